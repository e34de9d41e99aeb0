"""What is special to an agency's files, as declarations that the general reader follows."""

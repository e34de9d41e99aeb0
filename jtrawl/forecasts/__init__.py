"""What the next steps hold, given the last ones."""

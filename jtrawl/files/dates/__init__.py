"""The columns of a file that hold its times."""

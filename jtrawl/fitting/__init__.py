"""From settings and data to a `Fit`: its status, text and storage."""

"""Arguments and configs in, text out."""

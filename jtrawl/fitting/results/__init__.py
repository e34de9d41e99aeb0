"""The `Fit` that users get: its numbers, its text and its file."""

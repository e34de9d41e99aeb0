"""Choosing the threshold, the model and its options from the data."""

"""Dates and steps: where each value belongs in time."""

"""Intervals, tests and the comparison of fits."""

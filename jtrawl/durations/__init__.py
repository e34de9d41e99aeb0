"""Depth, duration and frequency: the extremes of running totals and means."""

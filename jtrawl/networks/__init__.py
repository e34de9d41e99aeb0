"""Stations that borrow strength from each other: pooled tails, and levels where there is no gauge."""

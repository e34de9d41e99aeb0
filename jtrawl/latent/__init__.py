"""Stationary processes with gamma margins: their Laplace transforms and samplers."""

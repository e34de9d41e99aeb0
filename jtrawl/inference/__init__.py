"""Pair counts, likelihood, solver, sandwich and intervals."""

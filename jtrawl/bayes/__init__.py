"""The posterior of a fit: its priors, its adjusted likelihood, and two ways to draw from it."""

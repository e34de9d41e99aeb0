"""How long and how large the episodes beyond a value are, in the data and under a fit."""

"""A fit at other times and covariates, and the years that its answers refer to."""

"""A fit against its own data: checks with p-values, advice, and the bands of the figures."""

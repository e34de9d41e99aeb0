"""A fit against its own data: checks with p-values, the bands of the figures, and the annual maxima."""

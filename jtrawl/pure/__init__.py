"""The likelihood, the fit and the sandwich as pure JAX functions: static shapes, NaN for missing, no host work."""

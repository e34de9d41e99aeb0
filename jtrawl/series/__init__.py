"""Values in memory to a checked series on a time axis. No JAX, and no files."""

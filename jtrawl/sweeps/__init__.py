"""Many fits at once: batching, devices, Dask and resuming."""

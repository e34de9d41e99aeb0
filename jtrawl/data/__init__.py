"""Files and pandas or xarray objects to a checked series."""

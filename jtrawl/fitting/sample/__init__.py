"""From a series to its exceedances, as they were recorded: the threshold, the rounding and the cap."""

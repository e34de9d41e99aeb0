"""What the columns of a table are for: values, stations, flags and calendar grids."""

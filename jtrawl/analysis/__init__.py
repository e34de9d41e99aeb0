"""Return levels, forecasts, empirical estimators and threshold choice."""

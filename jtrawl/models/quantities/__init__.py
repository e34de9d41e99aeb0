"""What follows from a model: moments, tail dependence, clusters, maxima, joint laws and forecasts."""

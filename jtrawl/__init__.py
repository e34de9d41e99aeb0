"""Latent trawl models for time series whose extremes come in clusters."""

"""Records that are hard to fit, each with a known answer."""

import numpy as np
import pandas as pd
from scipy import signal, stats

STORMS = stats.gamma(0.7, scale=8)


def _weather(n, memory, rng):
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=n + 500))[500:]


def _dated(values):
    return pd.Series(values, pd.date_range("1960-01-01", periods=len(values)))


def desert(seed=3, storms=3, days=10_958):
    """So many storms a year, over a climate model's drizzle."""
    rng = np.random.default_rng(seed)
    is_storm = rng.random(days) < storms / 365.25
    return _dated(np.where(is_storm, rng.gamma(0.7, 8, days), rng.lognormal(-6, 1.5, days)))


def cyclones(seed=1, rate=0.15, days=18_262):
    """Winds. With a cyclone every seven years, the 100-year level is 54.8."""
    rng = np.random.default_rng(seed)
    wind = stats.weibull_min.isf(stats.norm.sf(_weather(days, 0.5, rng)), 2.5, scale=12)
    hit = rng.random(days) < rate / 365.25
    wind[hit] = np.maximum(wind[hit], 22 + 18 * rng.weibull(1.6, hit.sum()))
    return _dated(wind)


def dry_river(seed=2, loss=0.7, days=14_610):
    """By default it is dry in 26 of 40 years."""
    season = 0.8 * np.cos(2 * np.pi * (np.arange(days) - 40) / 365.25)
    flow = np.exp(1 + season + 0.6 * _weather(days, 0.97, np.random.default_rng(seed)))
    return _dated(np.maximum(flow - loss, 0).round(3))

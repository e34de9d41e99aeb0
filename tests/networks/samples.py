"""Made-up networks with a generalised Pareto margin, whose scale grows with height."""

import numpy as np
import pandas as pd
from scipy import stats

import jtrawl as jt

XI, DAYS = 0.1, 3000
# With these, the stations' fits need no programs but those of the sweeps' tests.
PLAIN = {"model": "transformed", "max_lag": 4, "resolution": None}


def scale_at(height):
    return 3 * np.exp(np.asarray(height) / 1000)


def true_level(height, period):
    return stats.genpareto.ppf((1 - 1 / period) ** (1 / 365.25), XI, scale=scale_at(height))


def stormy(stations=24, shared=0.3, seed=0):
    """`shared` is the correlation of any two stations on one day. The days are independent."""
    rng = np.random.default_rng(seed)
    places = pd.DataFrame(rng.uniform([50, 0, 0], [52, 3, 800], (stations, 3)), columns=["lat", "lon", "height"])
    normal = np.sqrt(shared) * rng.normal(size=(DAYS, 1)) + np.sqrt(1 - shared) * rng.normal(size=(DAYS, stations))
    values = stats.genpareto.isf(stats.norm.sf(normal), XI, scale=scale_at(places["height"]))
    places.index = [f"s{k}" for k in range(stations)]
    return pd.DataFrame(values.round(2), pd.date_range("2000-01-01", periods=DAYS), places.index), places


def pooled(stations, places, **options):
    return jt.fit_network(stations, places, **PLAIN | options)

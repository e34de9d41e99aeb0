"""Records that are not what a fit assumes."""

import numpy as np
import pandas as pd
from scipy import signal, stats

from jtrawl.series.record import as_record
from jtrawl.series.screening.screen import record_warnings, screened


def draw(n=365 * 30, seed=0, memory=0.6, xi=0.1, scale=8.0, step="D"):
    """A Gaussian AR(1) with a GPD margin."""
    noise = np.random.default_rng(seed).standard_normal(n + 2000)
    z = signal.lfilter([(1 - memory**2) ** 0.5], [1, -memory], noise)[2000:]
    values = stats.genpareto.isf(stats.norm.sf(z), xi, scale=scale)
    return pd.Series(values, pd.date_range("1980", periods=n, freq=step))


def events(per_year=20, n=4000):
    days = np.cumsum(np.random.default_rng(0).exponential(365.25 / per_year, n))
    dates = (pd.Timestamp("1820") + pd.to_timedelta(days, "D")).floor("min")
    return pd.Series(draw(n, 1, memory=0).to_numpy(), dates)


def said_about(data, sign=1, threshold=0.0, **options):
    return " ".join(record_warnings(screened(as_record(data, quiet=True), sign, **options), sign, threshold))

import numpy as np
import pandas as pd
from scipy import signal

WARMING = pd.DataFrame({"warming": np.arange(70) / 39}, pd.RangeIndex(1960, 2030))
DAYS = pd.date_range("1960", "1999-12-31")
BY_DAY = WARMING["warming"][DAYS.year].to_numpy()


def weather(seed, memory=0.5):
    noise = np.random.default_rng(seed).normal(size=len(DAYS))
    return pd.Series(signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise), DAYS)


def heat(seed=0, shift=0.0):
    return 20 + 3 * weather(seed) + shift * BY_DAY


def flow(seed=0, log_factor=0.0):
    return np.exp(3 + 0.6 * weather(seed) + log_factor * BY_DAY)

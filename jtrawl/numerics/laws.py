"""The distribution functions that a return level needs. SciPy's take longer to import than the level takes to find."""

import math

import numpy as np
from numpy.typing import ArrayLike

_MOST_TERMS = 10_000


def normal_cdf(z: ArrayLike) -> np.ndarray:
    return np.vectorize(math.erfc, otypes=[float])(-np.asarray(z) / math.sqrt(2)) / 2  # type: ignore[no-any-return]


def beta_cdf(a: float, b: float, x: float) -> float:
    """The regularised incomplete beta function, by its hypergeometric series (DLMF 8.17.8)."""
    if not 0 < x < 1:
        return float(np.clip(x, 0, 1))
    if x > (a + 1) / (a + b + 2):  # below that, the terms fall from the first
        return 1 - beta_cdf(b, a, 1 - x)
    term = total = 1.0
    for k in range(_MOST_TERMS):
        term *= x * (a + b + k) / (a + 1 + k)
        total += term
        if term < 1e-17 * total:
            break
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return math.exp(a * math.log(x) + b * math.log1p(-x) - log_beta) * total / a


def student_tails(t: float, freedom: float) -> float:
    """P(|T| > |t|)."""
    return beta_cdf(freedom / 2, 0.5, freedom / (freedom + t * t))

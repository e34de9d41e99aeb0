"""Evenly spread random numbers, and the limits that are read from draws."""

import functools
import math
from statistics import NormalDist

import numpy as np
from jaxtyping import Float


@functools.lru_cache(maxsize=32)
def normal_scores(count: int, dimension: int, seed: int) -> Float[np.ndarray, "count dimension"]:
    """Standard normal points that fill the space evenly, so that limits hardly depend on their number or the seed.

    They are a shifted Kronecker sequence, by hand because SciPy is slow to import. Each coordinate takes the
    exact normal quantiles, and the first does so in ascending order.
    """
    primes = [n for n in range(2, 8 * dimension + 8) if all(n % k for k in range(2, math.isqrt(n) + 1))]
    steps = np.append([0, (math.sqrt(5) - 1) / 2], np.sqrt([p for p in primes if p != 5]))[:dimension]
    points = (np.arange(count)[:, None] * steps + np.random.default_rng(seed).random(dimension)) % 1
    quantiles = np.array(list(map(NormalDist().inv_cdf, (np.arange(count) + 0.5) / count)))
    scores = quantiles[points.argsort(axis=0, kind="stable").argsort(axis=0)]
    scores.flags.writeable = False
    return scores  # type: ignore[no-any-return]


def limits_of(by_row: Float[np.ndarray, "rows *shape"], level: float) -> Float[np.ndarray, "2 *shape"]:
    """The draws of one rank from either end, which survive any monotone transform. They hold row 0, the estimate.

    They are NaN if a draw is.
    """
    rank = max(int(len(by_row) * (1 - level) / 2 + 0.5) - 1, 0)
    lower, upper = np.partition(by_row[1:], [rank, -1 - rank], axis=0)[[rank, -1 - rank]]
    limits = np.array([np.minimum(lower, by_row[0]), np.maximum(upper, by_row[0])])
    return np.where(np.isnan(by_row).any(axis=0), np.nan, limits)

"""The variability J of the score: a Bartlett-weighted sum of its autocovariances over time.

This runs in NumPy, on sparse lists. Compiled, it needs arrays as long as the series, and took as long as the fit.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

_FEWEST_STRIDES = 256


class Timeline(NamedTuple):
    """When each pair starts, counted in strides of time. Listed pairs have their entry in the table.

    On a grid only the pairs with an exceedance are listed. `paired` then counts all pairs at the j-th lag, the rest
    of which are the table's entry j, and `lags` holds that j, counted from 1, for each entry.
    """

    stride: int
    length: int  # in strides
    reach: int  # how many values later the longest pairs end
    when: Int[np.ndarray, " listed"]
    entries: Int[np.ndarray, " listed"]
    paired: Float[np.ndarray, "lags length"] | None = None
    lags: Int[np.ndarray, " filled"] | None = None
    order: Int[np.ndarray, " length"] | None = None  # the strides that a block bootstrap drew
    weights: Float[np.ndarray, " listed"] | None = None  # how many pairs each listed one stands for, if not one

    def over_members(self, members: int, times: int) -> "Timeline":
        """For members that lie end to end: the timeline of the times that they share."""
        length = -(-times // self.stride)
        paired = None if self.paired is None else sum_members(self.paired, members, length)
        return self._replace(length=length, when=self.when % (self.length // members), paired=paired)

    def totals(self, scores: Float[np.ndarray, "size capacity"]) -> Float[np.ndarray, "size length"]:
        """The scores summed over the pairs that start in each stride."""
        if self.paired is None:
            totals = np.zeros((len(scores), self.length))
        else:
            totals = scores[:, 1 : len(self.paired) + 1] @ self.paired
        for total, score in zip(totals, scores, strict=True):
            if self.lags is not None:
                score = score[: len(self.lags)] - score.take(self.lags)
            listed = score.take(self.entries)
            total += np.bincount(self.when, listed if self.weights is None else listed * self.weights, self.length)
        return totals if self.order is None else totals.take(self.order, axis=1)

    def counts(self, capacity: int) -> Float[np.ndarray, " capacity"]:
        """How often each entry of the table occurs."""
        weights = np.ones(self.length) if self.order is None else np.bincount(self.order, minlength=self.length)
        counts = np.bincount(self.entries, weights[self.when] * (1 if self.weights is None else self.weights), capacity)
        if self.paired is not None and self.lags is not None:
            listed = np.bincount(self.lags, counts[: len(self.lags)])[1:]
            counts[1 : len(self.paired) + 1] = self.paired @ weights - listed
        return counts


def sum_members(totals: Float[np.ndarray, "k strides"], members: int, length: int) -> Float[np.ndarray, "k length"]:
    """Members may share their weather, so their scores are added up by time before any variance is taken."""
    return totals.reshape(len(totals), members, -1)[:, :, :length].sum(axis=1)


def stride_for(times: int, max_lag: int, bandwidth: int | None) -> int:
    """A bandwidth that the user chose is honoured to the step. An automatic one is a whole number of strides.

    Moving sums that start a few steps apart are nearly equal, so skipping those leaves J's expectation as it is.
    """
    return 1 if bandwidth is not None else max(min(2 * max_lag, times // _FEWEST_STRIDES), 1)


def automatic_window(totals: Float[np.ndarray, "size length"], used: Bool[np.ndarray, " size"], least: int) -> int:
    """The plug-in rule of Andrews (1991) for an AR(1), averaged over the scores so that units do not matter."""
    variances = np.einsum("ij,ij->i", totals, totals).tolist()
    covariances = np.einsum("ij,ij->i", totals[:, 1:], totals[:, :-1]).tolist()
    roughness = []
    for variance, covariance, counts in zip(variances, covariances, used.tolist(), strict=True):
        if counts and variance > 0:
            correlation = min(max(covariance / variance, 0), 0.995)
            roughness.append((2 * correlation / (1 - correlation**2)) ** 2)
    length = totals.shape[1]
    rule = math.ceil(1.1447 * (length * sum(roughness) / max(len(roughness), 1)) ** (1 / 3))
    return max(min(max(rule, least), length // 4), 1)


def bartlett(totals: Float[np.ndarray, "size length"], window: int) -> Float[np.ndarray, "size size"]:
    """Σ_{|h| < w} (1 − |h|/w) Σ_t s_t s_{t+h}ᵀ, as Σ_t m_t m_tᵀ/w for the moving sums m of w scores."""
    size, length = totals.shape
    running = np.zeros((size, length + 2 * window - 1))
    totals.cumsum(axis=1, out=running[:, window : window + length])
    running[:, window + length :] = running[:, window + length - 1, None]
    moving = running[:, window:] - running[:, :-window]
    return moving @ moving.T / window


def variability(
    totals: Float[np.ndarray, "size length"],
    used: Bool[np.ndarray, " size"],
    stride: int,
    reach: int,
    bandwidth: int | None,
) -> tuple[Float[np.ndarray, "size size"], int]:
    """J, and its bandwidth in steps. Only the scores marked `used` steer an automatic one."""
    # An exceedance enters the scores of `reach` earlier times, so the window must reach well beyond that.
    window = automatic_window(totals, used, -(-4 * reach // stride)) if bandwidth is None else bandwidth + 1
    return bartlett(totals, window), window * stride - 1

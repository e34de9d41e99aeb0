"""When each pair starts, so that scores can be summed by time.

This runs in NumPy, on sparse lists. Compiled, it needs arrays as long as the series, and took as long as the fit.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int


class Timeline(NamedTuple):
    """Time is counted in strides. Every pair appears as a pair of zeros, and one with an exceedance also as itself.

    So an entry with an exceedance adds only what it has more than its `base`, the entry for zeros of its kind. On a
    regular grid the pairs of zeros are not listed: `paired` counts those at the j-th lag, which are entry j.
    """

    stride: int
    length: int  # in strides
    reach: int  # how many values later the longest pairs end
    when: Int[np.ndarray, " listed"]
    entries: Int[np.ndarray, " listed"]
    paired: Float[np.ndarray, "lags length"] | None = None
    bases: Int[np.ndarray, " filled"] = np.zeros(0, int)  # for zeros it is entry 0, which has no score
    order: Int[np.ndarray, " length"] | None = None  # the strides that a block bootstrap drew
    parts: Int[np.ndarray, "parts filled"] | None = None  # if the table lists terms, those that add up to each pair
    repeats: Float[np.ndarray, " listed"] | float = 1.0  # how many pairs each stands for

    def over_members(self, members: int, times: int) -> "Timeline":
        """For members that lie end to end: the timeline of the times that they share."""
        length = -(-times // self.stride)
        paired = None if self.paired is None else sum_members(self.paired, members, length)
        return self._replace(length=length, when=self.when % (self.length // members), paired=paired)

    def of_pairs(self, scores: Float[np.ndarray, "size capacity"]) -> Float[np.ndarray, "size filled"]:
        """The score of each distinct pair, from those of the table's entries."""
        if self.parts is None:
            return scores
        by_entry = np.ascontiguousarray(scores.T)
        return sum(by_entry.take(part, axis=0) for part in self.parts).T  # type: ignore[union-attr, no-any-return]

    def beyond_base(self, score: Float[np.ndarray, " capacity"]) -> Float[np.ndarray, " listed"]:
        return (score[: len(self.bases)] - score.take(self.bases)).take(self.entries)

    def totals(self, scores: Float[np.ndarray, "size capacity"]) -> Float[np.ndarray, "size length"]:
        """The scores summed over the pairs that start in each stride."""
        scores = self.of_pairs(scores)
        terms = (self.beyond_base(score) * self.repeats for score in scores)
        totals = np.array([np.bincount(self.when, term, self.length) for term in terms], float)
        if self.paired is not None:
            totals += scores[:, 1 : len(self.paired) + 1] @ self.paired
        return totals if self.order is None else totals.take(self.order, axis=1)

    def counts(self, capacity: int) -> Float[np.ndarray, " capacity"]:
        """How often each entry of the table occurs."""
        if self.parts is not None:
            of_pairs = self._replace(parts=None).counts(len(self.bases))
            return np.bincount(self.parts.ravel(), (of_pairs * (self.parts > 0)).ravel(), capacity).astype(float)
        weights = np.ones(self.length) if self.order is None else np.bincount(self.order, minlength=self.length)
        counts = np.bincount(self.entries, weights[self.when] * self.repeats, capacity).astype(float)
        if self.paired is not None:
            counts[1 : len(self.paired) + 1] = self.paired @ weights
        counts -= np.bincount(self.bases, counts[: len(self.bases)], capacity)
        counts[0] = 0
        return counts


def sum_members(totals: Float[np.ndarray, "k strides"], members: int, length: int) -> Float[np.ndarray, "k length"]:
    """Members may share their weather, so their scores are added up by time before any variance is taken."""
    return totals.reshape(len(totals), members, -1)[:, :, :length].sum(axis=1)

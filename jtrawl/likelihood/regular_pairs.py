"""Counting pairs on a regular grid under a constant margin, at a cost that follows the exceedances."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float, Int

from jtrawl.likelihood.pair_sum import CHUNK
from jtrawl.likelihood.pair_table import CountedPairs, check_pair_limit, empty_table, few_lags
from jtrawl.likelihood.sandwich import Timeline

_MISSING, _BELOW, _ABOVE = 0, 1, 2


class RegularPairs:
    """The pairs of observed times. They are the same at every threshold of a station."""

    def __init__(self, observed: Bool[np.ndarray, " n"], lags: Sequence[int], stride: int) -> None:
        n, reach = len(observed), lags[-1]
        check_pair_limit(n, len(lags))
        self.stride, self.lags, length = stride, np.array(lags), -(-n // stride)
        # The padding on both sides is missing, so partners can be looked up without minding the ends.
        self.states = np.zeros(length * stride + 2 * reach, dtype=np.uint8)
        self.states[reach : reach + n] = observed
        self.paired, ones = np.empty((len(lags), length)), np.ones(stride, dtype=np.float32)
        for lag, row in zip(lags, self.paired, strict=True):
            both = self.states[reach:-reach] & self.states[reach + lag :][: length * stride]
            row[:] = both.reshape(length, stride).astype(np.float32) @ ones
        self.totals = self.paired.sum(axis=1)

    def count(self, where: Int[np.ndarray, " m"], excesses: Float[np.ndarray, " m"], reversible: bool) -> CountedPairs:
        """The pairs, given the positions and sizes of the exceedances."""
        k, m, lags, reach = len(self.lags), len(where), self.lags[:, None], int(self.lags[-1])
        levels, level = np.unique(excesses, return_inverse=True)
        states = self.states.copy()
        states[where + reach] = _ABOVE
        # These arrays hold each exceedance once for each lag, lag by lag; the three lists point into them.
        earlier = where - lags
        after, before = states.take(where + (reach + lags)).ravel(), states.take(earlier + reach).ravel()
        leading, trailing, double = (mask.nonzero()[0] for mask in (after == _BELOW, before == _BELOW, after == _ABOVE))

        # A pair with one exceedance is known by its side, lag and level.
        cells = k * len(levels)
        keys = (np.arange(k)[:, None] * len(levels) + level).ravel()
        single_keys = np.concatenate([keys[leading], keys[trailing] if reversible else keys[trailing] + cells])
        tally = np.bincount(single_keys)
        present = tally.nonzero()[0]
        split = int(present.searchsorted(cells))

        terms, begin = empty_table([k, split, len(present) - split, len(double)])
        x, y, lag, count = terms.table
        entry = np.empty(len(tally), dtype=int)
        for side, member, start, offset in ((present[:split], x, begin[1], 0), (present[split:], y, begin[2], cells)):
            if len(side):
                place, lag_index = slice(start, start + len(side)), (side - offset) // len(levels)
                member[place] = levels[side - offset - lag_index * len(levels)]
                lag[place], count[place], entry[side] = self.lags[lag_index], tally[side], np.arange(start, place.stop)
        place, lag_index = slice(begin[3], begin[3] + len(double)), double // m
        first, second = double - lag_index * m, (before == _ABOVE).nonzero()[0] - lag_index * m
        x[place], y[place], lag[place], count[place] = excesses[first], excesses[second], self.lags[lag_index], 1

        edges = np.arange(0, (k + 1) * m, m)
        one, both = leading.searchsorted(edges) + trailing.searchsorted(edges), double.searchsorted(edges)
        one, both = one[1:] - one[:-1], both[1:] - both[:-1]
        neither = self.totals - one - both
        lag[1 : k + 1], count[1 : k + 1] = self.lags, neither

        starts = np.concatenate([(earlier + lags).take(leading), earlier.take(trailing), where[first]])
        entries = np.concatenate([entry[single_keys], np.arange(place.start, place.stop)])
        filled = self.lags.searchsorted(lag[: terms.bounds[-1] * CHUNK]) + 1
        timeline = Timeline(
            self.stride, self.paired.shape[1], reach, starts // self.stride, entries, self.paired, filled
        )
        counts = few_lags(np.array([self.lags, neither, one, both]))
        return CountedPairs(terms, timeline, counts, int(self.totals.sum()), int(np.count_nonzero(self.totals)))

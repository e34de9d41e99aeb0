"""Which observed values form pairs. Every threshold and every bootstrap sample of a record shares that."""

import abc
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Real

from jtrawl.errors import DataError
from jtrawl.likelihood.pair_table import bucket, distinct
from jtrawl.likelihood.timeline import Timeline

# Counting more than this takes minutes; and a pair that is listed needs some 50 bytes, so those stay under 3 GB.
MOST_PAIRS = 400_000_000
_MOST_LISTED_PAIRS = MOST_PAIRS // 8
_SMALLEST_DESIGN = 2048  # each size is a program of its own; this holds the 1,461 days of a seasonal leap cycle
_NONE = np.zeros(0, int)


class Pairs(NamedTuple):
    """The indices of the earlier and the later value. Pairs are of one kind if they agree in lag and covariates."""

    first: Int[np.ndarray, " pairs"]
    second: Int[np.ndarray, " pairs"]
    kind: Int[np.ndarray, " pairs"]

    def take(self, places: Int[np.ndarray, " some"]) -> "Pairs":
        return Pairs(self.first.take(places), self.second.take(places), self.kind.take(places))


class PairGrid(abc.ABC):
    n: int
    lags: Real[np.ndarray, " kinds"]
    tallies: Float[np.ndarray, " kinds"]
    distinct_lags: int
    timeline: Timeline  # of all pairs, as if no value were an exceedance; its entries are the kinds, counted from 1
    rows: Int[np.ndarray, "2 kinds"] | None = None  # this and the next are as in `PairTable`
    design: Float[np.ndarray, "distinct margin_size"] | None = None

    @abc.abstractmethod
    def around(self, where: Int[np.ndarray, " m"]) -> tuple[Pairs, Pairs]:
        """The pairs that these observed values begin, and those that they end."""


def _check_limit(times: int, partners: int, limit: int) -> None:
    if times * partners > limit:
        raise DataError(
            f"{times:,} values with up to {partners:,} partners each make more than {limit:,} pairs, which is the "
            "limit. Lower max_lag, or aggregate the series."
        )


class RegularGrid(PairGrid):
    """At equal steps and under a constant margin, a pair's kind is its lag, and no pair need be stored."""

    def __init__(self, observed: Bool[np.ndarray, " n"], lags: Sequence[int], stride: int) -> None:
        self.n, self.lags, reach, length = len(observed), np.array(lags), lags[-1], -(-len(observed) // stride)
        _check_limit(self.n, len(lags), MOST_PAIRS)
        # The padding on both sides is missing, so partners can be looked up without minding the ends.
        self._observed = np.zeros(length * stride + 2 * reach, dtype=bool)
        self._observed[reach : reach + self.n] = observed
        paired, ones = np.empty((len(lags), length)), np.ones(stride, dtype=np.float32)
        for lag, row in zip(lags, paired, strict=True):
            both = self._observed[reach:-reach] & self._observed[reach + lag :][: length * stride]
            row[:] = both.reshape(length, stride).astype(np.float32) @ ones
        self.tallies, self.timeline = paired.sum(axis=1), Timeline(stride, length, reach, _NONE, _NONE, paired)
        self.distinct_lags = int(np.count_nonzero(self.tallies))

    def around(self, where: Int[np.ndarray, " m"]) -> tuple[Pairs, Pairs]:
        k, m, reach = len(self.lags), len(where), self.timeline.reach
        kind, own, lag = np.arange(k).repeat(m), np.concatenate([where] * k), self.lags.repeat(m)
        later, earlier = own + lag, own - lag
        begun, ended = (self._observed.take(other + reach).nonzero()[0] for other in (later, earlier))
        return Pairs(own, later, kind).take(begun), Pairs(earlier, own, kind).take(ended)


class PairList(NamedTuple):
    """Any list of pairs: the observation `first` with the observation `second`, `lag` steps later."""

    first: Int[np.ndarray, " pairs"]
    second: Int[np.ndarray, " pairs"]
    lag: Real[np.ndarray, " pairs"]
    reach: int  # max_lag, or at irregular times the number of values that it spans if that is more


class ListedGrid(PairGrid):
    """Any pairs under any margin."""

    def __init__(
        self,
        observed: Bool[np.ndarray, " n"],
        listed: PairList,
        design: Float[np.ndarray, "n margin_size"] | None,
        stride: int,
    ) -> None:
        self.n, row = len(observed), np.zeros(len(observed), int)
        if design is not None:
            row, example = distinct(*design.T)
            self.design = np.zeros((bucket(len(example) + 1, _SMALLEST_DESIGN), design.shape[1]))
            self.design[: len(example)], self.design[-1] = design[example], design[observed].mean(axis=0)
        kind, example = distinct(row.take(listed.first), row.take(listed.second), listed.lag)
        if design is not None:
            self.rows = row.take([listed.first[example], listed.second[example]])
        self._pairs, self.lags = Pairs(listed.first, listed.second, kind), listed.lag[example]
        self.tallies, self.distinct_lags = np.bincount(kind) * 1.0, len(np.unique(self.lags))
        # Neighbours of one kind in one stride, as within a week of a season, are listed once.
        when = listed.first // stride
        runs = np.flatnonzero(np.diff(when, prepend=-1) | np.diff(kind, prepend=-1))
        repeats = np.diff(runs, append=len(kind)) * 1.0
        self.timeline = Timeline(
            stride, -(-self.n // stride), listed.reach, when[runs], kind[runs] + 1, repeats=repeats
        )

    def around(self, where: Int[np.ndarray, " m"]) -> tuple[Pairs, Pairs]:
        chosen = np.zeros(self.n, dtype=bool)
        chosen[where] = True
        begun, ended = (
            self._pairs.take(chosen.take(own).nonzero()[0]) for own in (self._pairs.first, self._pairs.second)
        )
        return begun, ended


def pairs_within(
    observed: Bool[np.ndarray, " n"], times: Float[np.ndarray, " n"] | None, lags: Sequence[int]
) -> PairList:
    """All pairs of observed values at these lags. At irregular times, lag h means more than h − 1 steps and up to h."""
    n = len(observed)
    if times is None:
        _check_limit(n, len(lags), _MOST_LISTED_PAIRS)
        firsts = [np.flatnonzero(observed[:-lag] & observed[lag:]) for lag in lags]
        first, lag = np.concatenate(firsts), np.repeat(lags, [len(f) for f in firsts])
        return PairList(first, first + lag, lag, lags[-1])

    def first_beyond(lag: int) -> Int[np.ndarray, " n"]:
        # Times that were meant to be a whole lag apart must not lose their pair to rounding.
        return times.searchsorted(times + lag * (1 + 1e-9), side="right") if lag else np.arange(1, n + 1)

    # Weighted by pairs, so that dense stretches count for as much as they do in the likelihood.
    spanned = first_beyond(lags[-1]) - first_beyond(0)
    reach = max(lags[-1], round(float(np.square(spanned, dtype=float).sum()) / max(int(spanned.sum()), 1)))
    firsts, seconds, partners = [], [], 0
    for run in np.split(np.array(lags), np.flatnonzero(np.diff(lags) > 1) + 1):
        begin = first_beyond(run[0] - 1)
        number = first_beyond(run[-1]) - begin
        partners += int(number.max())
        _check_limit(n, partners, _MOST_LISTED_PAIRS)
        firsts.append(np.repeat(np.arange(n), number))
        seconds.append(np.arange(number.sum()) + np.repeat(begin + number - number.cumsum(), number))
    first, second = np.concatenate(firsts), np.concatenate(seconds)
    first, second = np.array([first, second])[:, observed[first] & observed[second]]
    return PairList(first, second, times[second] - times[first], reach)


def self_pairs(observed: Bool[np.ndarray, " n"]) -> PairList:
    """Each value paired with itself. With no dependence, that is twice the likelihood of independent values."""
    first = np.flatnonzero(observed)
    return PairList(first, first, np.ones(len(first)), 0)

"""Counting pairs from a list of them all: for irregular times and for margins that change."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from pandas import factorize

from jtrawl.likelihood.pair_table import MOST_PAIRS, CountedPairs, bucket, check_pair_limit, empty_table, few_lags
from jtrawl.likelihood.sandwich import Timeline

_MOST_LISTED_PAIRS = MOST_PAIRS // 8
_SMALLEST_DESIGN = 2048


class PairList(NamedTuple):
    """Any list of pairs: the observation `first` with the observation `second`, `lag` steps later."""

    first: Int[np.ndarray, " pairs"]
    second: Int[np.ndarray, " pairs"]
    lag: Float[np.ndarray, " pairs"]
    reach: int  # max_lag, or at irregular times the number of values that it spans if that is more


def pairs_within(
    observed: Bool[np.ndarray, " n"], times: Float[np.ndarray, " n"] | None, lags: Sequence[int]
) -> PairList:
    """All pairs of observed values at these lags. At irregular times, lag h means more than h − 1 steps and up to h."""
    n = len(observed)
    if times is None:
        check_pair_limit(n, len(lags), _MOST_LISTED_PAIRS)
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
        check_pair_limit(n, partners, _MOST_LISTED_PAIRS)
        firsts.append(np.repeat(np.arange(n), number))
        seconds.append(np.arange(number.sum()) + np.repeat(begin + number - number.cumsum(), number))
    first, second = np.concatenate(firsts), np.concatenate(seconds)
    first, second = np.array([first, second])[:, observed[first] & observed[second]]
    return PairList(first, second, times[second] - times[first], reach)


def self_pairs(observed: Bool[np.ndarray, " n"]) -> PairList:
    """Each value paired with itself. With no dependence, that is twice the likelihood of independent values."""
    first = np.flatnonzero(observed)
    return PairList(first, first, np.ones(len(first)), 0)


def distinct(*columns: np.ndarray) -> tuple[Int[np.ndarray, " n"], Int[np.ndarray, " distinct"]]:
    """A code for each row, equal for equal rows, and one row that has each code. Integer columns are not negative."""
    key, size = np.zeros(len(columns[0]), dtype=np.int64), 1
    for column in columns:
        if (column == column[:1]).all():
            continue
        digits = column if column.dtype.kind == "i" else factorize(column)[0]
        base = int(digits.max()) + 1
        if size * base >= 2**63:
            key = factorize(key)[0]
            size = int(key.max()) + 1
        key, size = key * base + digits, size * base
    codes, values = factorize(key)
    example = np.empty(len(values), dtype=int)
    example[codes] = np.arange(len(codes))
    return codes, example


class _Rows(NamedTuple):
    of_time: Int[np.ndarray, " n"]  # equal for equal covariates
    design: Float[np.ndarray, "distinct margin_size"] | None  # as in `PairTable`


def _rows_of(design: Float[np.ndarray, "n margin_size"] | None, observed: Bool[np.ndarray, " n"]) -> _Rows:
    if design is None:
        return _Rows(np.zeros(len(observed), int), None)
    row, example = distinct(*design.T)
    padded = np.zeros((bucket(len(example) + 1, _SMALLEST_DESIGN), design.shape[1]))
    padded[: len(example)], padded[-1] = design[example], design[observed].mean(axis=0)
    return _Rows(row, padded)


class _Kinds(NamedTuple):
    """Pairs that agree in excesses, lag and covariates are of one kind."""

    sizes: Float[np.ndarray, "2 kinds"]
    rows: Int[np.ndarray, "2 kinds"]
    lag: Float[np.ndarray, " kinds"]
    tally: Float[np.ndarray, " kinds"]


def _kinds_of(
    excesses: Float[np.ndarray, " n"], listed: PairList, rows: _Rows, reversible: bool
) -> tuple[_Kinds, Int[np.ndarray, " pairs"]]:
    """The kinds, and that of each pair."""
    members = np.array([listed.first, listed.second])
    if reversible:
        members = np.where((excesses[listed.first] == 0) & (excesses[listed.second] != 0), members[::-1], members)
    sizes, row = excesses.take(members), rows.of_time.take(members)
    kind, example = distinct(*row, *sizes, listed.lag)
    return _Kinds(sizes[:, example], row[:, example], listed.lag[example], np.bincount(kind) * 1.0), kind


def _tabulated(kinds: _Kinds, rows: _Rows, timeline: Timeline, distinct_lags: int) -> CountedPairs:
    """The timeline lists kinds, which become entries of the table."""
    case = (kinds.sizes[0] != 0) + 2 * (kinds.sizes[1] != 0)
    members = [np.flatnonzero(case == c) for c in range(4)]
    terms, begin = empty_table([len(m) for m in members])
    entry = np.empty(len(case), dtype=int)
    for of_case, start in zip(members, begin, strict=True):
        entry[of_case] = np.arange(start, start + len(of_case))
    for column, values in zip(terms.table, (*kinds.sizes, kinds.lag, kinds.tally), strict=True):
        column[entry] = values
    if rows.design is not None:
        terms = terms._replace(rows=np.zeros((2, terms.table.shape[1]), dtype=np.int32), design=rows.design)
        terms.rows[:, entry] = kinds.rows  # type: ignore[index]

    group = np.ceil(kinds.lag - 1e-6).astype(int)
    weights = kinds.lag, case == 0, (case == 1) | (case == 2), case == 3
    by_group = np.array([np.bincount(group, kinds.tally * weight) for weight in weights], dtype=float)
    by_group[0] /= np.maximum(by_group[1:].sum(axis=0), 1)
    timeline = timeline._replace(entries=entry.take(timeline.entries))
    return CountedPairs(terms, timeline, few_lags(by_group), int(kinds.tally.sum()), distinct_lags)


def count_listed(
    excesses: Float[np.ndarray, " n"],
    listed: PairList,
    design: Float[np.ndarray, "n margin_size"] | None,
    reversible: bool,
    stride: int,
) -> CountedPairs:
    """The pairs of any model at any times. The timeline lists them all, in their order."""
    rows = _rows_of(design, ~np.isnan(excesses))
    kinds, kind = _kinds_of(excesses, listed, rows, reversible)
    timeline = Timeline(stride, -(-len(excesses) // stride), listed.reach, listed.first // stride, kind)
    return _tabulated(kinds, rows, timeline, len(np.unique(kinds.lag)))


class ListedPairs:
    """As `count_listed`, for many samples at the same times. All pairs are counted once as zeros, and for each sample
    only those with an exceedance are counted again."""

    def __init__(
        self,
        observed: Bool[np.ndarray, " n"],
        listed: PairList,
        design: Float[np.ndarray, "n margin_size"] | None,
        stride: int,
    ) -> None:
        self._listed, self._rows, self._stride = listed, _rows_of(design, observed), stride
        self._zeros, self._kind = _kinds_of(np.zeros(len(observed)), listed, self._rows, reversible=False)
        self._distinct_lags = len(np.unique(self._zeros.lag))
        code, example = distinct(listed.first // stride, self._kind)
        self._by_stride = listed.first[example] // stride, self._kind[example], np.bincount(code)

    def count(self, where: Int[np.ndarray, " m"], sizes: Float[np.ndarray, " m"], reversible: bool) -> CountedPairs:
        first, second, lag, reach = self._listed
        excesses = np.zeros(len(self._rows.of_time))
        excesses[where] = sizes
        above = excesses != 0
        touched = np.flatnonzero(above.take(first) | above.take(second))
        listed = PairList(first.take(touched), second.take(touched), lag.take(touched), reach)
        (own, kind), lost = _kinds_of(excesses, listed, self._rows, reversible), self._kind.take(touched)
        zeros = self._zeros._replace(tally=self._zeros.tally - np.bincount(lost, minlength=len(self._zeros.tally)))
        kinds = _Kinds(*(np.concatenate(parts, axis=-1) for parts in zip(zeros, own, strict=True)))

        when, ones = listed.first // self._stride, np.ones(len(touched))
        moved = (when, lost, -ones), (when, len(zeros.tally) + kind, ones)
        when, kind, weights = map(np.concatenate, zip(self._by_stride, *moved, strict=True))
        timeline = Timeline(self._stride, -(-len(excesses) // self._stride), reach, when, kind, weights=weights)
        return _tabulated(kinds, self._rows, timeline, self._distinct_lags)

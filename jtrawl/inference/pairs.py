"""Counting pairs: from a series of excesses to the table of distinct pairs and the times at which they occur."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jtrawl.errors import DataError
from jtrawl.inference.sandwich import timeline_capacity
from jtrawl.inference.starts import COUNTED_LAGS
from jtrawl.inference.terms import CHUNK, Terms

MOST_PAIRS = 400_000_000
_SMALLEST_TABLE, _SMALLEST_TIMELINE, _SMALLEST_DESIGN = 8192, 32768, 2048


class Pairs(NamedTuple):
    terms: Terms
    entries: Int[np.ndarray, "lags capacity"]  # the table entry of each pair by its first time; 0 for no pair
    counts: Float[np.ndarray, "4 counted_lags"]  # lag, and pairs with no, one and two exceedances
    total: int
    distinct_lags: int


def bucket(size: int, smallest: int) -> int:
    """Round a size up, so that few shapes are compiled: coarsely while memory is no concern, then finely."""
    capacity = smallest
    while capacity < size:
        capacity = capacity * 4 if capacity < 2**19 else capacity + 2 ** (capacity.bit_length() - 3)
    return capacity


def _empty_table(sizes: list[int]) -> tuple[Terms, list[int]]:
    """A table with room for each case, and the entry at which each begins."""
    bounds = np.cumsum([0, *(-(-size // CHUNK) for size in (sizes[0] + 1, *sizes[1:]))], dtype=np.int32)
    table = np.zeros((4, bucket(int(bounds[-1]) * CHUNK, _SMALLEST_TABLE)))
    table[2, : bounds[-1] * CHUNK] = 1
    return Terms(table, bounds), [1, *(bounds[1:4] * CHUNK).tolist()]


def _empty_entries(lags: int, times: int, dtype: np.dtype) -> Int[np.ndarray, "lags capacity"]:
    if lags * times > MOST_PAIRS:
        raise DataError(
            f"{times:,} values with up to {lags} partners each make more than {MOST_PAIRS:,} pairs, which is the "
            "limit. Lower max_lag, or aggregate the series."
        )
    return np.zeros((lags, bucket(timeline_capacity(times), _SMALLEST_TIMELINE)), dtype)


def _entry_type(terms: Terms) -> np.dtype:
    return np.min_scalar_type(terms.table.shape[1] - 1)


def _few_lags(counts: Float[np.ndarray, "4 lags"]) -> Float[np.ndarray, "4 counted_lags"]:
    """A fixed number of the lags that have pairs, shortest first; the padding counts nothing."""
    counts = counts[:, counts[1:].any(axis=0)]
    if counts.shape[1] > COUNTED_LAGS:
        counts = counts[:, np.unique(np.geomspace(1, counts.shape[1], COUNTED_LAGS).round().astype(int)) - 1]
    padded = np.zeros((4, COUNTED_LAGS))
    padded[0] = 1
    padded[:, : counts.shape[1]] = counts
    return padded


class Grid:
    """The pairs of observed times on a regular grid. They are the same at every threshold of a station."""

    def __init__(self, observed: Bool[np.ndarray, " n"], max_lag: int) -> None:
        n = len(observed)
        self.lags = np.arange(1, max_lag + 1)
        self.entries = _empty_entries(max_lag, n, np.dtype(np.uint16))
        self.totals = np.zeros(max_lag, dtype=int)
        for lag in range(1, min(max_lag, n - 1) + 1):
            paired = observed[:-lag] & observed[lag:]
            np.multiply(paired, np.uint16(lag), out=self.entries[lag - 1, : n - lag])
            self.totals[lag - 1] = np.count_nonzero(paired)
        # −1 where missing or beyond the ends, 0 where observed.
        self.codes = np.full(n + 2 * max_lag, -1, dtype=np.int32)
        self.codes[max_lag:-max_lag] += observed

    def count(self, where: Int[np.ndarray, " m"], excesses: Float[np.ndarray, " m"], reversible: bool) -> Pairs:
        """The pairs of a stationary model, given the positions and sizes of the exceedances."""
        max_lag, m = len(self.lags), len(where)
        levels, level = np.unique(excesses, return_inverse=True)
        codes = self.codes.copy()
        codes[where + max_lag] = level + 1
        earlier = where - self.lags[:, None]
        after, before = codes.take(where + (max_lag + self.lags[:, None])), codes.take(earlier + max_lag)

        # A pair with one exceedance is known by its side, lag and level. Arrays are flat, lag by lag.
        cells = max_lag * len(levels)
        keys = (np.arange(0, cells, len(levels))[:, None] + level).ravel()
        leading, trailing, double = (np.flatnonzero(mask) for mask in (after == 0, before == 0, after > 0))
        single_keys = np.concatenate([keys[leading], keys[trailing] + (0 if reversible else cells)])
        tally = np.bincount(single_keys)
        present = np.flatnonzero(tally)
        split = int(present.searchsorted(cells))

        terms, begin = _empty_table([max_lag, split, len(present) - split, len(double)])
        x, y, lag, count = terms.table
        entry = np.empty(len(tally), dtype=_entry_type(terms))
        for side, member, start in ((present[:split], x, begin[1]), (present[split:], y, begin[2])):
            place = slice(start, start + len(side))
            lag_index, level_index = np.divmod(side, len(levels))
            member[place], lag[place], count[place] = levels[level_index], lag_index % max_lag + 1, tally[side]
            entry[side] = np.arange(place.start, place.stop)
        place = slice(begin[3], begin[3] + len(double))
        lag_index, first = np.divmod(double, m)
        x[place], y[place], lag[place], count[place] = excesses[first], levels[after.take(double) - 1], lag_index + 1, 1

        edges = np.arange(max_lag + 1) * m
        one, both = (
            np.diff(leading.searchsorted(edges) + trailing.searchsorted(edges)),
            np.diff(double.searchsorted(edges)),
        )
        neither = self.totals - one - both
        lag[1 : max_lag + 1], count[1 : max_lag + 1] = self.lags, neither

        entries = self.entries.astype(entry.dtype)
        row_starts = np.arange(0, entries.size, entries.shape[1])[:, None]
        from_here, flat = (row_starts + where).ravel(), entries.ravel()
        flat[np.concatenate([from_here[leading], (row_starts + earlier).take(trailing)])] = entry[single_keys]
        flat[from_here[double]] = np.arange(place.start, place.stop)
        counts = _few_lags(np.array([self.lags, neither, one, both], dtype=float))
        return Pairs(terms, entries, counts, int(self.totals.sum()), int(np.count_nonzero(self.totals)))


class Links(NamedTuple):
    """Any list of pairs: the observation `first` with the one `offset` places later, `lag` steps apart."""

    first: Int[np.ndarray, " pairs"]
    offset: Int[np.ndarray, " pairs"]
    lag: Float[np.ndarray, " pairs"]


def links_within(observed: Bool[np.ndarray, " n"], times: Float[np.ndarray, " n"] | None, max_lag: int) -> Links:
    """All pairs of observed values at most `max_lag` steps apart."""
    n = len(observed)
    times = np.arange(n, dtype=float) if times is None else times
    # Times that were meant to be max_lag apart must not lose their pair to rounding.
    partners = times.searchsorted(times + max_lag * (1 + 1e-9), side="right") - np.arange(n) - 1
    _empty_entries(int(partners.max()), n, np.dtype(np.uint8))
    firsts = [np.flatnonzero(observed[:-d] & observed[d:] & (partners[:-d] >= d)) for d in range(1, partners.max() + 1)]
    first = np.concatenate([np.zeros(0, dtype=int), *firsts])
    offset = np.repeat(np.arange(1, len(firsts) + 1), [len(f) for f in firsts])
    return Links(first, offset, times[first + offset] - times[first])


def self_links(observed: Bool[np.ndarray, " n"]) -> Links:
    """Each value paired with itself. With no dependence, that is twice the likelihood of independent values."""
    first = np.flatnonzero(observed)
    return Links(first, np.zeros_like(first), np.ones(len(first)))


def distinct(*columns: np.ndarray) -> tuple[Int[np.ndarray, " n"], Int[np.ndarray, " distinct"]]:
    """A code for each row of the columns, equal for equal rows, and one row that has each code."""
    from pandas import factorize

    codes, values = factorize(columns[0])
    for column in columns[1:]:
        more, values = factorize(column)
        codes, values = factorize(codes * len(values) + more)
    example = np.empty(len(values), dtype=int)
    example[codes] = np.arange(len(codes))
    return codes, example


def count_links(
    excesses: Float[np.ndarray, " n"], links: Links, design: Float[np.ndarray, "n margin_size"] | None, reversible: bool
) -> Pairs:
    """The pairs of any model at any times. Pairs that agree in excesses, lag and covariates are counted as one."""
    first, second = links.first, links.first + links.offset
    if reversible:
        swap = (excesses[first] == 0) & (excesses[second] > 0)
        first, second = np.where(swap, second, first), np.where(swap, first, second)
    row, row_example = (np.zeros(len(excesses), int), None) if design is None else distinct(*design.T)
    member = distinct(row, np.nan_to_num(excesses))[0]
    code, example = distinct(member[first], member[second], links.lag)
    first, second, lag, tally = first[example], second[example], links.lag[example], np.bincount(code)

    case = (excesses[first] > 0) + 2 * (excesses[second] > 0)
    members = [np.flatnonzero(case == c) for c in range(4)]
    terms, begin = _empty_table([len(m) for m in members])
    entry = np.empty(len(case), dtype=int)
    for of_case, start in zip(members, begin, strict=True):
        entry[of_case] = np.arange(start, start + len(of_case))
    terms.table[:, entry] = excesses[first], excesses[second], lag, tally
    if design is not None and row_example is not None:
        rows = np.zeros((2, terms.table.shape[1]), dtype=np.int32)
        rows[:, entry] = row[first], row[second]
        padded = np.zeros((bucket(len(row_example) + 1, _SMALLEST_DESIGN), design.shape[1]))
        padded[: len(row_example)], padded[-1] = design[row_example], design[~np.isnan(excesses)].mean(axis=0)
        terms = terms._replace(rows=rows, design=padded)

    entries = _empty_entries(int(links.offset.max(initial=1)), len(excesses), _entry_type(terms))
    entries[np.maximum(links.offset - 1, 0), links.first] = entry[code]
    group = np.ceil(lag - 1e-6).astype(int)
    by_group: list[np.ndarray] = [
        np.bincount(group, tally * weight) for weight in (lag, case == 0, (case == 1) | (case == 2), case == 3)
    ]
    by_group[0] = by_group[0] / np.maximum(sum(by_group[1:]), 1)
    return Pairs(terms, entries, _few_lags(np.array(by_group)), len(code), len(np.unique(lag)))

"""Counting pairs from a list of them all: for irregular times and for margins that change."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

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
    from pandas import factorize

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


def count_listed(
    excesses: Float[np.ndarray, " n"],
    listed: PairList,
    design: Float[np.ndarray, "n margin_size"] | None,
    reversible: bool,
    stride: int,
) -> CountedPairs:
    """The pairs of any model at any times. Pairs that agree in excesses, lag and covariates are counted as one."""
    first, second = listed.first, listed.second
    if reversible:
        swap = (excesses[first] == 0) & (excesses[second] != 0)
        first, second = np.where(swap, second, first), np.where(swap, first, second)
    row, row_example = (np.zeros(len(excesses), int), None) if design is None else distinct(*design.T)
    member = distinct(row, np.nan_to_num(excesses))[0]
    code, example = distinct(member[first], member[second], listed.lag)
    first, second, lag, tally = first[example], second[example], listed.lag[example], np.bincount(code)

    case = (excesses[first] != 0) + 2 * (excesses[second] != 0)
    members = [np.flatnonzero(case == c) for c in range(4)]
    terms, begin = empty_table([len(m) for m in members])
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

    timeline = Timeline(stride, -(-len(excesses) // stride), listed.reach, listed.first // stride, entry[code])
    group = np.ceil(lag - 1e-6).astype(int)
    by_group: list[np.ndarray] = [
        np.bincount(group, tally * weight) for weight in (lag, case == 0, (case == 1) | (case == 2), case == 3)
    ]
    by_group[0] = by_group[0] / np.maximum(sum(by_group[1:]), 1)
    return CountedPairs(terms, timeline, few_lags(np.array(by_group)), len(code), len(np.unique(lag)))

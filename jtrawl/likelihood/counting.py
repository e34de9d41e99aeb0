"""Counting pairs on the host, at a cost that follows the exceedances.

A grid has counted all pairs as pairs of zeros, by kind. Those with an exceedance are moved to entries of their own.
"""

import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jtrawl.likelihood.pair_grids import PairGrid, Pairs, RegularGrid
from jtrawl.likelihood.pair_sum import CHUNK, PairTable
from jtrawl.likelihood.pair_table import LagCounts, bucket
from jtrawl.likelihood.timeline import Timeline
from jtrawl.numerics.compiled import aligned

_SMALLEST_TABLE = 8192  # each size is a program of its own; this holds a century of daily values at four lags


class CountedPairs(NamedTuple):
    terms: PairTable
    timeline: Timeline
    counts: LagCounts
    exceeding: Pairs  # those with an exceedance, in the order in which the timeline begins
    zero_entries: Int[np.ndarray, " kinds"]  # the entry of each kind's pairs of zeros


def _merged(
    keys: Int[np.ndarray, " pairs"], possible: int
) -> tuple[Int[np.ndarray, " keys"], Int[np.ndarray, " pairs"]]:
    """The distinct keys in order, and each pair's place among them."""
    if possible > 16 * len(keys):  # beyond this, sorting the keys is quicker than marking them
        return np.unique(keys, return_inverse=True)
    place = np.bincount(keys)
    present = place.nonzero()[0]
    place[present] = np.arange(len(present))
    return present, place.take(keys)


def _by_lag(grid: PairGrid, neither: np.ndarray, one: np.ndarray, both: np.ndarray) -> LagCounts:
    """From the counts by kind. Irregular lags are grouped by the whole lag that they reach, and stand at their mean."""
    if isinstance(grid, RegularGrid):
        return LagCounts(grid.lags, neither, one, both).few()
    group = np.ceil(grid.lags - 1e-6).astype(int)
    summed = LagCounts(*(np.bincount(group, each) for each in (grid.lags * grid.tallies, neither, one, both)))
    return summed._replace(lag=summed.lag / np.maximum(summed.pairs, 1)).few()


def _exceeding(grid: PairGrid, where: Int[np.ndarray, " m"], level_at: Int[np.ndarray, " n"]) -> tuple[Pairs, int, int]:
    """The pairs whose first value alone exceeds, then the second alone, then both; and where the first two sets end."""
    begun, ended = grid.around(where)
    later, trails = level_at.take(begun.second), (level_at.take(ended.first) == 0).nonzero()[0]
    leads, doubled = (later == 0).nonzero()[0], later.nonzero()[0]
    columns = zip(begun, ended, strict=True)
    pairs = Pairs(*(np.concatenate([own.take(leads), other.take(trails), own.take(doubled)]) for own, other in columns))
    return pairs, len(leads), len(leads) + len(trails)


def count_pairs(
    grid: PairGrid, where: Int[np.ndarray, " m"], marks: Float[np.ndarray, " m"], reversible: bool
) -> CountedPairs:
    """The table of a grid's pairs, given the indices of the exceedances and their excesses."""
    levels, level_at, kinds = np.sort(marks), np.zeros(grid.n, dtype=np.int32), len(grid.lags)
    level_at[where] = levels.searchsorted(marks) + 1  # equal excesses share a level, and zeros have level 0
    exceeding, leads, singles = _exceeding(grid, where, level_at)
    first, second = level_at.take(exceeding.first), level_at.take(exceeding.second)

    # A pair with one exceedance is known by its side, kind and level. A reversible process turns (0, y) into (y, 0).
    cells = kinds * len(levels)
    single, double = exceeding.kind[:singles], exceeding.kind[singles:]
    keys = single * len(levels) + (first + second - 1)[:singles]
    if grid.rows is not None or not reversible:
        keys[leads:] += cells
    present, place = _merged(keys, 2 * cells)
    split, (single_kinds, single_levels) = int(present.searchsorted(cells)), np.divmod(present, len(levels))
    sizes, single_kinds[split:] = levels.take(single_levels), single_kinds[split:] - kinds

    one, both = np.bincount(single, minlength=kinds), np.bincount(double, minlength=kinds)
    neither = grid.tallies - one - both
    zero_kinds = np.arange(kinds) if isinstance(grid, RegularGrid) else neither.nonzero()[0]

    # Each case begins a chunk, after entry 0, which stays empty.
    forward = len(present) if reversible else split
    filled = 1 + len(zero_kinds), forward, len(present) - forward, len(double)
    bounds = list(itertools.accumulate((-(-size // CHUNK) for size in filled), initial=0))
    zeros, ahead, behind, doubles = (np.arange(size) + CHUNK * at for size, at in zip(filled, bounds, strict=False))
    zeros, of_singles = zeros[1:], np.concatenate([ahead, behind])
    table = aligned((4, bucket(bounds[-1] * CHUNK, _SMALLEST_TABLE)), make=np.zeros)
    x, y, lag, tally = table
    x[ahead], y[behind] = sizes[:forward], sizes[forward:]
    x[doubles], y[doubles] = levels.take(first[singles:] - 1), levels.take(second[singles:] - 1)
    del keys, first, second  # a long series needs the most memory from here on
    tally[zeros], tally[of_singles], tally[doubles] = neither[zero_kinds], np.bincount(place), 1
    entries = np.concatenate([zeros, of_singles, doubles])
    entry_kinds = np.concatenate([zero_kinds, single_kinds, double])
    lag[: bounds[-1] * CHUNK] = 1
    lag[entries] = grid.lags.take(entry_kinds)
    rows = None
    if grid.rows is not None:
        rows = np.zeros((2, table.shape[1]), dtype=np.int32)
        rows[:, entries] = grid.rows[:, entry_kinds]
        rows[:, ahead[split:]] = rows[::-1, ahead[split:]]

    zero_entries, bases = np.zeros(kinds, dtype=int), np.zeros(bounds[-1] * CHUNK, dtype=int)
    zero_entries[zero_kinds] = zeros
    bases[entries[len(zeros) :]] = zero_entries.take(entry_kinds[len(zeros) :])
    repeats = grid.timeline.repeats
    timeline = grid.timeline._replace(
        when=np.concatenate([exceeding.first // grid.timeline.stride, grid.timeline.when]),
        entries=np.concatenate([of_singles.take(place), doubles, zero_entries.take(grid.timeline.entries - 1)]),
        bases=bases,
        repeats=np.append(np.ones(len(exceeding.first)), repeats) if np.ndim(repeats) else repeats,
    )
    terms = PairTable(table, np.array(bounds, dtype=np.int32), rows, grid.design)
    return CountedPairs(terms, timeline, _by_lag(grid, neither, one, both), exceeding, zero_entries)

"""The distinct pairs of a series, however they were counted, and the shapes of their table."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.errors import DataError
from jtrawl.likelihood.pair_sum import CHUNK, PairTable
from jtrawl.likelihood.sandwich import Timeline
from jtrawl.likelihood.starts import COUNTED_LAGS
from jtrawl.numerics.compiled import aligned

MOST_PAIRS = 400_000_000
_SMALLEST_TABLE = 8192


class CountedPairs(NamedTuple):
    terms: PairTable
    timeline: Timeline
    counts: Float[np.ndarray, "4 counted_lags"]  # lag, and pairs with no, one and two exceedances
    total: int
    distinct_lags: int


def check_pair_limit(times: int, partners: int, limit: int = MOST_PAIRS) -> None:
    if times * partners > limit:
        raise DataError(
            f"{times:,} values with up to {partners:,} partners each make more than {limit:,} pairs, which is the "
            "limit. Lower max_lag, or aggregate the series."
        )


def bucket(size: int, smallest: int) -> int:
    """Round a size up, so that few shapes are compiled: coarsely while memory is no concern, then finely."""
    capacity = smallest
    while capacity < size:
        capacity = capacity * 4 if capacity < 2**19 else capacity + 2 ** (capacity.bit_length() - 3)
    return capacity


def empty_table(sizes: list[int]) -> tuple[PairTable, list[int]]:
    """A table with room for each case, and the entry at which each begins."""
    bounds = [0]
    for size in (sizes[0] + 1, *sizes[1:]):
        bounds.append(bounds[-1] - (-size // CHUNK))
    table = aligned((4, bucket(bounds[-1] * CHUNK, _SMALLEST_TABLE)), make=np.zeros)
    table[2, : bounds[-1] * CHUNK] = 1
    return PairTable(table, np.array(bounds, dtype=np.int32)), [1, *(bound * CHUNK for bound in bounds[1:4])]


def few_lags(counts: Float[np.ndarray, "4 lags"]) -> Float[np.ndarray, "4 counted_lags"]:
    """A fixed number of the lags that have pairs, shortest first; the padding counts nothing."""
    counts = counts[:, counts[1:].any(axis=0)]
    if counts.shape[1] > COUNTED_LAGS:
        counts = counts[:, np.unique(np.geomspace(1, counts.shape[1], COUNTED_LAGS).round().astype(int)) - 1]
    padded = np.zeros((4, COUNTED_LAGS))
    padded[0] = 1
    padded[:, : counts.shape[1]] = counts
    return padded

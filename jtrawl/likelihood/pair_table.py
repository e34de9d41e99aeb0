"""The shapes of the table of distinct pairs."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from pandas import factorize

# Starting values come from the counts at this many lags, which is twice the parameters of the richest usual trawl.
COUNTED_LAGS = 6


class LagCounts(NamedTuple):
    """The pairs at each lag that hold no exceedance, one, and two."""

    lag: Float[Any, " lags"]
    neither: Float[Any, " lags"]
    one: Float[Any, " lags"]
    both: Float[Any, " lags"]

    @property
    def pairs(self) -> Float[Any, " lags"]:
        return self.neither + self.one + self.both

    def few(self) -> "LagCounts":
        """COUNTED_LAGS of the lags that have pairs, shortest first; the padding counts nothing."""
        kept = self.pairs.nonzero()[0]
        if len(kept) > COUNTED_LAGS:
            kept = kept[np.unique(np.geomspace(1, len(kept), COUNTED_LAGS).round().astype(int)) - 1]
        padded = np.zeros((len(self), COUNTED_LAGS))
        padded[:, : len(kept)] = np.array(self)[:, kept]
        few = LagCounts(*padded)
        few.lag[len(kept) :] = 1
        return few


def bucket(size: int, smallest: int) -> int:
    """Round a size up, so that few shapes are compiled: coarsely while memory is no concern, then finely."""
    capacity = smallest
    while capacity < size:
        capacity = capacity * 4 if capacity < 2**19 else capacity + 2 ** (capacity.bit_length() - 3)
    return capacity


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

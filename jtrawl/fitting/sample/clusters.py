"""The one definition of a cluster, or event: it ends when `run` steps pass without an exceedance."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jtrawl.fitting.sample.exceedances import Exceedances


class Clusters(NamedTuple):
    """`first`, `last` and `peak` are indices of the record's values."""

    numbers: Int[np.ndarray, " m"]  # of each exceedance's cluster, from 0
    first: Int[np.ndarray, " clusters"]
    last: Int[np.ndarray, " clusters"]
    peak: Int[np.ndarray, " clusters"]  # the earliest, if several are as extreme
    size: Int[np.ndarray, " clusters"]
    total_excess: Float[np.ndarray, " clusters"]


def clusters_of(sample: Exceedances, run: float) -> Clusters:
    """Runs declustering (Smith and Weissman, 1994). No cluster spans two members of an ensemble."""
    record, where = sample.record, sample.where
    opens = np.diff(record.end_to_end()[where], prepend=-np.inf) > run
    if record.members is not None:
        opens |= np.diff(where // record.members.period, prepend=0) > 0
    numbers, starts = np.cumsum(opens) - 1, np.flatnonzero(opens)
    size = np.diff(starts, append=len(where))
    by_height = np.lexsort((-sample.sign * record.values[where], numbers))
    total = np.bincount(numbers, sample.sizes)
    return Clusters(numbers, where[starts], where[starts + size - 1], where[by_height[starts]], size, total)

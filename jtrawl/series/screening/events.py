"""How often the values of a record with irregular times come, as in a list of events."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jtrawl.series.record import Record
from jtrawl.series.screening.gaps import are_gaps, expected_by

if TYPE_CHECKING:
    from jaxtyping import Bool, Float


def values_per_step(record: Record) -> float:
    """One on a grid. At irregular times, the number of values over the time that they span, gaps left out.

    A season without events counts as time, so a list of winter storms gets the number that a year really has.
    """
    if record.times is None or len(seen := record.times[~np.isnan(record.values)]) < 2:
        return 1.0
    gaps = are_gaps(seen[:-1], seen[1:], seen, record.clock)
    return float(1 / np.diff(expected_by(seen, seen, record.clock))[~gaps].mean())


def at_edges(record: Record) -> Bool[np.ndarray, " n"]:
    """The values at irregular times that begin or end the record or a gap in it. Their years are incomplete."""
    assert record.times is not None
    present, edges = ~np.isnan(record.values), np.zeros(len(record.values), dtype=bool)
    seen = record.times[present]
    breaks = np.r_[True, are_gaps(seen[:-1], seen[1:], seen, record.clock), True]
    edges[present] = breaks[1:] | breaks[:-1]
    return edges


def typical_times(record: Record, begin: float, end: float) -> Float[np.ndarray, " m"]:
    """Where to expect values from `begin` up to `end`: at every step, or at events spread as the seasons have them."""
    if record.times is None:
        return np.arange(begin, end)
    seen, fine = record.times[~np.isnan(record.values)], np.linspace(begin, end, 10_000)
    expected = expected_by(fine, seen, record.clock) * values_per_step(record)
    number = max(round(expected[-1] - expected[0]), 1)
    return np.interp(np.linspace(expected[0], expected[-1], 2 * number + 1)[1::2], expected, fine)

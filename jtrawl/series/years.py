"""A record's years: where they turn, which are complete, and their maxima.

A year runs from the first of the month `record.year_start`, and is named after the calendar year in which it ends, as
the USGS names water years: with `year_start=10`, 2020 runs from October 2019 to September 2020.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jtrawl.series.record import Record
from jtrawl.series.screening.events import at_edges, values_per_step
from jtrawl.series.season import season_of

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int, Real
    from numpy.typing import ArrayLike

# The share of its values that a year needs. One that lacks a quarter may lack the whole season of its extremes.
COMPLETE = 0.8


class Years(NamedTuple):
    """Every year that the record touches. The members of an ensemble follow each other, and repeat the names."""

    names: Int[np.ndarray, " years"]
    starts: Int[np.ndarray, " years"]  # the index of each one's first value
    seen: Float[np.ndarray, " years"]  # its observed values; in a list of events, those of an average year
    highest: Float[np.ndarray, " years"]  # times the tail's sign; −∞ if nothing was observed
    complete: Bool[np.ndarray, " years"]

    @property
    def maxima(self) -> Float[np.ndarray, " complete"]:
        return self.highest[self.complete]

    @property
    def counts(self) -> Float[np.ndarray, " complete"]:
        return self.seen[self.complete]

    def holding(self, indices: Int[np.ndarray, " m"]) -> Int[np.ndarray, " m"]:
        """The place among these years of the values at `indices`."""
        return self.starts.searchsorted(indices, side="right") - 1


def beginnings(record: Record, names: ArrayLike, month: int | None = None) -> Float[np.ndarray, " years"]:
    """The position at which each of these years begins, on a dated record's clock."""
    assert record.clock is not None
    months_early = (1 - (month or record.year_start or 1)) % 12
    # Rounding must not move a value that lies on the boundary into the year before.
    return record.clock.month_positions(12 * (np.asarray(names) - 1970) - months_early) - 1e-6


def names_at(record: Record, positions: Real[np.ndarray, " m"], month: int | None = None) -> Int[np.ndarray, " m"]:
    """The year of each position, on a dated record's clock."""
    assert record.clock is not None
    earliest, latest = record.clock.years(np.array([positions.min(), positions.max()]))
    names = np.arange(math.floor(earliest) - 1, math.ceil(latest) + 2)
    return names[beginnings(record, names, month).searchsorted(positions, side="right") - 1]


def _turns(
    record: Record, observed: Bool[np.ndarray, " n"], steps: float, density: float
) -> tuple[Int[np.ndarray, " years"], Float[np.ndarray, " years"]]:
    """The names of the years, and the positions at which they begin."""
    clock, season = record.clock, season_of(record, observed)
    ends = np.array([0, record.n_times - 1]) if record.times is None else record.times[[0, -1]]
    seasonal = season is not None and math.isclose(steps, season.steps, rel_tol=0.1)
    if clock is None or not (
        seasonal or record.year_start or math.isclose(steps, clock.per_year * density, rel_tol=0.01)
    ):
        span = steps / density
        numbers = np.arange(int(ends[-1] / span) + 1)
        return numbers + round(record.start / span), numbers * span
    month = record.year_start or (season and season.year_start)
    first, last = names_at(record, ends, month)
    names = np.arange(first, last + 1)
    return names, beginnings(record, names, month)


def years_of(record: Record, sign: int, steps: float, observed: Bool[np.ndarray, " n"] | None = None) -> Years:
    """The years of a record whose whole year, or whole season, has `steps` values.

    Without dates, or if `steps` is not what the dates say, they are blocks of that length. Without `year_start`, a
    record of winters has years that turn outside its season, so that each winter stays whole.
    """
    observed = ~np.isnan(record.values) if observed is None else observed
    names, turns = _turns(record, observed, steps, values_per_step(record))
    starts = np.ceil(turns).clip(0).astype(int) if record.times is None else record.times.searchsorted(turns)
    touched = np.diff(starts, append=record.n_times) > 0
    members = np.arange(record.n_members)[:, None] * (len(observed) // record.n_members)
    names, starts = np.tile(names[touched], record.n_members), (members + starts[touched]).ravel()
    seen = np.add.reduceat(observed, starts, dtype=float)
    highest = np.maximum.reduceat(np.where(observed, sign * record.values, -np.inf), starts)
    if record.times is None:
        return Years(names, starts, seen, highest, seen >= COMPLETE * steps)
    # A year with few events is no less complete, unless the list begins, ends or breaks off in it.
    complete = (seen > 0) & ~np.logical_or.reduceat(at_edges(record), starts)
    return Years(names, starts, np.where(seen > 0, steps, 0.0), highest, complete)

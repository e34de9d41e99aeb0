"""Tell the gaps of a record, when nobody was measuring, from the ordinary waits between its values."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from jtrawl.series.time.clock import Clock

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int, Real

    Positions = Real[np.ndarray, " n"]

_SEASONS = 12
_RIM = 0.1  # of the observed part of the year


def month_in_steps(clock: Clock | None) -> float:
    """The shortest month. Undated values are taken to be daily."""
    return 28.0 if clock is None else max(clock.per_year * 28 / 366, 1.0)


def missing_runs(missing: Bool[np.ndarray, " n"]) -> tuple[Int[np.ndarray, " runs"], Int[np.ndarray, " runs"]]:
    """Where each run of missing values starts, and where it has ended."""
    padded = np.concatenate([[False], missing, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def expected_by(positions: Positions, seen: Positions, clock: Clock | None) -> Float[np.ndarray, " n"]:
    """Time in steps, slowed in the seasons in which few values were seen, so that a dry summer is a short wait."""
    if clock is None or (seen.dtype.kind == "i" and clock.per_year < 4 * _SEASONS):  # a coarse grid would alias
        return positions.astype(float)
    seasons = (seen / clock.per_year % 1 * _SEASONS).astype(int)
    shares = np.r_[0, np.cumsum(np.bincount(seasons, minlength=_SEASONS))] / len(seen)
    years, phases = np.divmod(positions / clock.per_year, 1)
    return clock.per_year * (years + np.interp(phases, np.linspace(0, 1, len(shares)), shares))


def are_gaps(starts: Positions, ends: Positions, seen: Positions, clock: Clock | None) -> Bool[np.ndarray, " n"]:
    """Which waits last a month or more, and longer than the record's other waits make plausible."""
    waits = expected_by(ends, seen, clock) - expected_by(starts, seen, clock)
    # The waits have a roughly exponential tail. Its scale comes from quantiles, which the gaps themselves hardly move.
    median, upper_quartile, upper_decile = np.quantile(waits, [0.5, 0.75, 0.9])
    scale = max(median, upper_quartile - median) / math.log(2)
    if len(waits) >= 50:
        scale = max(scale, (upper_decile - median) / math.log(5))
    # The longest of N such waits passes log N + x scales with probability exp(−x). Whole years are what usually goes
    # missing, so they need less evidence, unless values are so rare that a year without any is common.
    year = 365 if clock is None else 0.999 * clock.per_year
    is_year = (ends - starts >= year) & (4 * scale < year)
    longest = scale * (math.log(len(waits)) + np.where(is_year, 3, 6))
    return (ends - starts >= month_in_steps(clock)) & (waits > longest)


def in_gaps(missing: Bool[np.ndarray, " n"], clock: Clock | None) -> Bool[np.ndarray, " n"]:
    """The missing steps of a grid that lie in a gap, or in a season that was never observed."""
    (starts, ends), seen = missing_runs(missing), np.flatnonzero(~missing)
    if not len(starts) or not len(seen):
        return missing
    month = month_in_steps(clock)
    # Where values run on for months on end, a month without any is no ordinary wait.
    continuous = len(seen) >= max(2 * month, 30) * len(starts)
    gaps = ends - starts >= month if continuous else are_gaps(starts, ends, seen, clock)
    found = np.zeros(len(missing), dtype=bool)
    found[missing] = np.repeat(gaps, ends - starts)
    return found if clock is None else found | _out_of_season(len(missing), seen, len(starts), clock)


def _out_of_season(length: int, seen: Int[np.ndarray, " n"], spells: int, clock: Clock) -> Bool[np.ndarray, " length"]:
    """Stretches of the year, a month or longer, that so many spells of values would not all have missed by chance."""
    phases = np.arange(length) / clock.per_year % 1
    observed = np.unique(phases[seen])
    widths = np.diff(observed, append=observed[0] + 1)
    unseen = (widths > max(28 / 366, 1.5 / clock.per_year)) & (widths * spells > math.log(spells) + 5)
    # Where the values thin out towards such a stretch, as hot days do towards winter, it is their own season that ends.
    rim = _RIM * (1 - widths[unseen].sum())
    for k in np.flatnonzero(unseen):
        on_rims = np.mean((phases[seen] - observed[k] + rim) % 1 <= widths[k] + 2 * rim)
        unseen[k] = on_rims > _RIM  # half of what the two rims would hold if the values were spread evenly
    before = observed.searchsorted(phases, side="right") - 1
    return unseen[before] & (phases != observed[before])

"""Quantities that cannot pass zero, and rivers that reach it."""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import special, stats

from jtrawl.automatic.candidates import peaks_of
from jtrawl.networks.gauges import FEWEST_YEARS
from jtrawl.numerics.sampling import normal_scores
from jtrawl.risk.curves import ByRow, Given, RateCurves
from jtrawl.series.record import Record
from jtrawl.series.screening.bounds import SKEWED
from jtrawl.uncertainty.options import IntervalOptions

# Zero is a floor if it holds more values than the next few distinct ones together; a rounded tail only thins out.
_NEXT_VALUES = 3


class Bounds(NamedTuple):
    """Of the values times the tail's sign."""

    least: float = -np.inf
    most: float = np.inf


def _is_piled_on_zero(values: Float[np.ndarray, " n"]) -> bool:
    distinct, counts = np.unique(values, return_counts=True)
    return bool(distinct[0] == 0 and counts[0] > np.sum(counts[1 : 1 + _NEXT_VALUES] + 1))


def crowding(series: Iterable[Float[np.ndarray, " n"]]) -> int:
    """1 if the stations' values crowd toward their lower end, −1 if toward their upper end, and otherwise 0."""
    skewness = np.median([stats.skew(values) for values in series if np.ptp(values) > 0] or [0])
    return int(np.sign(skewness)) if abs(skewness) > SKEWED else 0


def bounds_of(records: Sequence[Record], sign: int) -> Bounds:
    """Zero is one if no value passes it, and they are piled on it or crowd toward it."""
    for side, bounds in ((1, Bounds(least=0.0)), (-1, Bounds(most=-0.0))):
        if all(np.nanmin(side * sign * record.values) >= 0 for record in records):
            sizes = [np.abs(record.values[~np.isnan(record.values)]) for record in records]
            if crowding(sizes) > 0 or any(map(_is_piled_on_zero, sizes)):
                return bounds
    return Bounds()


class DryCurves(RateCurves):
    """A river that has run dry needs no extrapolation: its yearly lows, joined by lines, reach all the way to zero.

    The chance of a year milder than the k-th mildest of n has the law Beta(k, n + 1 − k), whatever that of the lows.
    """

    def __init__(self, heights: Float[np.ndarray, " years"], options: IntervalOptions) -> None:
        self._heights, ties = np.unique(heights, return_counts=True)
        first = ties.cumsum() - ties
        # A tie takes its middle rank. The dry years begin halfway between the last wet one and the first of them.
        self._ranks = np.append(first[:-1] + (ties[:-1] + 1) / 2, first[-1] + 0.5)
        self._years, self._options = len(heights), options

    @functools.cached_property
    def _knots(self) -> Float[np.ndarray, "rows distinct"]:
        """The log rate at which each distinct height is reached."""
        chances = special.ndtr(np.append(0, normal_scores(self._options.draws, 1, self._options.seed)))
        milder = special.betaincinv(self._ranks, self._years + 1 - self._ranks, chances[:, None])
        return np.log(-np.log(milder))  # type: ignore[no-any-return]

    def heights(self, log_rates: Given) -> ByRow:
        wanted = np.broadcast_to(log_rates, (len(self._knots), log_rates.shape[-1]))
        return np.array([np.interp(-x, -knots, self._heights) for x, knots in zip(wanted, self._knots, strict=True)])

    def log_rates(self, heights: Given) -> ByRow:
        wanted = np.broadcast_to(heights, (len(self._knots), heights.shape[-1]))
        rows = zip(wanted, self._knots, strict=True)
        return np.array([np.interp(x, self._heights, knots, right=-np.inf) for x, knots in rows])


def dry_years(record: Record, sign: int, per_year: float, bounds: Bounds) -> list[float]:
    """The heights of a record's complete years if any reaches the bound; otherwise none."""
    if np.nanmax(sign * record.values) < bounds.most:
        return []
    heights = peaks_of(record, sign, per_year).annual
    return heights.tolist() if len(heights) >= FEWEST_YEARS and heights.max() >= bounds.most else []

"""The one curve behind every question: the rate at which a value is passed, with what is unknown about it.

A rate is −log P(a year stays at or below the value), which is the mean number of clusters beyond it. A height is a
value times the tail's sign, so it falls as the rate grows. Each draw of the unknowns has a curve of its own, and a
limit is that of a certain rank among them. So the limits of levels, periods and risks are transforms of each other.
"""

import abc
import functools
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.errors import JtrawlError
from jtrawl.numerics.roots import falling_root
from jtrawl.numerics.sampling import limits_of
from jtrawl.risk.periods import RiskOptions
from jtrawl.uncertainty.options import IntervalOptions

Vector = Float[np.ndarray, " k"]
Given = Float[np.ndarray, "*rows k"]  # the same for all rows, or for each its own
ByRow = Float[np.ndarray, "rows k"]  # row 0 is the estimate, and the others are equally likely draws
Limits = Float[np.ndarray, "2 k"]

# From far less than once in the age of the universe, to far more than once a minute.
LOG_RATES = (-45.0, 20.0)


class RateCurves(abc.ABC):
    """A kind of fit gives `heights`, and registers `curves_of`. All else has a default."""

    sign: int = 1
    floor: float = -np.inf  # the height of the threshold, short of which the fit says nothing
    method: str = "draws"  # its name in a table's `attrs`
    is_cautious: bool = False  # whether a predictive answer is at least as extreme as the estimate

    @abc.abstractmethod
    def heights(self, log_rates: Given) -> ByRow:
        """The height that is passed at each rate."""

    def log_rates(self, heights: Given) -> ByRow:
        """The inverse of `heights`; −inf past an end point."""
        least, most = (np.full(heights.shape, end) for end in LOG_RATES)
        found = falling_root(lambda log_rates: self.heights(log_rates) - heights, least, most, 1e-12)
        return np.where(found == least, -np.inf, found)

    def central(self, by_row: ByRow) -> Vector:
        return by_row[0]

    def height_limits(self, log_rates: Vector, heights: ByRow, options: IntervalOptions) -> Limits:
        """Given the `heights` at those rates."""
        return limits_of(heights, options.level)

    def log_rate_limits(self, heights: Vector, log_rates: ByRow, options: IntervalOptions) -> Limits:
        """Given the `log_rates` at those heights."""
        return limits_of(log_rates, options.level)

    def warn_of_doubts(self, heights: Vector) -> None:  # noqa: B027
        """Called once with the heights that an answer is about."""

    def describe(self, table: pd.DataFrame) -> None:  # noqa: B027
        """Add to an answer what it refers to, such as its year or its units."""


@functools.singledispatch
def curves_of(fit: Any, risk: RiskOptions, options: IntervalOptions, years: float = 1) -> RateCurves | pd.Series:
    """The curves for the year that `risk` names, or for all of so many years from that one on.

    A fit of several places or durations gives a Series of them. It has `options.draws` draws, by `options.seed`. Each
    kind refuses the options that mean nothing for it.
    """
    raise JtrawlError(f"Expected the result of jt.fit, jt.autofit or jt.load, not {type(fit).__name__}.")


@functools.singledispatch
def first_year_of_life(fit: Any) -> int | None:
    """The first year that the data do not complete. A kind of fit that changes with the date registers it."""
    return None


def predictive_log_rates(curves: RateCurves, heights: Vector, recurrence: bool) -> Vector:
    """Averaged over the draws: the mean rate, or else the rate that gives the mean chance of a passing."""
    with np.errstate(divide="ignore", over="ignore"):
        rates = np.exp(curves.log_rates(heights))
        mean = rates[1:].mean(axis=0) if recurrence else -np.log1p(np.expm1(-rates[1:]).mean(axis=0))
        return np.log(np.maximum(mean, rates[0]) if curves.is_cautious else mean)  # type: ignore[no-any-return]


def predictive_heights(curves: RateCurves, log_rates: Vector, recurrence: bool) -> Vector:
    """The inverse of `predictive_log_rates`."""
    low, middle, high = np.quantile(curves.heights(log_rates), [0, 0.5, 1], axis=0, method="nearest")
    span = middle - low + 1e-300

    def surplus(stretched: Vector) -> Vector:  # the highest draw may lie orders of magnitude beyond the rest
        return predictive_log_rates(curves, low + span * np.expm1(stretched), recurrence) - log_rates

    found = low + span * np.expm1(falling_root(surplus, 0 * low, np.log1p(np.minimum((high - low) / span, 1e100))))
    return np.where(found < high, found, high)  # rounding must not carry it past a bound that the draws share

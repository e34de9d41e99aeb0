"""Return levels, return periods and the risk over a design life."""

import functools
import warnings
from typing import Any

import numpy as np
import pandas as pd

from jtrawl.analysis.blocks import (
    Block,
    block_for,
    clumping,
    each,
    log_count,
    log_level,
    log_level_by_count,
    log_rate,
    risk_at,
)
from jtrawl.analysis.scenario import default_year, is_steady, last_whole_year
from jtrawl.analysis.year import PerYear
from jtrawl.arguments import finite_number, number_list
from jtrawl.errors import JtrawlError, JtrawlWarning
from jtrawl.fitting.result import Fit, require_fit
from jtrawl.numerics import compiled
from jtrawl.uncertainty.intervals import DRAWS, IntervalOptions, Intervals, intervals

_ROUGH_CLUMPING = 10
# Return periods are read off the return level's limits at this many periods, out to the longest.
_PERIODS_FOR_INVERSION, _LONGEST_PERIOD = 14, 1e7


def _level_intervals(fit: Fit, block: Block, periods: np.ndarray, method: IntervalOptions) -> Intervals:
    target, pivot = functools.partial(each, log_level, fit, block, 1 - 1 / periods), None
    if block.offsets is not None:
        # Over a changing year, clustering is too costly to redo for every replicate, and it is a small part of the
        # error. The replicates' t values are those of the level passed equally often, whatever the clusters.
        static, free = (fit.family,), fit.estimate.free
        counts = [compiled.fetch(log_count, static, block, np.array(x), free) for x in np.exp(target(free)[0])]
        pivot = functools.partial(each, log_level_by_count, fit, block, np.array(counts))
    found = intervals(fit, target, method, pivot)
    return Intervals(*map(np.exp, found))


def _median_excess(fit: Fit, block: Block) -> float:
    return float(np.exp(each(log_level, fit, block, np.array([0.5]), fit.estimate.free)[0][0]))


def _warn_if_rough(fit: Fit, block: Block, excess: float) -> None:
    if compiled.fetch(clumping, (fit.family,), block, np.array(excess), fit.estimate.free) > _ROUGH_CLUMPING:
        warnings.warn(
            "Exceedances come in very long clusters, for which the law of the maximum is only a rough "
            "approximation. Aggregate to a longer step, or check against maxima from jt.simulate.",
            JtrawlWarning,
            stacklevel=3,
        )


def _excesses(fit: Fit, values: list[float], base: float) -> np.ndarray:
    excesses = fit.sample.sign * (np.array(values) - base)
    if (excesses < 0).any():
        raise JtrawlError(
            f"The value {values[excesses.argmin()]:g} is less extreme than the threshold {base:.6g}, and the model "
            "says nothing about such values. Fit with a less extreme threshold."
        )
    return excesses


def _described(table: pd.DataFrame, fit: Fit, method: IntervalOptions, year: int | None) -> pd.DataFrame:
    table.attrs |= {"method": method.name_for(fit), "level": method.level}
    if not is_steady(fit) and fit.sample.record.clock is not None:
        table["year"] = default_year(fit) if year is None else year
    return table


def shortest_period(
    fit: Fit, per_year: PerYear = None, year: int | None = None, covariates: Any = None, threshold: Any = None
) -> float:
    """The return period of the threshold itself."""
    return float(1 / risk_at(fit, block_for(fit, 1, per_year, year, covariates, threshold)[0], np.zeros(1))[0])


def return_level(
    fit: Fit,
    periods: Any,
    *,
    per_year: PerYear = None,
    year: int | None = None,
    covariates: Any = None,
    threshold: Any = None,
    level: float = 0.95,
    method: str = "auto",
    n_boot: int = DRAWS,
    seed: int = 0,
    block_length: int | None = None,
) -> pd.DataFrame:
    """The level that the annual maximum exceeds with probability 1/T, by period T: `level`, `lower` and `upper`.

    It allows for clustering at that level, and is in the data's units. For the lower tail it is the level that the
    annual minimum falls below.

    Args:
        fit: The result of `fit`.
        periods: Return periods in years, each above 1.
        per_year: Time steps in a year. Dated series supply it themselves. "observed" counts only the part of the
            year that the record covers, such as its summers.
        year: With formulas or a varying threshold, the calendar year; by default the last that the data cover.
        covariates: Their scenario, as constants by name or a DataFrame by date; by default as observed in that year.
        threshold: Its scenario, if the fit's threshold was a Series that does not cover that year.
        level: The confidence level. This and the remaining arguments are those of `confint`.
    """
    settings, wanted = (
        IntervalOptions(level, method, n_boot, seed, block_length),
        np.array(number_list("periods", periods)),
    )
    block, base = block_for(fit, 1, per_year, year, covariates, threshold)
    if wanted.min() <= 1 or wanted.max() > 1e12:
        raise JtrawlError(f"Return periods are in years and must lie above 1 and up to 1e12, not {periods!r}.")
    excesses = np.exp(each(log_level, fit, block, 1 - 1 / wanted, fit.estimate.free)[0])
    if not excesses.min() > 0:
        raise JtrawlError(
            f"A period of {wanted.min():g} years is too short for the threshold {base:.6g}, which itself is "
            f"passed only once in {1 / risk_at(fit, block, np.zeros(1))[0]:.3g} years. Ask for longer periods, "
            "or use a less extreme threshold."
        )
    _warn_if_rough(fit, block, _median_excess(fit, block))
    found, sign = _level_intervals(fit, block, wanted, settings), fit.sample.sign
    lower, upper = (base + sign * limit for limit in (found.lower, found.upper)[::sign])
    index = pd.Index(wanted.astype(int) if (wanted % 1 == 0).all() else wanted, name="period")
    table = pd.DataFrame({"level": base + sign * found.estimate, "lower": lower, "upper": upper}, index)
    return _described(table, fit, settings, year)


def _periods_where(
    limits: np.ndarray, reduced: np.ndarray, excesses: np.ndarray, beyond: tuple[float, float]
) -> np.ndarray:
    """The periods at which a limit of the return level reaches each excess; `beyond` where that is off the grid."""
    from scipy.interpolate import PchipInterpolator

    if np.isnan(limits).all():
        return np.full(len(excesses), np.nan)
    usable = np.isfinite(limits)
    limits, first = np.unique(np.maximum.accumulate(limits[usable]), return_index=True)
    if len(limits) < 2:
        return np.full(len(excesses), beyond[0])
    inside = PchipInterpolator(limits, reduced[usable][first], extrapolate=False)(excesses)
    periods = -1 / np.expm1(-np.exp(-inside))
    return np.where(excesses < limits[0], beyond[0], np.where(excesses > limits[-1], beyond[1], periods))


def return_period(
    fit: Fit,
    values: Any,
    *,
    per_year: PerYear = None,
    year: int | None = None,
    covariates: Any = None,
    threshold: Any = None,
    level: float = 0.95,
    method: str = "auto",
    n_boot: int = DRAWS,
    seed: int = 0,
    block_length: int | None = None,
) -> pd.DataFrame:
    """The inverse of `return_level`, by value: `period` in years, `lower` and `upper`.

    The interval holds the periods whose return level's interval holds the value. A value past the fitted end point
    has an infinite period, and limits are sought up to ten million years: beyond that, a lower limit is given as
    ten million and an upper one as infinite.
    """
    settings, wanted = IntervalOptions(level, method, n_boot, seed, block_length), number_list("values", values)
    block, base = block_for(fit, 1, per_year, year, covariates, threshold)
    excesses = _excesses(fit, wanted, base)
    _warn_if_rough(fit, block, _median_excess(fit, block))
    with np.errstate(divide="ignore"):
        shortest, *estimates = 1 / risk_at(fit, block, np.append(0, excesses))
        # The grid is even in −log(−log(1 − 1/T)), against which return levels are nearly straight.
        least = max(-np.log(-np.log1p(-1 / shortest)) + 0.3, -2.5)
    reduced = least + (np.log(_LONGEST_PERIOD) - least) * np.linspace(0, 1, _PERIODS_FOR_INVERSION) ** 1.5
    found = _level_intervals(fit, block, -1 / np.expm1(-np.exp(-reduced)), settings)
    lower = _periods_where(found.upper, reduced, excesses, (1.0, _LONGEST_PERIOD))
    upper = _periods_where(found.lower, reduced, excesses, (-1 / np.expm1(-np.exp(-least)), np.inf))
    table = pd.DataFrame({"period": estimates, "lower": lower, "upper": upper}, pd.Index(wanted, name="value"))
    return _described(table, fit, settings, year)


def design_life_risk(
    fit: Fit,
    values: Any,
    years: float,
    *,
    per_year: PerYear = None,
    start: int | None = None,
    covariates: Any = None,
    threshold: Any = None,
    level: float = 0.95,
    method: str = "wald",
    n_boot: int = DRAWS,
    seed: int = 0,
    block_length: int | None = None,
) -> pd.DataFrame:
    """The probability that each value is passed at least once in `years` years: `probability`, `lower` and `upper`.

    With formulas or a varying threshold the life begins in the calendar year `start`, by default the first that the
    data do not complete. Every step of the life is then evaluated, which makes Wald intervals the practical default.
    The other arguments are those of `return_level`.
    """
    settings, wanted = IntervalOptions(level, method, n_boot, seed, block_length), number_list("values", values)
    if finite_number("years", years) <= 0:
        raise JtrawlError(f"years is the length of the design life and must be positive, not {years!r}.")
    if start is None and require_fit(fit).sample.record.clock is not None:
        start = last_whole_year(fit) + 1
    block, base = block_for(fit, years, per_year, start, covariates, threshold)
    excesses = _excesses(fit, wanted, base)
    _warn_if_rough(fit, block, excesses.min())
    found = intervals(fit, functools.partial(each, log_rate, fit, block, excesses), settings)
    if np.isneginf(found.estimate).any():
        warnings.warn(
            "A value lies past the fitted end point, so its probability is zero and has no interval. The end point is "
            "itself uncertain: return_period gives a lower limit for such a value.",
            JtrawlWarning,
            stacklevel=2,
        )
    columns = {"probability": found.estimate, "lower": found.lower, "upper": found.upper}
    with np.errstate(over="ignore"):
        table = -np.expm1(-np.exp(pd.DataFrame(columns, pd.Index(wanted, name="value"))))
    return _described(table, fit, settings, start).rename(columns={"year": "start"})

"""Return levels, return periods and the risk over a design life, for every kind of fit."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.arguments import finite_number, number_list
from jtrawl.errors import JtrawlError
from jtrawl.notices import collected, warn
from jtrawl.numerics.progress import Progress
from jtrawl.option_groups import picked, takes
from jtrawl.risk import fit_curves  # noqa: F401  (it registers its kind of fit)
from jtrawl.risk.curves import (
    RateCurves,
    Vector,
    curves_of,
    first_year_of_life,
    predictive_heights,
    predictive_log_rates,
)
from jtrawl.risk.periods import Periods, RiskOptions, period_index
from jtrawl.uncertainty.options import IntervalOptions

Answers = Float[np.ndarray, "3 k"]  # the estimate, and the lower and the upper limit


def _threshold_period(curves: RateCurves, risk: RiskOptions) -> float:
    return float(risk.periods(np.exp(curves.central(curves.log_rates(np.array([curves.floor])))))[0])


def shortest_period(fit: Any, risk: RiskOptions) -> float:
    """The return period of the threshold itself."""
    return _threshold_period(curves_of(fit, risk, IntervalOptions()), risk)


def levels_at(curves: RateCurves, periods: Periods, risk: RiskOptions, options: IntervalOptions) -> Answers:
    """In the data's units. A level short of the threshold is not refused here."""
    log_rates = np.log(risk.rates(periods))
    heights = curves.heights(log_rates)
    centre = predictive_heights(curves, log_rates, risk.recurrence) if risk.predictive else curves.central(heights)
    limits = curves.height_limits(log_rates, heights, options)[:: curves.sign]
    return curves.sign * np.vstack([centre, limits]) + 0.0  # a dry river's level is 0, not −0


def _levels(periods: Periods, curves: RateCurves, risk: RiskOptions, options: IntervalOptions) -> Answers:
    found = levels_at(curves, periods, risk, options)
    if not (curves.sign * found[0]).min() > curves.floor:
        raise JtrawlError(
            f"A period of {periods.min():g} years is too short for the threshold {curves.sign * curves.floor:.6g}, "
            f"which itself is passed only once in {_threshold_period(curves, risk):.3g} years. Ask for longer periods, "
            "or use a less extreme threshold."
        )
    curves.warn_of_doubts(curves.sign * found[0])
    return found


def heights_of(curves: RateCurves, values: list[float]) -> Vector:
    heights = curves.sign * np.array(values)
    if (heights < curves.floor).any():
        raise JtrawlError(
            f"The value {values[heights.argmin()]:g} is less extreme than the threshold "
            f"{curves.sign * curves.floor:.6g}, and the model says nothing about such values. Fit with a less extreme "
            "threshold."
        )
    return heights


def _rates(values: list[float], curves: RateCurves, risk: RiskOptions, options: IntervalOptions) -> Answers:
    heights = heights_of(curves, values)
    log_rates = curves.log_rates(heights)
    centre = predictive_log_rates(curves, heights, risk.recurrence) if risk.predictive else curves.central(log_rates)
    curves.warn_of_doubts(heights)
    if np.isneginf(curves.central(log_rates)).any():
        warn(
            "A value lies past the fitted end point, so its fitted probability is zero. The end point is itself "
            "uncertain: the limits and predictive=True allow for that."
        )
    return np.exp(np.vstack([centre, curves.log_rate_limits(heights, log_rates, options)]))  # type: ignore[no-any-return]


def _table(
    found: RateCurves | pd.Series,
    answer: Callable[..., Answers],
    name: str,
    index: pd.Index,
    risk: RiskOptions,
    options: IntervalOptions,
) -> pd.DataFrame:
    """A row for each entry of `index`, at each place or duration if the fit has several."""
    every = [found] if isinstance(found, RateCurves) else list(found)
    if not isinstance(found, RateCurves):
        index = pd.MultiIndex.from_product([found.index, index])
    with collected() as doubts:
        rows = np.concatenate([answer(curves, risk, options).T for curves in every])
    for doubt in dict.fromkeys(doubts):  # many places may share one
        warn(doubt)
    table = pd.DataFrame(rows, index, [name, "lower", "upper"])
    table.attrs |= {"method": every[0].method, "level": options.level}
    table.attrs |= {"predictive": risk.predictive, "recurrence": risk.recurrence}
    every[0].describe(table)
    return table


@takes(RiskOptions, IntervalOptions)
def return_level(fit: Any, periods: Any, **options: Any) -> pd.DataFrame:
    """The level that the annual maximum exceeds with probability 1/T.

    It allows for clustering at that level, and is in the data's units. For the lower tail it is the level that the
    annual minimum falls below.

    Args:
        fit: Any fit, a posterior or a network.
        periods: Return periods in years, each above 1 unless `recurrence` is set.

    Returns:
        `level`, `lower` and `upper` by period, and first by place or duration if the fit has several.

    Example:
        >>> rain = np.random.default_rng(0).exponential(5, 10_000)
        >>> table = jt.return_level(jt.autofit(rain, per_year=365), [10, 100], per_year=365)
        >>> table["level"].round(-1).tolist()
        [40.0, 50.0]
    """
    risk, method = picked(RiskOptions, options), picked(IntervalOptions, options)
    wanted = risk.checked(periods)
    with Progress("Return levels"):
        answer = functools.partial(_levels, wanted)
        return _table(curves_of(fit, risk, method), answer, "level", period_index(wanted), risk, method)


@takes(RiskOptions, IntervalOptions)
def return_period(fit: Any, values: Any, **options: Any) -> pd.DataFrame:
    """The inverse of `return_level`, and of its limits. A value past an end point has an infinite period.

    Args:
        fit: Any fit, a posterior or a network.
        values: Levels in the data's units.

    Returns:
        `period` in years, `lower` and `upper` by value, and first by place or duration if the fit has several.

    Example:
        >>> fit = jt.autofit(np.random.default_rng(0).exponential(5, 10_000), per_year=365)
        >>> level = jt.return_level(fit, 50, per_year=365)["level"]
        >>> jt.return_period(fit, level, per_year=365)["period"].round().tolist()
        [50.0]
    """
    risk, method = picked(RiskOptions, options), picked(IntervalOptions, options)
    wanted = number_list("values", values)

    def answer(*arguments: Any) -> Answers:
        return risk.periods(_rates(wanted, *arguments))[[0, 2, 1]]

    with Progress("Return periods"):
        return _table(curves_of(fit, risk, method), answer, "period", pd.Index(wanted, name="value"), risk, method)


@takes(RiskOptions, IntervalOptions, without=("year", "recurrence"))
def design_life_risk(fit: Any, values: Any, years: float, *, start: int | None = None, **options: Any) -> pd.DataFrame:
    """The probability that each value is passed at least once in a number of years.

    Args:
        fit: Any fit, a posterior or a network.
        values: Levels in the data's units.
        years: The length of the design life.
        start: For a fit that changes with time, the year in which the life begins; by default the first that the
            data do not complete.

    Returns:
        `probability`, `lower` and `upper` by value, and first by place or duration if the fit has several.

    Example:
        >>> fit = jt.autofit(np.random.default_rng(0).exponential(5, 10_000), per_year=365)
        >>> level = jt.return_level(fit, 100, per_year=365)["level"]
        >>> jt.design_life_risk(fit, level, 50, per_year=365)["probability"].round(3).tolist()
        [0.395]
    """
    risk, method = picked(RiskOptions, options), picked(IntervalOptions, options)
    wanted = number_list("values", values)
    if finite_number("years", years) <= 0:
        raise JtrawlError(f"years is the length of the design life and must be positive, not {years!r}.")
    risk = dataclasses.replace(risk, year=first_year_of_life(fit) if start is None else start)

    def answer(*arguments: Any) -> Answers:
        return -np.expm1(-_rates(wanted, *arguments))  # type: ignore[no-any-return]

    with Progress("Design life"):
        found, index = curves_of(fit, risk, method, years), pd.Index(wanted, name="value")
        return _table(found, answer, "probability", index, risk, method).rename(columns={"year": "start"})

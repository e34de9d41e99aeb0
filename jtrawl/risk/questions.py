"""Return levels, return periods and the risk over a design life."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jtrawl.arguments import finite_number, number_list
from jtrawl.bayes.importance import draws_of
from jtrawl.bayes.result import Posterior
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.notices import warn
from jtrawl.numerics import compiled
from jtrawl.numerics.progress import Progress
from jtrawl.option_groups import picked, takes
from jtrawl.risk.annual import warn_if_contradicted
from jtrawl.risk.blocks import (
    Block,
    block_for,
    each,
    is_rough,
    log_count,
    log_level,
    log_level_by_count,
    log_rate,
)
from jtrawl.risk.periods import Periods, RiskOptions, period_index
from jtrawl.risk.risk_curves import RiskCurves
from jtrawl.scenarios.scenario import default_year, is_steady, last_whole_year
from jtrawl.scenarios.year import PerYear
from jtrawl.series.screening.bounds import describe_impossible
from jtrawl.uncertainty.intervals import IntervalOptions, Intervals, intervals

# Return periods are read off the return level's limits at this many periods, out to the longest.
_PERIODS_FOR_INVERSION, _LONGEST_PERIOD = 14, 1e7


def _level_intervals(fit: Fit, block: Block, rates: np.ndarray, method: IntervalOptions) -> Intervals:
    target, pivot = functools.partial(each, log_level, fit, block, np.exp(-rates)), None
    if block.offsets is not None:
        # Over a changing year, clustering is too costly to redo for every replicate, and it is a small part of the
        # error. The replicates' t values are those of the level passed equally often, whatever the clusters.
        static, free = (fit.family,), fit.estimate.free
        counts = [compiled.fetch(log_count, static, block, np.array(x), free) for x in np.exp(target(free)[0])]
        pivot = functools.partial(each, log_level_by_count, fit, block, np.array(counts))
    found = intervals(fit, target, method, pivot, batched=True)
    return Intervals(*map(np.exp, found))


def excesses_at(fit: Fit, block: Block, rates: np.ndarray) -> np.ndarray:
    """The inverse of `rates_at`; zero where the threshold itself is passed less often."""
    return np.exp(each(log_level, fit, block, np.exp(-rates), fit.estimate.free)[0])


def _median_excess(fit: Fit, block: Block) -> float:
    return float(excesses_at(fit, block, np.log([2.0]))[0])


def warn_if_rough(fit: Fit, block: Block, excess: float) -> None:
    if is_rough(fit, block, excess):
        warn(
            "Exceedances come in very long clusters, for which the law of the maximum is only a rough "
            "approximation. Aggregate to a longer step, or check against maxima from jt.simulate."
        )


def excesses_of(fit: Fit, values: list[float], base: float) -> np.ndarray:
    excesses = fit.sample.sign * (np.array(values) - base)
    if (excesses < 0).any():
        raise JtrawlError(
            f"The value {values[excesses.argmin()]:g} is less extreme than the threshold {base:.6g}, and the model "
            "says nothing about such values. Fit with a less extreme threshold."
        )
    return excesses


def _described(table: pd.DataFrame, fit: Fit, method: IntervalOptions, risk: RiskOptions) -> pd.DataFrame:
    table.attrs |= {"method": method.name_for(fit), "level": method.level}
    table.attrs |= {"predictive": risk.predictive, "recurrence": risk.recurrence}
    if not is_steady(fit) and fit.sample.record.clock is not None:
        table["year"] = default_year(fit) if risk.year is None else risk.year
    return table


def rates_at(fit: Fit, block: Block, excesses: np.ndarray) -> np.ndarray:
    return np.exp(each(log_rate, fit, block, excesses, fit.estimate.free)[0])


def year_block(fit: Fit, risk: RiskOptions) -> tuple[Block, float]:
    return block_for(fit, 1, risk.per_year, risk.year, risk.covariates, risk.threshold)


def _curves_if_needed(fit: Fit, block: Block, risk: RiskOptions, method: IntervalOptions) -> RiskCurves | None:
    return RiskCurves(fit, block, draws_of(fit, method.seed)) if risk.predictive or isinstance(fit, Posterior) else None


def shortest_period(
    fit: Fit,
    per_year: PerYear = None,
    year: int | None = None,
    covariates: Any = None,
    threshold: Any = None,
    recurrence: bool = False,
) -> float:
    """The return period of the threshold itself."""
    risk = RiskOptions(per_year, year, covariates, threshold, recurrence)
    return float(risk.periods(rates_at(fit, year_block(fit, risk)[0], np.zeros(1)))[0])


@takes(RiskOptions, IntervalOptions)
def return_level(fit: Any, periods: Any, **options: Any) -> pd.DataFrame:
    """The level that the annual maximum exceeds with probability 1/T, by period T: `level`, `lower` and `upper`.

    It allows for clustering at that level, and is in the data's units. For the lower tail it is the level that the
    annual minimum falls below.

    Args:
        fit: The result of `fit`, `posterior` or `fit_network`.
        periods: Return periods in years, each above 1 unless `recurrence` is set.
    """
    risk = picked(RiskOptions, options)
    with Progress("Return levels"):
        return level_table(fit, risk.checked(periods), risk, picked(IntervalOptions, options))


@functools.singledispatch
def level_table(fit: Any, periods: Periods, risk: RiskOptions, method: IntervalOptions) -> pd.DataFrame:
    """`return_level` once its options are checked. A higher layer adds a kind of result with `level_table.register`."""
    block, base = year_block(fit, risk)
    rates = risk.rates(periods)
    excesses, curves = excesses_at(fit, block, rates), _curves_if_needed(fit, block, risk, method)
    if curves is not None and risk.predictive:
        excesses = np.array([curves.predictive_excess(rate, risk.recurrence) for rate in rates])
    if not excesses.min() > 0:
        raise JtrawlError(
            f"A period of {periods.min():g} years is too short for the threshold {base:.6g}, which itself is "
            f"passed only once in {risk.periods(rates_at(fit, block, np.zeros(1)))[0]:.3g} years. Ask for longer "
            "periods, or use a less extreme threshold."
        )
    warn_if_rough(fit, block, _median_excess(fit, block))
    warn_if_contradicted(fit, risk.per_year)
    if curves is not None and isinstance(fit, Posterior):
        medians, *limits = curves.draws.limits(np.transpose([curves.excesses(rate) for rate in rates]), method.level)
        excesses = excesses if risk.predictive else medians
    else:
        limits = list(_level_intervals(fit, block, rates, method)[2:])
    sign = fit.sample.sign
    lower, upper = (base + sign * limit for limit in limits[::sign])
    table = pd.DataFrame({"level": base + sign * excesses, "lower": lower, "upper": upper}, period_index(periods))
    if impossible := describe_impossible(fit.sample.record, sign, table["level"]):
        warn(impossible)
    return _described(table, fit, method, risk)


def _rate_table(
    fit: Fit,
    block: Block,
    excesses: np.ndarray,
    risk: RiskOptions,
    method: IntervalOptions,
    limits: Callable[[], Sequence[np.ndarray]],
) -> list[np.ndarray]:
    """The rate at each excess, and its lower and upper limits. Those of a plain fit come from `limits`."""
    curves = _curves_if_needed(fit, block, risk, method)
    if curves is None:
        return [rates_at(fit, block, excesses), *limits()]
    by_draw = np.transpose([curves.rates(excess) for excess in excesses])
    rates, *drawn_limits = curves.draws.limits(by_draw, method.level)
    if risk.predictive:
        rates = np.array([curves.average(each_draw, risk.recurrence) for each_draw in by_draw.T])
    return [rates, *(drawn_limits if isinstance(fit, Posterior) else limits())]


def _reduced_where(
    limits: np.ndarray, reduced: np.ndarray, excesses: np.ndarray, beyond: tuple[float, float]
) -> np.ndarray:
    """The −log rate at which a limit of the return level reaches each excess; `beyond` where that is off the grid."""
    from scipy.interpolate import PchipInterpolator

    if np.isnan(limits).all():
        return np.full(len(excesses), np.nan)
    usable = np.isfinite(limits)
    limits, first = np.unique(np.maximum.accumulate(limits[usable]), return_index=True)
    if len(limits) < 2:
        return np.full(len(excesses), beyond[0])
    inside = PchipInterpolator(limits, reduced[usable][first], extrapolate=False)(excesses)
    return np.where(excesses < limits[0], beyond[0], np.where(excesses > limits[-1], beyond[1], inside))


def _rate_limits_by_inversion(
    fit: Fit, block: Block, excesses: np.ndarray, risk: RiskOptions, method: IntervalOptions
) -> list[np.ndarray]:
    # The grid is in −log rate, against which return levels are nearly straight.
    least = max(0.3 - np.log(rates_at(fit, block, np.zeros(1))[0]), -4.5 if risk.recurrence else -2.5)
    most = -np.log(risk.rates(np.array(_LONGEST_PERIOD)))
    reduced = least + (most - least) * np.linspace(0, 1, _PERIODS_FOR_INVERSION) ** 1.5
    found = _level_intervals(fit, block, np.exp(-reduced), method)
    return [
        np.exp(-_reduced_where(found.lower, reduced, excesses, (least, np.inf))),
        np.exp(-_reduced_where(found.upper, reduced, excesses, (-np.inf, most))),
    ]


@takes(RiskOptions, IntervalOptions)
def return_period(fit: Fit, values: Any, **options: Any) -> pd.DataFrame:
    """The inverse of `return_level`, by value: `period` in years, `lower` and `upper`.

    The interval holds the periods whose return level's interval holds the value. A value past the fitted end point
    has an infinite period, and limits are sought up to ten million years: beyond that, a lower limit is given as
    ten million and an upper one as infinite.

    Args:
        fit: The result of `fit` or `posterior`.
        values: Levels in the data's units.
    """
    risk, method = picked(RiskOptions, options), picked(IntervalOptions, options)
    wanted = number_list("values", values)
    block, base = year_block(fit, risk)
    excesses = excesses_of(fit, wanted, base)
    warn_if_rough(fit, block, _median_excess(fit, block))
    warn_if_contradicted(fit, risk.per_year)
    limits = functools.partial(_rate_limits_by_inversion, fit, block, excesses, risk, method)
    with Progress("Return periods"):
        period, upper, lower = map(risk.periods, _rate_table(fit, block, excesses, risk, method, limits))
    table = pd.DataFrame({"period": period, "lower": lower, "upper": upper}, pd.Index(wanted, name="value"))
    return _described(table, fit, method, risk)


def _rate_limits(fit: Fit, block: Block, excesses: np.ndarray, method: IntervalOptions) -> list[np.ndarray]:
    found = intervals(fit, functools.partial(each, log_rate, fit, block, excesses), method, batched=True)
    if np.isneginf(found.estimate).any():
        warn(
            "A value lies past the fitted end point, so its fitted probability is zero and has no interval. The end "
            "point is itself uncertain: predictive=True allows for that, and jt.posterior(fit) gives an interval."
        )
    with np.errstate(over="ignore"):
        return [np.exp(found.lower), np.exp(found.upper)]


@takes(RiskOptions, IntervalOptions, without=("year", "recurrence"))
def design_life_risk(
    fit: Fit, values: Any, years: float, *, start: int | None = None, method: str = "wald", **options: Any
) -> pd.DataFrame:
    """The probability that each value is passed at least once in `years` years: `probability`, `lower` and `upper`.

    Args:
        fit: The result of `fit` or `posterior`.
        values: Levels in the data's units.
        years: The length of the design life.
        start: With formulas or a varying threshold, the calendar year in which the life begins; by default the
            first that the data do not complete.
        method: As in `confint`. With formulas every step of the life is evaluated, which makes Wald intervals the
            practical default.
    """
    risk, settings = picked(RiskOptions, options), picked(IntervalOptions, options | {"method": method})
    wanted = number_list("values", values)
    if finite_number("years", years) <= 0:
        raise JtrawlError(f"years is the length of the design life and must be positive, not {years!r}.")
    if start is None and require_fit(fit).sample.record.clock is not None:
        start = last_whole_year(fit) + 1
    block, base = block_for(fit, years, risk.per_year, start, risk.covariates, risk.threshold)
    excesses = excesses_of(fit, wanted, base)
    warn_if_rough(fit, block, excesses.min())
    warn_if_contradicted(fit, risk.per_year)
    limits = functools.partial(_rate_limits, fit, block, excesses, settings)
    with Progress("Design life"):
        rates = _rate_table(fit, block, excesses, risk, settings, limits)
    table = pd.DataFrame(
        -np.expm1(-np.transpose(rates)), pd.Index(wanted, name="value"), ["probability", "lower", "upper"]
    )
    return _described(table, fit, settings, dataclasses.replace(risk, year=start)).rename(columns={"year": "start"})

"""The extremes of the record's own years, and whether they contradict the fit's return levels."""

import contextlib
import math
import weakref
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.likelihood.pareto import tail_at
from jtrawl.notices import collected
from jtrawl.risk.blocks import Block, block_for
from jtrawl.risk.drift import drift_of
from jtrawl.risk.largest import describe_absurd, describe_other_kind
from jtrawl.risk.weighed_curve import WeighedCurve
from jtrawl.scenarios.scenario import changes_by_year, is_steady
from jtrawl.scenarios.year import PerYear, steps_per_year
from jtrawl.series import years as calendar
from jtrawl.series.screening.stretches import flaws_of
from jtrawl.series.years import Years

PERIODS = np.array([2.0, 10.0, 50.0])
SIGNIFICANCE = 0.01
FEWEST_YEARS = 5
# Clusters this much more or less frequent than stated move a level by about a quarter of σ. A long record shows less.
_MATERIAL = 1.3
# The chance, in the whole record, of a value that is so far out that it calls the fit or the value into question.
_FREAK = 1e-3


def years_of(fit: Fit, per_year: PerYear = None) -> Years:
    """They depend on the fit's data alone. If most lack a part, as markets lack weekends, the usual year is whole."""
    steps = steps_per_year(fit, per_year)
    years = calendar.years_of(fit.sample.record, fit.sample.sign, steps, fit.sample.observed)
    partial = years.seen[years.seen > steps / 2]
    if 2 * years.complete.sum() >= len(partial):
        return years
    return years._replace(complete=years.seen >= calendar.COMPLETE * np.median(partial))


def annual_extremes(fit: Fit, per_year: PerYear = None) -> pd.Series:
    """The extreme of each nearly complete year, by its return period at Gringorten's plotting position."""
    extremes = np.sort(years_of(fit, per_year).maxima)[::-1]
    periods = (len(extremes) + 0.12) / (np.arange(1, len(extremes) + 1) - 0.44)
    return pd.Series(fit.sample.sign * extremes, pd.Index(periods, name="period"))


def _chance_beyond(fit: Fit, rows: np.ndarray | None, excess: np.ndarray) -> Float[np.ndarray, "*shape"]:
    """P(X > excess) at rows of the design. A level short of the threshold counts as the threshold."""
    return tail_at(fit.family, fit.estimate.free, rows).chance_beyond(np.maximum(excess, 0))


def _steps_beyond(fit: Fit, level: float) -> Float[np.ndarray, " n"]:
    """The chance that each observed value passes a level, which is given times the tail's sign."""
    sample = fit.sample
    return np.where(sample.observed, _chance_beyond(fit, sample.rows, level - sample.sign * sample.threshold.level), 0)


def binomial_p_value(successes: int, trials: int, chance: float) -> float:
    """The probability of all outcomes that are no likelier than this one."""
    k, chance = np.arange(trials + 1), min(max(chance, 1e-300), 1 - 1e-16)
    log_ways = np.append(0, np.cumsum(np.log((trials - k[:-1]) / k[1:])))
    logs = log_ways + k * math.log(chance) + (trials - k) * math.log1p(-chance)
    return min(float(np.exp(logs[logs <= logs[successes] + 1e-9]).sum()), 1.0)


class Agreement(NamedTuple):
    """How many of the record's years passed one level, against how many should have."""

    p_value: float
    name: str
    level: float
    observed: int
    expected: float
    years: int

    @property
    def is_material(self) -> bool:
        observed, expected = (-math.log1p(-min(n / self.years, 1 - 1e-9)) for n in (self.observed, self.expected))
        return not expected / _MATERIAL < observed < expected * _MATERIAL

    def __str__(self) -> str:
        return (
            f"{self.observed} of {self.years} years pass {self.name} of {self.level:.4g}, where "
            f"{self.expected:.{0 if self.expected > 9.5 else 1}f} should (p = {self.p_value:.1g})"
        )


def agreement(fit: Fit, years: Years, block: Block, base: float) -> Agreement | None:
    """The level that the years contradict most, of those at PERIODS; None if they are too few.

    Years are taken as independent. A year's rate of clusters is the block's, scaled by its expected exceedances.
    """
    curve = WeighedCurve(fit, block, fit.sample.sign * base)
    for periods in (PERIODS, 10 * PERIODS[1:]):  # the second, where even those are below the threshold
        if ((excesses := curve.excesses(np.log(-np.log1p(-1 / periods)))) > 0).any():
            break
    sample, found = fit.sample, []
    for period, excess in zip(periods.tolist(), excesses.tolist(), strict=True):
        level = sample.sign * base + excess
        if (
            len(years.maxima) < FEWEST_YEARS
            or not excess > 0
            or (sample.cap is not None and level >= sample.sign * sample.cap)
        ):
            continue
        share = years.counts / block.n
        if sample.rows is not None or sample.threshold.varies:
            own = _chance_beyond(fit, block.rows, excess - (0 if block.offsets is None else block.offsets))
            share = np.add.reduceat(_steps_beyond(fit, level), years.starts)[years.complete] / (block.n * np.mean(own))
        expected = float(-np.expm1(share * math.log1p(-1 / period)).sum())
        # A rounded maximum passes a level within its interval by the part of that interval which lies beyond.
        passed = years.maxima > level
        if sample.resolution:
            passed = np.clip((years.maxima - level) / sample.resolution + 0.5, 0, 1)
        observed, n = round(float(passed.sum())), len(years.maxima)
        p_value = binomial_p_value(observed, n, expected / n)
        found.append(Agreement(p_value, f"the {period:g}-year level", sample.sign * level, observed, expected, n))
    return min(found, default=None)


def agreement_of(fit: Fit, per_year: PerYear = None) -> Agreement | None:
    """In the default year."""
    with collected():
        block, base = block_for(fit, 1, per_year, None, None, None)
    return agreement(fit, years_of(fit, per_year), block, base)


def remedy(fit: Fit) -> str:
    if fit.estimate.marginal.xi >= 1:
        return (
            "A tail with no mean, like this one, comes from a few storms over drizzle, and makes short periods too "
            "mild and long ones too extreme. Use a threshold that only the storms pass"
        )
    if not fit.choices:
        return "Use autofit, or see which part of the fit is wrong with check"
    return "See which part of the fit is wrong with check, and compare with a GEV fit to the annual extremes"


def describe(fit: Fit, found: Agreement | None) -> str | None:
    """A warning, if the misfit is both clear and large enough to matter."""
    if (absurd := describe_absurd(fit)) or found is None or found.p_value >= SIGNIFICANCE or not found.is_material:
        return absurd
    direction = "not extreme enough" if found.observed > found.expected else "too extreme"
    return f"The record contradicts these return levels, which are {direction}: {found}. {remedy(fit)}."


def describe_freak(fit: Fit) -> str | None:
    """A warning if the most extreme value is all but impossible under the fit, though the fit has seen it."""
    sample = fit.sample
    place = sample.where[np.argmax(sample.sign * sample.record.values[sample.where])]
    value = float(sample.record.values[place])
    level = sample.sign * value - (sample.resolution or 0) / 2
    if is_steady(fit):  # a sweep asks for every fit
        chance = sample.n_observed * float(_chance_beyond(fit, None, level - sample.sign * sample.threshold.level))
    else:
        chance = float(_steps_beyond(fit, level).sum())
    if chance >= _FREAK or sample.censored.any():
        return None
    when = str(sample.record.labels()[place]).removesuffix(" 00:00:00")
    return (
        f"The fit gives the record's most extreme value, {value:.6g} at {when}, a chance of {max(chance, 1e-99):.1g} "
        "in a record this long. If it is an error, set it to NaN. If it is real, it belongs to a rarer kind of event "
        "that these return levels leave out."
    )


def describe_trend(fit: Fit, per_year: PerYear = None) -> str | None:
    """A warning if the record's years change, and the fit's do not."""
    if changes_by_year(fit) or flaws_of(fit.sample.record):
        return None
    try:
        drift = drift_of(years_of(fit, per_year), fit.sample.sign)
    except JtrawlError:  # there are no years
        return None
    return drift and drift.warning(dated=fit.sample.record.clock is not None)


class Contradictions(NamedTuple):
    of_years: str | None
    of_one_value: str | None
    of_trend: str | None = None


_remembered: weakref.WeakKeyDictionary[Fit, dict[PerYear, Contradictions]] = weakref.WeakKeyDictionary()


def contradictions(fit: Fit, per_year: PerYear = None, found: Agreement | None = None) -> Contradictions:
    """What the record has to say against the fit's return levels. `found` saves looking at its years again."""
    if flaws_of(fit.sample.record):  # the fit has warned of the cause, and such years point either way
        return Contradictions(None, None)
    known = _remembered.setdefault(fit, {})
    if per_year not in known:
        with contextlib.suppress(JtrawlError):  # the data's own years have no scenario, or there are no years
            found = found or agreement_of(fit, per_year)
        trend = describe_trend(fit, per_year)
        # A trend gathers the exceedances at one end, so few years pass levels that are in fact too mild for those.
        is_explained = trend is not None and found is not None and found.observed < found.expected
        largest = describe_freak(fit) or describe_other_kind(fit)
        known[per_year] = Contradictions(describe(fit, None if is_explained else found), largest, trend)
    return known[per_year]

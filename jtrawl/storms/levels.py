"""`episode_level`: the longest spell, the largest total and the most steps beyond a value in T years."""

import math
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.arguments import one_of, whole_number
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.limits import MAX_SIMULATED_STEPS
from jtrawl.numerics.sampling import limits_of, normal_scores
from jtrawl.option_groups import picked, takes
from jtrawl.risk.annual import years_of
from jtrawl.risk.periods import RiskOptions, period_index
from jtrawl.storms.empirical import require_regular
from jtrawl.storms.sensitivity import Sensitivity
from jtrawl.storms.setting import Unknowns, Year
from jtrawl.storms.simulation import Setting, simulated_years
from jtrawl.storms.spells import MEASURES
from jtrawl.storms.testimony import Gap, Testimony, warn_of_contradiction
from jtrawl.uncertainty.options import IntervalOptions

# A level rests on this many simulated years beyond it, and on at least so many steps or years, whichever is less work.
_YEARS_BEYOND, _FEWEST_YEARS, _FEWEST_STEPS, _ENOUGH_YEARS = 25, 1500, 3_000_000, 50_000
# The spread of the logarithm of a model's error before the record is heard. On rivers, the models'
# durations are off by up to a third.
_MISFIT = 0.2


def _years_needed(periods: np.ndarray, steps: float) -> np.ndarray:
    usual = np.clip(_FEWEST_STEPS / steps, _FEWEST_YEARS, _ENOUGH_YEARS)
    if _YEARS_BEYOND * periods.max() > (most := MAX_SIMULATED_STEPS / max(steps, 100)):
        raise JtrawlError(
            f"Episode levels come from simulated years, which reach periods of {most // _YEARS_BEYOND:,.0f} years at "
            f"this time step, not {periods.max():g}. Ask for shorter periods, or aggregate to a longer step."
        )
    return np.ceil(np.maximum(_YEARS_BEYOND * periods, min(usual, most))).astype(int)


def _by_model(
    year: Setting, steps: float, periods: np.ndarray, measure: str, run: int, unknowns: Unknowns, seed: int
) -> Float[np.ndarray, "1+draws periods"]:
    """The levels of the estimate, and then of each draw. None depends on which other periods are asked for."""
    needed = _years_needed(periods, steps)
    simulated = simulated_years(year, steps, needed.max(), run, seed)
    reach = np.quantile(simulated[MEASURES.index("duration"), : _years_needed(np.ones(1), steps)[0]], 0.9)
    sensitivity = Sensitivity.of(year, steps, unknowns, reach)
    each = zip(needed, RiskOptions().rates(periods), strict=True)
    return np.column_stack([sensitivity.levels(np.sort(simulated[:, :n]), measure, rate) for n, rate in each])


def _factors(gap: Gap, draws: int, seed: int) -> Float[np.ndarray, " 1+draws"]:
    """From the model's level to the true one: the centre of its normal posterior given the gap, and then draws."""
    weight = _MISFIT**2 / (_MISFIT**2 + gap.spread**2)
    scores = np.append(0, np.random.default_rng(seed).permutation(normal_scores(draws, 1, seed)[:, 0]))
    return np.exp(weight * gap.log_ratio + _MISFIT * math.sqrt(1 - weight) * scores)


@takes(RiskOptions, IntervalOptions, without=("recurrence", "predictive"))
def episode_level(
    fit: Fit, value: float | None, periods: Any, *, measure: str = "duration", run: int = 1, **options: Any
) -> pd.DataFrame:
    """The duration, total or count beyond a value that a year passes with probability 1/T, by period T.

    It comes from simulated years of the fit. After `autofit` it is then moved towards the record's own years, as far
    as they are more certain than the model. If the record contradicts the fit, it warns, and the limits reach to what
    the record suggests.

    Args:
        fit: The result of `autofit`, `fit` or `posterior`.
        value: A level at or beyond the threshold, in the data's units; None for the threshold itself.
        periods: Return periods in years, each above 1.
        measure: "duration" is the year's longest spell, in steps. "total" is its largest sum of excesses over the
            value in one spell, in the data's units times steps. "count" is its number of steps beyond the value.
        run: A spell ends after this many steps in a row that do not pass the value.
        seed: The same seed gives the same result.

    Returns:
        A DataFrame by period: `level`, `lower` and `upper`. A level is 0 if fewer than one year in T has a spell.
        Durations and counts are read between whole steps, and rounding gives the least whole number that is passed
        no more often than stated. `attrs["factors"]` are the moves towards the record.

    Example:
        >>> noise = pd.Series(np.random.default_rng(0).normal(size=14600), pd.date_range("1980", periods=14600))
        >>> fit = jt.autofit(np.exp(noise.rolling(5).mean()))
        >>> days = jt.episode_level(fit, 2.5, [5, 50])["level"]  # in a row above 2.5
        >>> bool(3 < days[5] < days[50] < 9)
        True
    """
    require_regular(require_fit(fit).sample)
    risk, method = picked(RiskOptions, options), picked(IntervalOptions, options)
    wanted, run = risk.checked(periods), whole_number("run", run, 1)
    one_of("measure", measure, MEASURES)
    year = Year.of(fit, risk)
    setting, unknowns = year.beyond(value), year.unknowns(method)
    if value is None:  # the threshold itself, wherever that lies
        unknowns = unknowns._replace(shifts=0 * unknowns.shifts)
    levels = _by_model(setting, float(year.block.n), wanted, measure, run, unknowns, method.seed)

    testimony, draws = Testimony(fit, value, method.seed), len(levels) - 1
    gaps, finding = testimony.of_years(years_of(fit, risk.per_year), measure, run, wanted), testimony.contradiction(run)
    factors, clear = np.column_stack([_factors(gap, draws, method.seed) for gap in gaps]), [g.is_clear for g in gaps]
    if fit.choices:
        levels = levels * factors
    level, (lower, upper) = levels[0], limits_of(levels, method.level)
    if any(clear) and not fit.choices:  # the level stays that of the model that was asked for
        least, most = limits_of(levels * factors, method.level)
        lower, upper = np.where(clear, [np.minimum(lower, least), np.maximum(upper, most)], [lower, upper])
        ratio = math.exp(gaps[clear.index(True)].log_ratio)
        finding = finding or f"The record's worst years have about {ratio:.2g} times the fit's {measure}"
    warn_of_contradiction(fit, finding)
    if measure != "total":  # so that they hold the whole number too
        lower, upper = np.minimum(lower, lower.round()), np.maximum(upper, upper.round())
    table = pd.DataFrame({"level": level, "lower": lower, "upper": upper}, period_index(wanted))
    table = table.clip(upper=math.ceil(year.block.n) if measure == "count" else None)
    table.attrs |= {"measure": measure, "factors": factors[0].tolist() if fit.choices else [1.0] * len(wanted)}
    return year.described(table, unknowns, method)

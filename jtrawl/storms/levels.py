"""`episode_level`: the longest spell, the largest total and the most steps beyond a value in T years."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.arguments import one_of, whole_number
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.limits import MAX_SIMULATED_STEPS
from jtrawl.numerics.sampling import limits_of, normal_scores
from jtrawl.option_groups import picked, takes
from jtrawl.risk.annual import FEWEST_YEARS, years_of
from jtrawl.risk.periods import RiskOptions, period_index
from jtrawl.scenarios.scenario import warn_if_doubtful
from jtrawl.storms.empirical import require_regular
from jtrawl.storms.sensitivity import Sensitivity, level_at
from jtrawl.storms.setting import described, year_for
from jtrawl.storms.simulation import simulated_years
from jtrawl.storms.spells import MEASURES
from jtrawl.storms.testimony import INDEX_YEARS, Testimony, warn_if_spells_contradict
from jtrawl.uncertainty.draws import draws_of
from jtrawl.uncertainty.options import IntervalOptions

# A level rests on this many simulated years beyond it, and on at least so many steps or years, whichever is less work.
_YEARS_BEYOND, _FEWEST_YEARS, _FEWEST_STEPS, _ENOUGH_YEARS = 25, 1500, 3_000_000, 50_000
# The spread of the logarithm of a model's error on real series, before the record is heard; see docs/storms.md.
_MISFIT = {"duration": 0.2, "total": 0.3, "count": 0.2}


class Correction(NamedTuple):
    """The logarithm of the factor by which the record's years differ from the model's: its mean and its error."""

    mean: float = 0.0
    error: float = 0.0


def _correction(indices: Float[np.ndarray, " 1+copies"], from_fit: float, misfit: float) -> Correction:
    """The normal posterior of the model's error. `from_fit` is the variance of the log index under the fit's draws.

    The fit has followed the record part of the way, so their difference varies by less than the record (Hausman, 1978).
    """
    if not (expected := indices[1:].mean()) > 0:
        return Correction(0.0, misfit)
    logs = np.log(indices / expected + 0.1)  # a record may have no episode at all
    noise = max(logs[1:].var() - from_fit, logs[1:].var() / 4)
    weight = misfit**2 / (misfit**2 + noise)
    return Correction(weight * (logs[0] - logs[1:].mean()), math.sqrt(weight * noise))


def _years_needed(periods: np.ndarray, steps: float) -> np.ndarray:
    usual = np.clip(_FEWEST_STEPS / steps, _FEWEST_YEARS, _ENOUGH_YEARS)
    if _YEARS_BEYOND * periods.max() > (most := MAX_SIMULATED_STEPS / max(steps, 100)):
        raise JtrawlError(
            f"Episode levels come from simulated years, which reach periods of {most // _YEARS_BEYOND:,.0f} years at "
            f"this time step, not {periods.max():g}. Ask for shorter periods, or aggregate to a longer step."
        )
    return np.ceil(np.maximum(_YEARS_BEYOND * periods, min(usual, most))).astype(int)


@takes(RiskOptions, IntervalOptions, without=("recurrence", "predictive"))
def episode_level(
    fit: Fit, value: float | None, periods: Any, *, measure: str = "duration", run: int = 1, **options: Any
) -> pd.DataFrame:
    """The duration, total or count beyond a value that a year passes with probability 1/T, by period T.

    It comes from simulated years of the fit. After `autofit` it is then moved towards the record's own years, as far
    as they are more certain than the model. It warns if the record's spells contradict the fit.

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
        no more often than stated. `attrs["factor"]` is the move towards the record.

    Example:
        >>> noise = pd.Series(np.random.default_rng(0).normal(size=14600), pd.date_range("1980", periods=14600))
        >>> fit = jt.autofit(np.exp(noise.rolling(5).mean()))
        >>> round(jt.episode_level(fit, 2.5, 5).loc[5, "level"])  # days in a row above 2.5
        5
    """
    require_regular(require_fit(fit).sample)
    risk, method = picked(RiskOptions, options), picked(IntervalOptions, options)
    wanted, run = risk.checked(periods), whole_number("run", run, 1)
    place, whole = MEASURES.index(one_of("measure", measure, MEASURES)), measure != "total"
    if method.method == "profile":
        raise JtrawlError("A simulated level has no profile likelihood. Leave out method=, or use 'bootstrap'.")
    year, steps = year_for(fit, value, risk)
    needed = _years_needed(wanted, steps)
    warn_if_doubtful(fit)
    warn_if_spells_contradict(fit, value, run, method.seed)

    simulated = simulated_years(year, steps, needed.max(), run, method.seed)
    usual = np.sort(simulated[:, : _years_needed(np.ones(1), steps)[0]])
    draws = draws_of(fit, method)
    frees = np.vstack([fit.estimate.free, np.where(np.isnan(draws), fit.estimate.free, draws)])
    reach = float(level_at(usual[MEASURES.index("duration")], np.array(0.1), True))
    sensitivity, correction, years = (
        Sensitivity.of(year, steps, frees, reach),
        Correction(),
        years_of(fit, risk.per_year),
    )
    if years.complete.sum() >= FEWEST_YEARS:
        indices = Testimony(fit, value, method.seed).indices(years, run)[:, place]
        drawn = sensitivity.levels(usual, measure, 0.5 / INDEX_YEARS)
        from_fit = np.log(drawn / drawn[0] + 0.1).var() if drawn[0] > 0 else 0.0
        correction = _correction(indices, from_fit, _MISFIT[measure])

    by_model = np.column_stack(
        [
            sensitivity.levels(np.sort(simulated[:, :n]), measure, rate)
            for n, rate in zip(needed, risk.rates(wanted), strict=True)
        ]
    )
    scores = np.append(0, normal_scores(len(draws), frees.shape[1] + 1, method.seed)[:, -1])
    corrected = by_model * np.exp(correction.mean + correction.error * scores)[:, None]
    level, (lower, upper) = corrected[0], limits_of(corrected, method.level)
    if not fit.choices:
        level, (lower, upper) = by_model[0], limits_of(by_model, method.level)
    if whole:
        lower, upper = np.minimum(lower, level.round()), np.maximum(upper, level.round())
    table = pd.DataFrame({"level": level, "lower": lower, "upper": upper}, period_index(wanted))
    if np.isnan(draws).any():
        table[["lower", "upper"]] = np.nan
    table.attrs |= {"measure": measure, "factor": math.exp(correction.mean) if fit.choices else 1.0}
    return described(table, fit, risk, method)

"""`fit_maxima`: from one extreme a year to a GEV."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jtrawl.arguments import finite_number, one_of
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.settings import Settings, is_auto
from jtrawl.maxima.cautions import FEWEST_YEARS, cautions
from jtrawl.maxima.estimate import estimate
from jtrawl.maxima.fitted import Fitted, Problem
from jtrawl.maxima.history import as_history
from jtrawl.maxima.likelihood import LEAST_XI, MOST_XI, Likelihood
from jtrawl.maxima.peaks import as_peaks, is_nonnegative
from jtrawl.maxima.predictors import TARGETS, yearly_covariates
from jtrawl.maxima.result import MaximaFit, as_result
from jtrawl.notices import count, warn
from jtrawl.series.time.calendars import checked_month

_YEARS_PER_PARAMETER = 2


def for_shape(name: str, given: Mapping[str, Any]) -> Any:
    if others := given.keys() - {"xi"}:
        raise JtrawlError(f"For yearly extremes, {name}= takes 'xi' only, not {min(others)!r}.")
    return given.get("xi")


def _checked_formulas(formulas: Any, covariates: Any) -> dict[str, str]:
    if not isinstance(formulas, Mapping | None):
        raise JtrawlError(f"formulas must be a dict such as {{'threshold': 'trend'}}, not {formulas!r}.")
    if not formulas and covariates is not None:
        raise JtrawlError("covariates have no effect without a formula. Add one, as in {'threshold': 'warming'}.")
    return {one_of("target of a formula", target, TARGETS): text for target, text in (formulas or {}).items()}


def _with_covariates(problem: Problem, covariates: Any) -> Problem:
    peaks, table = problem.peaks, yearly_covariates(problem.formulas, covariates, problem.peaks)
    known = table.reindex(peaks.years).notna().all(axis=1).to_numpy()
    if not known.any():
        raise DataError("No year has both a value and all of its covariates. Check their periods and columns.")
    if not known.all():
        warn(f"Left out {count(int((~known).sum()), 'year')} without covariates, the first {peaks.years[~known][0]}.")
    if "factor" in problem.formulas and peaks.values.min() < 0 < peaks.values.max():
        raise DataError("A factor needs values of one sign, such as rain or flow. Use the shift, {'threshold': ...}.")
    kept = dataclasses.replace(peaks, values=peaks.values[known], years=peaks.years[known])
    return problem._replace(peaks=kept, covariates=table)


def _check_enough(likelihood: Likelihood) -> None:
    values = likelihood.evidence.values[likelihood.evidence.exact]
    if len(values) < (needed := max(FEWEST_YEARS, _YEARS_PER_PARAMETER * likelihood.size)):
        raise DataError(
            f"This GEV needs the extremes of at least {needed} years, and there are {len(values)}. Use a longer "
            f"record{', fewer terms' * bool(likelihood.rows)}, or the whole series with jt.autofit."
        )
    if len(np.unique(values)) < 3 and not (likelihood.sign < 0 and "dry" in likelihood.places):
        raise DataError("The extremes take fewer than three different values, which no GEV fits. Check the column.")


def fit_maxima(
    data: Any,
    *,
    tail: str = "upper",
    prior: Any = "auto",
    fixed: Any = None,
    formulas: Any = None,
    covariates: Any = None,
    historical: Any = None,
    perception: Any = None,
    nonnegative: bool | str = "auto",
    year_start: int | str | None = None,
) -> MaximaFit:
    """Fit a generalised extreme value law (GEV) to one maximum or minimum a year.

    Args:
        data: A Series by year or date, or an array. Years may be missing.
        tail: "upper" for maxima, or "lower" for minima.
        prior: A normal prior on the shape, such as `{"xi": (0, 0.1)}`, or None for plain maximum likelihood. "auto"
            is 0.05 ± 0.125 for the estimate, widened if the data contradict it, and 0.05 ± 0.3 for the intervals.
        fixed: A shape to hold. `{"xi": 0}` is the Gumbel law.
        formulas: For "threshold", which shifts the law; "factor", which scales it; and "sigma". For example
            `{"threshold": "warming"}` or `{"factor": "trend"}`.
        covariates: Their table, by year or date. Values on a finer step are averaged over each year.
        historical: Floods outside the gauged years, by year, such as `{1897: 25000}`.
        perception: The level beyond which a flood would have been noted, by the first and last year of each period:
            `{(1850, 1929): 18500}`, or a list of dicts with "from", "to" and "level".
        nonnegative: Whether zero is a bound, as for a river that runs dry. Years at zero then have a chance of their
            own. "auto" takes it so if no value is negative, unless the name or units are those of a temperature.
        year_start: For dated values, the month in which years begin. By default January, or else a month that leaves
            one value in each year.

    Returns:
        A fit for `return_level` and the other risk functions, `plot.return_levels` and `report`.

    Example:
        >>> peaks = pd.Series(np.random.default_rng(0).gumbel(300, 100, 60), range(1961, 2021))
        >>> fit = jt.fit_maxima(peaks)
        >>> jt.return_level(fit, [100])["level"].round(-1).tolist()
        [840.0]
    """
    settings = Settings(tail=tail, fixed=fixed, prior=None if is_auto(prior) else prior)
    shape_prior, xi = for_shape("prior", settings.prior), for_shape("fixed", settings.fixed)
    if xi is not None and not LEAST_XI < (xi := finite_number("The fixed xi", xi)) < MOST_XI:
        raise JtrawlError(f"The fixed xi must lie between {LEAST_XI:g} and {MOST_XI:g}, not {xi:g}.")
    peaks = as_peaks(data, None if year_start is None else checked_month("year_start", year_start))
    problem = Problem(
        peaks,
        as_history(historical, perception, peaks),
        sign=1 if tail == "upper" else -1,
        nonnegative=is_nonnegative(peaks.values, peaks.label, nonnegative),
        formulas=_checked_formulas(formulas, covariates),
        covariates=None,
        xi=xi,
    )
    problem = _with_covariates(problem, covariates) if problem.formulas else problem
    likelihood, predictors = problem.build()
    _check_enough(likelihood)
    fit = Fitted(problem, likelihood, predictors, estimate(likelihood, shape_prior, is_auto(prior)))
    result = as_result(fit, warnings=tuple(cautions(fit)))
    for message in result.warnings:
        warn(message)
    return result

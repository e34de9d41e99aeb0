"""Levels for the last year of a record whose extremes have a trend."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jtrawl.automatic.autofit import choose_and_fit
from jtrawl.checks.forms import moving_form
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.notices import collected, rounded
from jtrawl.option_groups import picked
from jtrawl.risk import annual
from jtrawl.risk.periods import RiskOptions
from jtrawl.risk.questions import return_level, shortest_period
from jtrawl.scenarios.scenario import changes_by_year, last_whole_year
from jtrawl.series.years import names_at

_KEPT = ("tail", "year_start", "absent", "cap")  # they describe the record, and are no choices


class LastYear(NamedTuple):
    fit: Fit
    levels: pd.DataFrame
    text: str  # what was fitted, for the reader of a report


def fit_with_trend(fit: Fit) -> Fit:
    """`autofit` of the same record, with the shift or the factor that suits it better.

    Time moves by whole years, so that the pairs of a year are counted together.
    """
    record = fit.sample.record
    years = np.unique(names_at(record, record.positions()))
    decades = pd.DataFrame({"decades": (years - last_whole_year(fit)) / 10}, years)
    given = {name: getattr(fit.settings, name) for name in _KEPT}
    formulas = {moving_form(fit.sample, always=True): "decades"}
    return choose_and_fit(record, given | {"formulas": formulas}, covariates=decades)


def last_year(fit: Fit, periods: list[float], **options: Any) -> LastYear | None:
    """With the options of `return_level`. None if the fit changes already, or the trend cannot be fitted."""
    if fit.sample.record.clock is None or changes_by_year(fit):
        return None
    try:
        with collected():
            moving = fit_with_trend(fit)
            shortest = shortest_period(moving, picked(RiskOptions, options))
            levels = return_level(moving, [period for period in periods if period > shortest] or periods, **options)
    except JtrawlError:
        return None
    if annual.contradictions(moving, options.get("per_year")).of_years is not None or not moving.estimate.has_errors:
        return None
    (_, slope), (_, error) = moving.threshold_params.values(), moving.threshold_stderr.values()
    if moving.sample.moved_by == "factor":
        change = f"scales by {np.expm1(slope):+.1%} a decade (standard error {error:.1%})"
    else:
        change = f"shifts by {'+' * (slope > 0)}{rounded(slope, 3)} a decade (standard error {rounded(error, 2)})"
    return LastYear(
        moving,
        levels,
        f"These are for {levels['year'].iloc[0]}, from autofit with a tail that {change}, as with "
        f"formulas={{{moving.sample.moved_by!r}: 'trend'}}. The trend need not go on.",
    )

"""What users get from `fit_maxima`, and its rate curve."""

import dataclasses
import html
import math
import os
from typing import Any

import numpy as np
import pandas as pd

from jtrawl.arguments import whole_number
from jtrawl.errors import JtrawlError
from jtrawl.maxima import storage, summary
from jtrawl.maxima.curves import YearlyCurves, refuse_options
from jtrawl.maxima.fitted import Fitted
from jtrawl.numerics.sampling import limits_of
from jtrawl.risk.curves import curves_of, first_year_of_life
from jtrawl.risk.periods import RiskOptions
from jtrawl.uncertainty.confint import parameter_table
from jtrawl.uncertainty.options import IntervalOptions

_FEWEST_EFFECTIVE_DRAWS = 200
_LONGEST_CHANGING_LIFE = 1000


class MaximaFit(Fitted):
    """A GEV for yearly extremes, with `params`, `stderr`, `cov`, `loglik`, `status`, `warnings` and `extremes`."""

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values that are valid JSON."""
        return summary.as_dict(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its data as JSON, atomically. `jtrawl.load` reads it back."""
        storage.save(self, path)

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def as_result(fit: Fitted, **changes: Any) -> MaximaFit:
    return MaximaFit(**{field.name: getattr(fit, field.name) for field in dataclasses.fields(fit)} | changes)


@curves_of.register
def _curves(fit: MaximaFit, risk: RiskOptions, options: IntervalOptions, years: float = 1) -> YearlyCurves:
    peaks, predictors = fit.problem.peaks, fit.predictors
    kind = "a fit to yearly extremes" + " without formulas" * (predictors is None)
    refuse_options(kind, risk, options, scenarios=predictors is not None)
    free, effective = fit.draws(options.draws, options.seed)
    doubts = [] if fit.estimate.converged else [f"The fit's status is {fit.status!r}. {fit.warnings[0]}"]
    if fit.estimate.converged and effective < _FEWEST_EFFECTIVE_DRAWS:
        doubts.append(f"The limits are rough: they rest on about {effective:.0f} draws. Use fewer terms, or a prior.")
    if predictors is None:
        return YearlyCurves(fit.likelihood.law(free, {}), np.array([years]), doubts)
    if risk.year is not None and not peaks.dated:
        raise JtrawlError("The extremes have no years, so a year cannot be chosen. Give covariates= instead.")
    if years > _LONGEST_CHANGING_LIFE:
        raise JtrawlError(f"With formulas, a design life is at most {_LONGEST_CHANGING_LIFE:,} years. Ask for fewer.")
    first = int(peaks.years[-1]) if risk.year is None else whole_number("The year", risk.year, 1)
    ahead = np.arange(math.ceil(years))
    law = fit.likelihood.law(free, predictors.rows(first + ahead, peaks, risk.covariates))
    return YearlyCurves(law, np.minimum(years - ahead, 1), doubts, first if peaks.dated else None)


@first_year_of_life.register
def _first_year(fit: MaximaFit) -> int | None:
    peaks = fit.problem.peaks
    return int(peaks.years[-1]) + 1 if fit.predictors is not None and peaks.dated else None


@parameter_table.register
def _parameter_table(fit: MaximaFit, options: IntervalOptions) -> pd.DataFrame:
    refuse_options("a fit to yearly extremes", RiskOptions(), options)
    named = fit.named(fit.draws(options.draws, options.seed)[0])
    rows = [[by_row[0], *limits_of(by_row, options.level)] for by_row in named.values()]
    table = pd.DataFrame(rows, pd.Index(named, name="parameter"), ["estimate", "lower", "upper"])
    table.attrs |= {"method": YearlyCurves.method, "level": options.level}
    return table

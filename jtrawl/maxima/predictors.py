"""Formulas of yearly covariates: the shift, the factor and the scale."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.errors import DataError, JtrawlError
from jtrawl.maxima.peaks import Peaks, Years, years_of
from jtrawl.series.roles import plain, with_time_index

if TYPE_CHECKING:
    from jtrawl.covariates.formulas import Columns

TARGETS = ("threshold", "factor", "sigma")
Rows = dict[str, Float[np.ndarray, "years width"]]  # by target, scaled and without the intercept


def by_year(covariates: Any, names: list[str], peaks: Peaks) -> pd.DataFrame:
    """Those of the named columns that the table has, with a row a year. Numbers on a finer step are averaged."""
    from jtrawl.covariates.alignment import as_frame
    from jtrawl.covariates.design import plain_column

    frame = as_frame(covariates, "covariates")
    if isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0 and peaks.dated:
        year = next((name for name in frame if plain(name) == "year"), None)
        frame = with_time_index(frame) if year is None else frame.set_index(year, drop=False)
    if isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0:
        if len(frame) not in (len(peaks.years), np.ptp(peaks.years) + 1) and len(frame) <= peaks.years[-1]:
            raise DataError(f"covariates has {len(frame):,} rows for {len(peaks.years):,} years. Index it by year.")
        if peaks.dated:
            frame = frame.set_axis(peaks.years if len(frame) == len(peaks.years) else frame.index + peaks.years[0])
    elif not peaks.dated and not (pd.api.types.is_numeric_dtype(frame.index) and frame.index.min() == 0):
        raise DataError("covariates has years, but the extremes have none to align by. Give them as a Series by year.")
    table = pd.DataFrame({name: plain_column(frame[name]) for name in names if name in frame}, frame.index)
    years = years_of(table.index)
    if len(np.unique(years)) == len(years) or table.empty:
        return table.set_axis(years)[~pd.Index(years).duplicated()]
    how = {name: "mean" if dtype.kind == "f" else "first" for name, dtype in table.dtypes.items()}
    return table.groupby(years_of(table.index, peaks.year_start)).agg(how)


def _with_trend(frame: pd.DataFrame) -> pd.DataFrame:
    from jtrawl.covariates.formulas import YEARS

    return frame.assign(**{YEARS: frame.index + 0.5})


@dataclasses.dataclass(frozen=True, eq=False)
class Predictors:
    covariates: pd.DataFrame  # by year, for every year that was given
    columns: dict[str, "Columns"]

    def rows(self, years: Years, peaks: Peaks, scenario: Any = None) -> Rows:
        """What the scenario leaves out comes from the fit's own covariates."""
        frame, names = self.covariates.reindex(years), list(self.covariates)
        if isinstance(scenario, Mapping) and all(np.ndim(value) == 0 for value in scenario.values()):
            if unknown := [name for name in scenario if name not in names]:
                raise JtrawlError(f"The formulas use no covariate {unknown[0]!r}. They use: {_listed(names)}.")
            frame = frame.assign(**scenario)
        elif scenario is not None:
            given = by_year(scenario, names, peaks)
            if given.columns.empty:
                raise JtrawlError(f"covariates has no column that the formulas use. They use: {_listed(names)}.")
            frame = frame.assign(**{str(name): column for name, column in given.reindex(years).items()})
        if (missing := frame.isna().any(axis=1)).any():
            raise DataError(
                f"The scenario is unknown for {missing.idxmax()}. Add that year to the table of covariates, or in "
                f"Python give covariates= as constants {dict.fromkeys(names, '...')}."
            )
        return {name: columns.at(_with_trend(frame))[:, 1:] for name, columns in self.columns.items()}


def _listed(names: list[str]) -> str:
    return ", ".join(names) or "none"


def yearly_covariates(formulas: Mapping[str, str], covariates: Any, peaks: Peaks) -> pd.DataFrame:
    """Those that the formulas need, checked."""
    from jtrawl.covariates.design import check_covariates_offered, needed_covariates
    from jtrawl.covariates.formulas import YEARS, variables

    used = {name for formula in formulas.values() for name in variables(formula)}
    if YEARS in used:
        raise JtrawlError("Yearly extremes have no season. Leave season() out of the formula.")
    if "trend" in used and not peaks.dated:
        raise DataError("trend comes from the years. Give the extremes as a Series by year.")
    check_covariates_offered(formulas, covariates)
    if needed := needed_covariates(formulas):
        return by_year(covariates, needed, peaks)
    if covariates is not None:
        raise JtrawlError("covariates were given, but no formula names one. Add one, as in {'threshold': 'warming'}.")
    return pd.DataFrame()


def build_predictors(formulas: Mapping[str, str], covariates: pd.DataFrame, years: Years) -> tuple[Predictors, Rows]:
    from jtrawl.covariates.formulas import build_columns, variables

    frame, every = _with_trend(covariates.reindex(years)), np.ones(len(years), bool)
    built = {
        name: build_columns(text, frame, every, centred=True) for name, text in formulas.items() if variables(text)
    }
    rows = {name: values[:, 1:] for name, (_, values) in built.items()}
    return Predictors(covariates, {name: columns for name, (columns, _) in built.items()}), rows

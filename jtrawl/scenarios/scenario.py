"""The margin and threshold of a fit at other times, under given covariates."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.arguments import finite_number, whole_number
from jtrawl.covariates.alignment import align, aligned_threshold, as_frame, dated, positions_of, rows_at
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.threshold import line_at
from jtrawl.notices import warn
from jtrawl.scenarios.year import in_season
from jtrawl.series.screening.events import typical_times, values_per_step
from jtrawl.series.years import beginnings, names_at

Positions = Float[np.ndarray, " m"]
_MOST_STEPS = 2_000_000
_LAST_YEAR = 9999  # of dates
_SAME_EVERY_YEAR = re.compile(r"\s*(season\([\d, ]*\)|1)\s*")


class Scenario(NamedTuple):
    rows: Float[np.ndarray, "m margin_size"] | None  # None for a constant margin
    threshold: Float[np.ndarray, " m"]  # in the data's units


def warn_if_doubtful(fit: Fit) -> None:
    """For results that come without an interval, which would otherwise carry the warning."""
    if not fit.estimate.has_errors:
        warn(f"The fit's status is {fit.status!r}. {fit.warnings[0]}")


def positions_for(fit: Fit, times: Any) -> Positions:
    """Dates, or numeric times for undated data, as positions on the fit's time axis."""
    record, times = fit.sample.record, [times] if np.ndim(times) == 0 else times
    if record.clock is not None:
        return record.clock.positions(times)
    try:
        if np.asarray(times).dtype.kind in "iuf":
            return np.asarray(times, dtype=float) - record.start
    except ValueError:
        pass
    raise DataError("The fitted series has no dates, so times must be numbers of steps.")


def _covariates_at(fit: Fit, positions: Positions, covariates: Any) -> pd.DataFrame:
    from jtrawl.covariates.design import plain_column

    assert fit.sample.design is not None
    frame = rows_at(fit.sample.record, fit.sample.design.covariates, positions)
    if covariates is None:
        return frame
    if isinstance(covariates, Mapping) and all(np.ndim(value) == 0 for value in covariates.values()):
        if unknown := [name for name in covariates if name not in frame]:
            raise JtrawlError(f"The formulas use no covariate {unknown[0]!r}. They use: {', '.join(frame) or 'none'}.")
        given = pd.DataFrame(dict(covariates), index=frame.index)
    else:
        table = dated(as_frame(covariates, "covariates"), fit.sample.record)
        if not (shared := [name for name in frame if name in table]):
            raise JtrawlError(
                f"covariates has no column that the formulas use. They use: {', '.join(frame) or 'none'}."
            )
        given = align(table[shared], fit.sample.record.at(positions), "covariates")
    return frame.assign(**{str(name): plain_column(column) for name, column in given.items()})


def scenario_at(fit: Fit, positions: Positions, covariates: Any = None, threshold: Any = None) -> Scenario:
    """What is not given comes from the fit's own data; a row is NaN where neither has it. `positions` ascend."""
    sample, rows, level = fit.sample, None, np.full(len(positions), np.nan)
    if covariates is not None and sample.design is None:
        raise JtrawlError("This fit has no formulas, so covariates have no effect. Leave them out.")
    if threshold is not None and (not sample.threshold.varies or sample.threshold.coefficients is not None):
        raise JtrawlError("threshold= is only for fits whose threshold was given as a Series. Leave it out.")
    if sample.design is not None:
        from jtrawl.covariates.design import margin_matrix, with_years

        frame = _covariates_at(fit, positions, covariates)
        complete = frame.notna().all(axis=1).to_numpy()
        rows = None if sample.rows is None else np.full((len(positions), sample.rows.shape[1]), np.nan)
        if complete.any():
            values = sample.design.values_at(with_years(frame, sample.record, positions)[complete])
            if rows is not None:
                rows[complete] = margin_matrix(values, int(complete.sum()))
            if sample.threshold.coefficients is not None:
                level[complete] = line_at(values, sample.threshold.coefficients)
    if threshold is not None:
        constant = np.ndim(threshold) == 0
        level[:] = (
            finite_number("threshold", threshold)
            if constant
            else aligned_threshold(threshold, fit.sample.record.at(positions))
        )
    elif not sample.threshold.varies:
        level[:] = sample.threshold.level
    elif sample.threshold.coefficients is None:
        level[:] = rows_at(sample.record, pd.DataFrame(sample.threshold.level), positions)[0]
    elif covariates is None:  # at the data's own times, the very threshold that was fitted
        own = rows_at(sample.record, pd.DataFrame(sample.threshold.level), positions)[0].to_numpy()
        level = np.where(np.isnan(own), level, own)
    return Scenario(rows, level)


def complete_scenario(
    fit: Fit, positions: Positions, covariates: Any = None, threshold: Any = None, other_remedy: str = "Give"
) -> Scenario:
    scenario = scenario_at(fit, positions, covariates, threshold)
    no_rows = np.zeros(len(positions), bool) if scenario.rows is None else np.isnan(scenario.rows).any(axis=1)
    unknown = no_rows | np.isnan(scenario.threshold)
    if unknown.any():
        design, first = fit.sample.design, fit.sample.record.at(positions).labels()[unknown.argmax()]
        if design is not None and (no_rows.any() or fit.sample.threshold.coefficients is not None):
            example = {name: "..." for name in design.covariates}
            remedy = f"covariates= as a DataFrame by date or by year, or as constants {example}"
        else:
            remedy = "threshold= as a Series by date, or as a number"
        raise DataError(
            f"The scenario is unknown at {unknown.sum():,} of {len(unknown):,} times, first at {first}. "
            f"{other_remedy} {remedy}."
        )
    return scenario


def formula_threshold(
    fit: Fit, positions: Positions, covariates: Any
) -> tuple[Float[np.ndarray, " m"], Float[np.ndarray, "m slopes"]]:
    """In a complete scenario: the line that it follows, without the steps of rounding, and its slopes' columns."""
    from jtrawl.covariates.design import with_years

    sample = fit.sample
    assert sample.design is not None and sample.moved_by is not None and sample.threshold.coefficients is not None
    values = sample.design.values_at(with_years(_covariates_at(fit, positions, covariates), sample.record, positions))
    return line_at(values, sample.threshold.coefficients), values[sample.moved_by][:, 1:]


def is_steady(fit: Fit) -> bool:
    return fit.sample.rows is None and not fit.sample.threshold.varies


def changes_by_year(fit: Fit) -> bool:
    """Whether it matters which year a result is for. With a season alone, every year is the same."""
    given_threshold = fit.sample.threshold.varies and fit.sample.moved_by is None
    return given_threshold or not all(_SAME_EVERY_YEAR.fullmatch(text) for text in fit.settings.formulas.values())


def last_whole_year(fit: Fit) -> int:
    record = fit.sample.record
    return int(names_at(record, np.floor(record.positions()[-1:]) + 1).item()) - 1


def default_year(fit: Fit) -> int:
    """The last whole year of the data in which the covariates and the threshold have no gap, if there is one."""
    sample, last = fit.sample, last_whole_year(fit)
    unknown = np.isnan(sample.threshold.level) | (False if sample.design is None else ~sample.design.complete)
    if not np.any(unknown):
        return last
    years = names_at(sample.record, sample.record.positions())
    unknown = unknown & in_season(fit, positions_of(sample.record))
    return int(max(set(range(years[0] + 1, last + 1)) - set(years[unknown]), default=last))


def positions_of_years(fit: Fit, first: int | None, years: float, per_year: float) -> Positions:
    """The times of the values from the start of the year `first`; for undated data, those that end the record.

    `per_year` counts steps of the clock or, for undated data, values.
    """
    record = fit.sample.record
    if years * per_year > _MOST_STEPS:
        raise JtrawlError(f"{years:g} years are more than {_MOST_STEPS:,} steps, which is the limit. Ask for fewer.")
    if record.clock is None:
        if first is not None:
            raise JtrawlError("The series has no dates, so a year cannot be chosen. Give covariates= instead.")
        end = np.floor(positions_of(record)[-1]) + 1
        return typical_times(record, end - max(round(years * per_year / values_per_step(record)), 1), end)
    first = default_year(fit) if first is None else whole_number("The year", first, 1)
    if first + years > _LAST_YEAR:
        raise JtrawlError(f"Years run up to {_LAST_YEAR}, and {first} is too late. Check the year.")
    begin, end = np.ceil(beginnings(record, [first, first + int(years)]))
    return typical_times(record, begin, end + round(years % 1 * per_year))

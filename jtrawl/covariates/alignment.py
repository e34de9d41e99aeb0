"""Putting covariates and a varying threshold on the times of a series."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.covariates.yearly import years_of_rows
from jtrawl.errors import DataError
from jtrawl.series.ensembles import member_name, split_by_member
from jtrawl.series.foreign import from_foreign
from jtrawl.series.record import Record
from jtrawl.series.roles import with_time_index
from jtrawl.series.values import is_instance
from jtrawl.series.years import names_at

JITTER = 1e-3  # of a step


def positions_of(record: Record) -> Float[np.ndarray, " n"]:
    return record.positions()


def as_frame(table: Any, what: str) -> pd.DataFrame:
    table = from_foreign(table)
    if is_instance(table, "xarray", "DataArray") and table.name is None:
        raise DataError(f"The DataArray in {what} has no name for a formula to use. Give it one with .rename.")
    if is_instance(table, "xarray", "DataArray") or is_instance(table, "xarray", "Dataset"):
        table = table.squeeze().reset_coords(drop=True).to_dataframe()
    if isinstance(table, Mapping):
        table = {name: _as_column(column) for name, column in table.items()}
    if isinstance(table, pd.Series | Mapping):
        try:
            table = pd.DataFrame(table)
        except ValueError as error:
            raise DataError(f"Cannot make a table of {what}: {error}. Give a DataFrame.") from None
    if not isinstance(table, pd.DataFrame):
        raise DataError(f"{what} must be a DataFrame with one named column a covariate, not {type(table).__name__}.")
    if not table.columns.is_unique:
        raise DataError(f"Some columns of {what} have the same name. Rename or drop them.")
    return table


def _as_column(column: Any) -> Any:
    return column.squeeze().to_series() if is_instance(column, "xarray", "DataArray") else from_foreign(column)


def _positions_of_rows(frame: pd.DataFrame, record: Record, what: str) -> Float[np.ndarray, " rows"]:
    numeric = pd.api.types.is_numeric_dtype(frame.index)
    if record.clock is not None:
        if numeric:
            raise DataError(f"The series has dates, but {what} has none to align by. Give it a date index.")
        return record.clock.positions(frame.index)
    if not numeric:
        raise DataError(f"{what} has dates, but the series has none to align by. Pass it as a Series with dates.")
    if isinstance(frame.index, pd.RangeIndex) and frame.index.start == 0 and len(frame) != len(record.values):
        raise DataError(
            f"{what} has {len(frame):,} rows and the series {len(record.values):,} times, so they are misaligned. "
            "Give one row a time, or index both by their times."
        )
    return frame.index.to_numpy(dtype=float) - record.start


def align(frame: pd.DataFrame, record: Record, what: str) -> pd.DataFrame:
    """One row for each value of the record, missing where the frame has none.

    For an ensemble the frame has rows by member and time, or by time alone if the members share them.
    """
    if record.members is None:
        return _align_series(frame, record, what)
    single = dataclasses.replace(record, values=np.zeros(record.n_times), members=None, absent=None)
    parts = split_by_member(frame, record.members.dimension)
    if parts is None:
        return _align_series(frame, single, what).take(record.positions()).reset_index(drop=True)
    named, own = {member_name(member): rows for member, rows in parts.items()}, []
    for member in record.members.names:
        if member not in named:
            raise DataError(f"{what} has no rows for member {member}. Add them, or leave that member out of the data.")
        aligned = _align_series(dated(named[member], record), single, f"{what} of member {member}")
        own.append(aligned.take(record.positions()[: record.members.period]))
    return pd.concat(own, ignore_index=True)


def rows_at(record: Record, stored: pd.DataFrame, positions: Float[np.ndarray, " m"]) -> pd.DataFrame:
    """From a table with a row for each value of the record, those at `positions`; missing for other times.

    An ensemble gives the mean over its members, and a category only where they agree on it.
    """
    own = positions_of(record)
    if record.members is not None:
        rows = record.by_member(np.arange(len(own))).ravel()
        by_time, own = stored.take(rows).groupby(own[rows]), own[: record.n_times]
        columns = {
            name: by_time[name].mean() if kind == "f" else by_time[name].first().where(by_time[name].nunique() == 1)
            for name, kind in ((name, dtype.kind) for name, dtype in stored.dtypes.items())
        }
        stored = pd.DataFrame(columns, index=pd.RangeIndex(len(own)))
    nearest = np.minimum(own.searchsorted(positions - JITTER), len(own) - 1)
    return stored.reindex(np.where(np.abs(own[nearest] - positions) <= JITTER, nearest, -1)).reset_index(drop=True)


def _each_once(rows: pd.DataFrame, what: str, name: Callable[[int], Any]) -> pd.DataFrame:
    if not rows.index.is_unique:
        rows = rows[~rows.assign(_jtrawl_place=rows.index).duplicated().to_numpy()]
        if not rows.index.is_unique:
            when = name(rows.index[rows.index.duplicated()][0])
            raise DataError(f"{what} has conflicting rows for {when}. Keep one of them.")
    return rows


def _align_years(frame: pd.DataFrame, record: Record, what: str) -> pd.DataFrame:
    years = names_at(record, positions_of(record))
    if not frame.index.isin(years).any():
        raise DataError(
            f"{what} is misaligned: its years ({frame.index.min()} to {frame.index.max()}) are not those wanted "
            f"({years.min()} to {years.max()}). Give it a row for each of those."
        )
    return _each_once(frame, what, str).reindex(years).reset_index(drop=True)


def _align_series(frame: pd.DataFrame, record: Record, what: str) -> pd.DataFrame:
    if frame.index.nlevels > 1:
        raise DataError(
            f"{what} has the index levels {list(frame.index.names)}. Index it by time alone or, for an ensemble, by "
            "time and the level that replicates= names."
        )
    if (years := years_of_rows(frame, record)) is not None:
        return _align_years(frame.set_axis(years), record, what)
    given, wanted = _positions_of_rows(frame, record, what), positions_of(record)
    nearest = np.minimum(wanted.searchsorted(given - JITTER), len(wanted) - 1)
    matched = np.abs(wanted[nearest] - given) <= JITTER
    inside = (given >= wanted[0]) & (given <= wanted[-1])
    if not matched.any() or (record.times is None and matched.sum() < 0.9 * inside.sum()):
        span = f"{frame.index.min()} to {frame.index.max()}" if len(frame) else "nothing"
        labels = record.labels()
        raise DataError(
            f"{what} is misaligned: its times ({span}) do not fall on those of the series ({labels[0]} to "
            f"{labels[-1]}). Give it the same period, step and time of day."
        )
    if record.times is None and matched.sum() > 2 and np.diff(np.unique(nearest[matched])).min() > 1:
        raise DataError(f"{what} is misaligned: its step is longer than that of the series. Resample it to that step.")
    rows = _each_once(frame[matched].set_axis(nearest[matched]), what, lambda place: record.labels()[place])
    return rows.reindex(np.arange(len(wanted)))


def dated(frame: pd.DataFrame, record: Record) -> pd.DataFrame:
    """The frame with its date column, if it has one, as its index."""
    if record.clock is not None and pd.api.types.is_numeric_dtype(frame.index):
        return with_time_index(frame)
    return frame


def aligned_threshold(threshold: Any, record: Record) -> Float[np.ndarray, " n"]:
    try:
        column = _as_column(threshold)
        series = pd.Series(column if isinstance(column, pd.Series) else np.asarray(column), dtype=float)
    except (TypeError, ValueError):
        raise DataError("A varying threshold must be a Series of numbers, one for each time.") from None
    if np.isinf(series).any():
        raise DataError("The threshold is infinite at some times. Set it to NaN to leave those out.")
    return align(series.to_frame(), record, "The threshold").to_numpy(dtype=float)[:, 0]


def at_times(table: Any, times: Any) -> Any:
    """A table or array that has one row for each of `times` and no index of its own, indexed by them."""
    table, times = from_foreign(table), from_foreign(times)
    if table is None or (not isinstance(table, Mapping) and np.ndim(table) == 0):
        return table
    if not isinstance(table, pd.Series | pd.DataFrame):
        table = as_frame(table, "covariates") if isinstance(table, Mapping) else pd.Series(np.ravel(table))
    unindexed = isinstance(table.index, pd.RangeIndex) and len(table) == len(times)
    return (
        table.set_axis(pd.Index(times if isinstance(times, pd.Index | pd.Series) else np.asarray(times)))
        if unindexed
        else table
    )

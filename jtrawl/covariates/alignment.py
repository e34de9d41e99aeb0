"""Putting covariates and a varying threshold on the times of a series."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.errors import DataError
from jtrawl.series.record import Record
from jtrawl.series.roles import with_time_index

JITTER = 1e-3  # of a step


def positions_of(record: Record) -> Float[np.ndarray, " n"]:
    return np.arange(len(record.values)) if record.times is None else record.times


def as_frame(table: Any, what: str) -> pd.DataFrame:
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
    """One row for each time of the record, missing where the frame has none."""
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
    rows = frame[matched].set_axis(nearest[matched])
    if not rows.index.is_unique:
        rows = rows[~rows.assign(_jtrawl_place=rows.index).duplicated().to_numpy()]
        if not rows.index.is_unique:
            when = record.labels()[rows.index[rows.index.duplicated()][0]]
            raise DataError(f"{what} has conflicting rows for {when}. Keep one of them.")
    return rows.reindex(np.arange(len(wanted)))


def dated(frame: pd.DataFrame, record: Record) -> pd.DataFrame:
    """The frame with its date column, if it has one, as its index."""
    if record.clock is not None and pd.api.types.is_numeric_dtype(frame.index):
        return with_time_index(frame)
    return frame


def aligned_threshold(threshold: Any, record: Record) -> Float[np.ndarray, " n"]:
    try:
        series = pd.Series(threshold if isinstance(threshold, pd.Series) else np.asarray(threshold), dtype=float)
    except (TypeError, ValueError):
        raise DataError("A varying threshold must be a Series of numbers, one for each time.") from None
    if np.isinf(series).any():
        raise DataError("The threshold is infinite at some times. Set it to NaN to leave those out.")
    return align(series.to_frame(), record, "The threshold").to_numpy(dtype=float)[:, 0]


def at_times(table: Any, times: Any) -> Any:
    """A table or array that has one row for each of `times` and no index of its own, indexed by them."""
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

"""A checked series: what every fit starts from."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jtrawl.errors import DataError, JtrawlError
from jtrawl.notices import warn
from jtrawl.series.codes import describe_codes
from jtrawl.series.foreign import from_foreign
from jtrawl.series.roles import with_time_index
from jtrawl.series.time.axis import Axis, as_axis, labels_of
from jtrawl.series.time.clock import Clock
from jtrawl.series.values import OR_SEVERAL, as_floats, is_instance

if TYPE_CHECKING:
    import pandas as pd
    from jaxtyping import Bool, Float, Int, Real, Shaped


@dataclass(frozen=True)
class Members:
    """The members of an ensemble lie end to end in one array, each followed by missing values that no pair spans."""

    dimension: str
    names: tuple[str | int, ...]
    span: int  # the steps of the time axis that they share
    period: int  # from the start of one member to the start of the next


@dataclass(frozen=True, eq=False)
class Record:
    values: Float[np.ndarray, " n"]  # NaN where missing; on a regular grid, position is time
    times: Float[np.ndarray, " n"] | None = None  # only if irregular: sorted, in steps from the first
    clock: Clock | None = None  # None for undated data
    name: str | None = None
    single_precision: bool = False  # the source was float32
    start: float = 0.0  # for undated data, the user's time of position 0
    units: str | None = None
    members: Members | None = None
    # Steps known only to be no exceedance. They hold the least extreme value, so quantiles and maxima count them.
    absent: Bool[np.ndarray, " n"] | None = None
    notes: tuple[str, ...] = ()  # what was noticed on the way in, whatever is fitted
    doubts: tuple[str, ...] = ()  # what `screened` found for one tail and one set of options
    year_start: int | None = None  # the month in which its years begin, if one was chosen; see `years`

    @property
    def label(self) -> str:
        """For an axis of a figure, such as "rain (mm)"."""
        return (self.name or "Value") + (f" ({self.units})" if self.units else "")

    @property
    def n_members(self) -> int:
        return 1 if self.members is None else len(self.members.names)

    @property
    def n_times(self) -> int:
        """The length of the time axis."""
        return len(self.values) if self.members is None else self.members.span

    def positions(self) -> Real[np.ndarray, " n"]:
        """The time of each value in steps. It ascends within each member."""
        if self.members is not None:
            return np.tile(np.minimum(np.arange(self.members.period), self.members.span - 1), self.n_members)
        return np.arange(len(self.values)) if self.times is None else self.times

    def member_numbers(self) -> Int[np.ndarray, " n"]:
        """The member that each value belongs to, counted from 0."""
        return np.repeat(np.arange(self.n_members), len(self.values) // self.n_members)

    def end_to_end(self) -> Real[np.ndarray, " n"]:
        """Times that ascend throughout: members follow each other whole years apart, so each keeps its seasons."""
        if self.members is None:
            return self.positions()
        year = 1.0 if self.clock is None else self.clock.per_year
        shifts = np.rint(np.arange(self.n_members) * math.ceil((self.members.period + 1) / year) * year).astype(int)
        return (shifts[:, None] + np.arange(self.members.period)).ravel()

    def labels(self) -> pd.Index:
        """The date, or numeric time, of each value."""
        return labels_of(self.positions(), self.clock, self.start)

    def by_member(self, array: Shaped[np.ndarray, " n"]) -> Shaped[np.ndarray, "members times"]:
        """A view of one entry for each value, with a row for each member. A single series has one row."""
        return array.reshape(self.n_members, -1)[:, : self.n_times]

    def series(self, array: Any, name: Hashable, where: Int[np.ndarray, " m"] | None = None) -> pd.Series:
        """One entry for each value, or for those at `where`, by time; for an ensemble, by member and time."""
        import pandas as pd

        if self.members is None:
            return pd.Series(array, self.labels() if where is None else self.labels()[where], name=name, copy=True)
        if where is None:
            where = self.by_member(np.arange(len(self.values))).ravel()
            array = np.asarray(array)[where]
        levels = [pd.Index(self.members.names), labels_of(np.arange(self.n_times), self.clock, self.start)]
        index = pd.MultiIndex(levels, np.divmod(where, self.members.period), names=[self.members.dimension, "time"])
        return pd.Series(array, index, name=name, copy=True)

    def with_year_start(self, month: int | None) -> Record:
        if month is None or month == self.year_start:
            return self
        if self.clock is None:
            raise JtrawlError(
                "year_start needs a series with dates. Give dates as its index or as times=, or leave it out."
            )
        return replace(self, year_start=month)

    def at(self, positions: Real[np.ndarray, " m"]) -> Record:
        """A single series of zeros at other times on the same clock, to align covariates with."""
        return replace(self, values=np.zeros(len(positions)), times=positions, members=None, absent=None)

    @cached_property
    def is_finer_than_its_step(self) -> bool:
        """Whether a step holds several values, as when daily times are given in years."""
        return self.times is not None and len(self.times) > 1 and bool(np.median(np.diff(self.times)) < 0.25)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Record)
            and (self.clock, self.name, self.start) == (other.clock, other.name, other.start)
            and (self.single_precision, self.members) == (other.single_precision, other.members)
            and self.year_start == other.year_start
            and np.array_equal(self.values, other.values, equal_nan=True)
            and np.array_equal(np.asarray(self.times), np.asarray(other.times))
            and np.array_equal(np.asarray(self.absent), np.asarray(other.absent))
        )


def as_record(data: Any, times: Any = None, *, quiet: bool = False) -> Record:
    """Check an array, a list, a Series, a table of one series or a DataArray, and put it in time order.

    `times` holds numbers of steps or dates, and replaces any index of `data`. With `quiet`, the caller passes on the
    record's `notes`, which are otherwise issued as warnings.
    """
    if isinstance(data, Record):
        if times is not None:
            raise DataError("A Record already has its times. Leave out `times`.")
        return data
    column, index, name = unpacked(from_foreign(data))
    values, single_precision = as_floats(column)
    if not len(values):
        raise DataError("The series is empty. Give at least some values.")
    if times is not None:
        index = from_foreign(times)
        if np.shape(index) != values.shape:
            raise DataError(f"There are {len(values)} values but times of shape {np.shape(index)}. Give one time each.")
    axis = index_axis(index, len(values))
    record = on_axis(axis, values, name, single_precision, units_of(data, name))
    axis.report_merges(len(values), with_strays=False)
    for note in () if quiet else record.notes:
        warn(note if name is None else f"{name}: {note}")
    return record


def index_axis(index: Any, rows: int, columns: int = 1) -> Axis:
    if index is None:
        return Axis(rows)
    if is_instance(index, "pandas", "RangeIndex") and index.step == 1:
        return Axis(rows, start=float(index.start))
    if is_instance(index, "pandas", "MultiIndex"):
        raise DataError(f"The index has several levels, but a series has only times. Pick one station, {OR_SEVERAL}.")
    return as_axis(index, columns)


def on_axis(
    axis: Axis, values: Float[np.ndarray, " rows"], name: Hashable, single_precision: bool, units: str | None
) -> Record:
    low, high = _checked_range(values)
    placed = axis.place(values)
    notes = tuple(filter(None, [describe_codes(values, low, high), axis.describe_strays(values, placed)]))
    label = None if name is None else str(name)
    return Record(placed, axis.times, axis.clock, label, single_precision, axis.start, units, notes=notes)


def units_of(data: Any, name: Hashable) -> str | None:
    """From the `attrs` of xarray or pandas. A table may have them by column."""
    attributes = getattr(data, "attrs", None)
    units = attributes.get("units") if isinstance(attributes, Mapping) else None
    units = units.get(name) if isinstance(units, Mapping) else units
    return units.strip() if isinstance(units, str) and units.strip() not in ("", "1") else None


def _checked_range(values: Float[np.ndarray, " n"]) -> tuple[float, float]:
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if math.isinf(low) or math.isinf(high):
        infinite = np.isinf(values)
        raise DataError(
            f"The series has an infinite value at position {infinite.argmax()}. Correct it, or set it to NaN (missing)."
        )
    if math.isnan(low):
        raise DataError("Every value of the series is missing. Check the column and the period.")
    return low, high


def unpacked(data: Any) -> tuple[Any, Any, Hashable]:
    """The values, index and name."""
    if is_instance(data, "pandas", "DataFrame"):
        data = data if data.shape[1] == 1 else with_time_index(data)
        if data.shape[1] != 1:
            names = ", ".join(map(str, data.columns[:8]))
            raise DataError(f"The table has {data.shape[1]} columns ({names}). Pick one, {OR_SEVERAL}.")
        data = data.iloc[:, 0]
    if is_instance(data, "pandas", "Series"):
        return data, data.index, data.name
    if is_instance(data, "xarray", "DataArray"):
        data = data.squeeze() if data.ndim > 1 else data
        if data.ndim != 1:
            raise DataError(f"The DataArray has dimensions {data.dims}. Select one series with .sel, {OR_SEVERAL}.")
        dates = [c for c in data.coords.values() if c.ndim == 1 and c.dtype.kind == "M" and c.name not in data.dims]
        index = data.indexes.get(data.dims[0])
        if len(dates) == 1 and (index is None or index.dtype.kind in "iu"):
            index = dates[0].values
        return data.values, index, data.name
    return data, None, None

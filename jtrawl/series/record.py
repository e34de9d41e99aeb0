"""A checked series: what every fit starts from."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jtrawl.errors import DataError
from jtrawl.series.axis import Axis, as_axis, labels_of
from jtrawl.series.clock import Clock
from jtrawl.series.codes import warn_of_code
from jtrawl.series.values import as_floats, is_instance

if TYPE_CHECKING:
    import pandas as pd
    from jaxtyping import Float


@dataclass(frozen=True, eq=False)
class Record:
    values: Float[np.ndarray, " n"]  # NaN where missing; on a regular grid, position is time
    times: Float[np.ndarray, " n"] | None = None  # only if irregular: sorted, in steps from the first
    clock: Clock | None = None  # None for undated data
    name: str | None = None
    single_precision: bool = False  # the source was float32
    start: float = 0.0  # for undated data, the user's time of position 0

    def labels(self) -> pd.Index:
        """The date, or numeric time, of each value."""
        return labels_of(np.arange(len(self.values)) if self.times is None else self.times, self.clock, self.start)

    @cached_property
    def is_finer_than_its_step(self) -> bool:
        """Whether a step holds several values, as when daily times are given in years."""
        return self.times is not None and len(self.times) > 1 and bool(np.median(np.diff(self.times)) < 0.25)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Record)
            and (self.clock, self.name, self.start) == (other.clock, other.name, other.start)
            and self.single_precision == other.single_precision
            and np.array_equal(self.values, other.values, equal_nan=True)
            and np.array_equal(np.asarray(self.times), np.asarray(other.times))
        )


def as_record(data: Any, times: Any = None) -> Record:
    """Check an array, list, pandas Series, one-column DataFrame or DataArray and put it in time order.

    `times` holds numbers of steps or dates, and replaces any index of `data`.
    """
    if isinstance(data, Record):
        if times is not None:
            raise DataError("A Record already has its times. Leave out `times`.")
        return data
    data, index, name = _unpack(data)
    values, single_precision = as_floats(data)
    check_values(values, name)
    if times is not None:
        if np.shape(times) != values.shape:
            raise DataError(f"There are {len(values)} values but times of shape {np.shape(times)}. Give one time each.")
        index = times
    axis = index_axis(index, len(values))
    record = on_axis(axis, values, name, single_precision)
    axis.report_merges(len(values))
    return record


def index_axis(index: Any, rows: int, columns: int = 1) -> Axis:
    if index is None:
        return Axis(rows)
    if is_instance(index, "pandas", "RangeIndex") and index.step == 1:
        return Axis(rows, start=float(index.start))
    if is_instance(index, "pandas", "MultiIndex"):
        raise DataError("The index has several levels, but a series has only times. Pick one station, or use sweep.")
    return as_axis(index, columns)


def on_axis(axis: Axis, values: Float[np.ndarray, " rows"], name: Hashable, single_precision: bool) -> Record:
    label = None if name is None else str(name)
    return Record(axis.place(values), axis.times, axis.clock, label, single_precision, axis.start)


def check_values(values: Float[np.ndarray, " n"], name: Hashable) -> None:
    if not len(values):
        raise DataError("The series is empty. Give at least some values.")
    low, high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if math.isinf(low) or math.isinf(high):
        infinite = np.isinf(values)
        raise DataError(
            f"The series has an infinite value at position {infinite.argmax()}. Correct it, or set it to NaN (missing)."
        )
    if math.isnan(low):
        raise DataError("Every value of the series is missing. Check the column and the period.")
    warn_of_code(low, high, values, name)


def _unpack(data: Any) -> tuple[Any, Any, Hashable]:
    """The values, index and name."""
    if is_instance(data, "pandas", "DataFrame"):
        from jtrawl.series.roles import with_time_index

        data = data if data.shape[1] == 1 else with_time_index(data)
        if data.shape[1] != 1:
            names = ", ".join(map(str, data.columns[:8]))
            raise DataError(f"The table has {data.shape[1]} columns ({names}). Pick one, or use sweep for stations.")
        data = data.iloc[:, 0]
    if is_instance(data, "pandas", "Series"):
        return data, data.index, data.name
    if is_instance(data, "xarray", "DataArray"):
        data = data.squeeze() if data.ndim > 1 else data
        if data.ndim != 1:
            raise DataError(f"The DataArray has dimensions {data.dims}. Select one series with .sel, or use sweep.")
        dates = [c for c in data.coords.values() if c.ndim == 1 and c.dtype.kind == "M" and c.name not in data.dims]
        index = data.indexes.get(data.dims[0])
        if len(dates) == 1 and (index is None or index.dtype.kind in "iu"):
            index = dates[0].values
        return data.values, index, data.name
    return data, None, None

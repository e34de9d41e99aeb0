"""Many stations in memory to one checked series each."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jtrawl.errors import DataError
from jtrawl.series.foreign import from_foreign
from jtrawl.series.record import Record, as_record, index_axis, on_axis, units_of
from jtrawl.series.roles import STATION_NAMES, TIME_NAMES, holds_dates, listing, plain, with_time_index
from jtrawl.series.time.axis import Axis
from jtrawl.series.values import as_floats, is_instance

if TYPE_CHECKING:
    import pandas as pd

Stations = list[tuple[Hashable, Record | DataError]]

_quietly = functools.partial(as_record, quiet=True)


def as_records(
    data: Any, *, station: Hashable | None = None, time: Hashable | None = None, value: Hashable | None = None
) -> Stations:
    """Each station's name with its Record, or with the DataError that says why it has none.

    `data` is a Series, a wide or long DataFrame, a dict of series, or an array with a column for each station.
    The keywords name the columns of a DataFrame where they are not obvious. What is doubtful about a station is left
    in its record's `notes`, for the caller to pass on.
    """
    data = from_foreign(data)
    if is_instance(data, "pandas", "Series") and data.index.nlevels > 1:
        data = data.to_frame("value" if data.name is None else data.name)
    if is_instance(data, "pandas", "DataFrame"):
        stations = _from_frame(data, station, time, value)
    elif (station, time, value) != (None, None, None):
        raise DataError("station=, time= and value= name the columns of a DataFrame. Leave them out for other data.")
    elif isinstance(data, Mapping):
        stations = [(name, _attempt(_quietly, series)) for name, series in data.items()]
    else:
        stations = _from_array(data)
    if not stations:
        raise DataError("There are no stations in the data. Give at least one column of values.")
    return stations


def _attempt(make: Callable[..., Record], *arguments: Any) -> Record | DataError:
    try:
        return make(*arguments)
    except DataError as error:
        return error.with_traceback(None)  # a traceback would keep the station's arrays alive


def _from_array(data: Any) -> Stations:
    try:
        dimensions = 1 if isinstance(data, Record) else np.ndim(data)
    except ValueError as error:
        raise DataError("The series differ in length. Give them as a dict from station name to series.") from error
    if dimensions == 1:
        name = getattr(data, "name", None)
        return [(0 if name is None else name, _attempt(_quietly, data))]
    if dimensions != 2:
        raise DataError(
            f"Cannot take stations from a {type(data).__name__} with {dimensions} dimensions. Give a DataFrame, a dict "
            "of series, or a 2-D array with time along axis 0; read_stations reads a file."
        )
    if is_instance(data, "xarray", "DataArray"):
        frame = data.to_pandas()
        frame.attrs = {"units": units_of(data, None)}
        along_columns = holds_dates(frame.columns) or plain(frame.columns.name) in TIME_NAMES
        return _from_wide(frame.T if along_columns else frame)
    array = np.asanyarray(data)
    return [(column, _attempt(_quietly, array[:, column])) for column in range(array.shape[1])]


def _from_frame(frame: pd.DataFrame, station: Hashable, time: Hashable, value: Hashable) -> Stations:
    if frame.index.nlevels > 1:
        frame, station, time = _from_levels(frame, station, time)
    elif frame.index.name is not None and frame.index.name not in frame.columns:
        if frame.index.name == time:
            time = None
        elif frame.index.name == station or (plain(frame.index.name) in STATION_NAMES and not frame.index.is_unique):
            frame = frame.reset_index()
    for keyword, name in (("station", station), ("time", time), ("value", value)):
        if name is not None and name not in frame.columns:
            raise DataError(f"{keyword}={name!r} is not a column. Choose from {listing(list(frame.columns))}.")
    frame = with_time_index(frame, time)
    station = _station_column(frame) if station is None else station
    if station is None:
        return _from_wide(frame if value is None else frame[[value]])
    return _from_long(frame, station, _value_column(frame, station) if value is None else value)


def _from_levels(frame: pd.DataFrame, station: Hashable, time: Hashable) -> tuple[pd.DataFrame, Hashable, Hashable]:
    if frame.index.nlevels > 2:
        raise DataError("The index has more than two levels. Keep one for the station and one for the time.")
    names = [f"level_{level}" if name is None else name for level, name in enumerate(frame.index.names)]
    time_first = holds_dates(frame.index.levels[0]) or plain(names[0]) in TIME_NAMES or names[0] == time
    if time_first or names[1] == station:
        station_level, time_level = names[::-1]
    else:
        station_level, time_level = names
    frame = frame.rename_axis(names).reset_index()
    return frame, station_level if station is None else station, time_level if time is None else time


def _station_column(frame: pd.DataFrame) -> Hashable | None:
    import pandas as pd

    repeats = not frame.index.is_unique
    text = [
        name
        for name, column in frame.items()
        if column.dtype.kind == "O" and pd.to_numeric(column.iloc[:1000].astype(object), errors="coerce").isna().all()
        if column.notna().any()
    ]
    named = [name for name in frame.columns if plain(name) in STATION_NAMES and frame.shape[1] > 1]
    # A numeric column called "station" may be a wide table's series; labels are whole and come in long runs.
    named = [name for name in named if name in text or repeats or frame[name].nunique() <= len(frame) / 20]
    found = named or (text if repeats or (frame.shape[1] == 2 and len(text) == 1) else [])
    if len(found) > 1 and not named:
        raise DataError(f"Several columns could name the stations ({listing(found)}). Pass station=.")
    return max(found, key=lambda name: frame[name].nunique(), default=None)


def _value_column(frame: pd.DataFrame, station: Hashable) -> Hashable:
    others = [name for name in frame.columns if name != station and plain(name) not in STATION_NAMES]
    numeric = [name for name in others if frame[name].dtype.kind in "iuf"]
    found = [name for name in others if plain(name) == "value"] or numeric or others
    if len(found) != 1:
        raise DataError(
            f"This is a long table with stations in {station!r}, but its value column is not obvious. "
            f"Pass value=, one of {listing(found or list(frame.columns))}."
        )
    return found[0]


def _from_wide(frame: pd.DataFrame) -> Stations:
    if not frame.columns.is_unique:
        repeated = list(frame.columns[frame.columns.duplicated()].unique())
        raise DataError(f"The station names {listing(repeated)} are used more than once. Give each its own name.")
    if not len(frame):
        raise DataError("The table is empty. Give at least some rows.")
    axis = index_axis(frame.index, *frame.shape)
    stations: Stations = [(name, _attempt(_on_shared_axis, axis, column)) for name, column in frame.items()]
    if any(isinstance(record, Record) for _, record in stations):
        axis.report_merges(len(frame), with_strays=False)
    return stations


def _on_shared_axis(axis: Axis, column: pd.Series) -> Record:
    values, single_precision = as_floats(column)
    return on_axis(axis, values, column.name, single_precision, units_of(column, column.name))


def _from_long(frame: pd.DataFrame, station: Hashable, value: Hashable) -> Stations:
    import pandas as pd

    if (frame[station].isna() & frame[value].notna()).any():
        raise DataError(f"Some values have no station in {station!r}. Fill the names in, or drop those rows.")
    undated = isinstance(frame.index, pd.RangeIndex)
    groups = frame[value].groupby(pd.Index(frame[station]), sort=False, observed=True)

    def own(name: Hashable, rows: pd.Series) -> pd.Series:
        series = (rows.reset_index(drop=True) if undated else rows).rename(name)
        series.attrs = {"units": units_of(frame, value)}
        return series

    return [(name, _attempt(_quietly, own(name, rows))) for name, rows in groups]

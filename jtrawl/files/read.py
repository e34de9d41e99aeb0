"""Read series from files as people have them. docs/reading.md gives the rules."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.extras import require
from jtrawl.files.cells.table import Table
from jtrawl.files.columns.places import places_in
from jtrawl.files.columns.reading import read_contents
from jtrawl.files.contents import Contents, pick_station, several_columns, several_stations
from jtrawl.files.dates.times import in_timezone
from jtrawl.files.joining import join
from jtrawl.files.options import Options, as_marks, as_number
from jtrawl.files.source import Location, Source, open_source, source_name, station_files
from jtrawl.files.text.dialect import to_utf8
from jtrawl.files.text.tables import read_text_table
from jtrawl.notices import about, warn
from jtrawl.option_groups import takes
from jtrawl.series.codes import report_codes, warn_of_stray_codes, without_codes
from jtrawl.series.time.axis import Axis, ConflictingDuplicates, as_axis
from jtrawl.series.time.stamps import Stamps

if TYPE_CHECKING:
    from jaxtyping import Float

    from jtrawl.files.contents import Units
    from jtrawl.files.joining import Station


@takes(Options)
def read_series(path: Location, column: str | int | None = None, **options: Any) -> pd.Series:
    """Read one series from a text, xlsx, Parquet or NetCDF file, an open file, or "-" for standard input.

    The result is sorted, with NaN at every time step that has no value. The options are worked out from the file;
    where it is ambiguous, a DataError names the one to set. Repairs are reported as JtrawlWarning. A NetCDF
    variable's units are kept in `.attrs["units"]`.

    Args:
        path: The file. It may be compressed.
        column: The values, by name or by number from 1. Needed only if several columns hold numbers.

    Returns:
        A Series of floats by date, or by row if the file has no times.

    Example:
        >>> import io
        >>> jt.read_series(io.StringIO("date,rain\\n2020-01-01,0.4\\n2020-01-02,7\\n2020-01-03,1.5")).tolist()
        [0.4, 7.0, 1.5]
    """
    with _naming(path):
        name, (axis, values), units = _read_one(path, Options(column, **options))
        if np.isnan(values).all():
            raise DataError(f"Every value of {name} is missing. Check {flag('column')} and {flag('missing')}.")
    series = pd.Series(values, index=_named(axis.labels()), name=name, copy=not values.flags.writeable)
    return _with_units(series, units)


@takes(Options)
def read_stations(
    path: Location, column: str | int | Sequence[str | int] | None = None, **options: Any
) -> pd.DataFrame:
    """Read a wide table, a long table or a folder of files into a DataFrame with a column for each station.

    Args:
        path: The file or folder.
        column: The values of a long table, or of each file in a folder. A list of names reads just those columns of
            one file, under the names given, which suits covariates.

    Returns:
        A DataFrame of floats by date, with NaN where a station has no value.

    Example:
        >>> import io
        >>> jt.read_stations(io.StringIO("date,Cork,Birr\\n2020-01-01,0.4,3\\n2020-01-02,7,2")).columns.tolist()
        ['Cork', 'Birr']
    """
    with _naming(path):
        if isinstance(path, str | os.PathLike) and path != "-" and Path(path).expanduser().is_dir():
            frame, units = _read_folder(Path(path).expanduser(), Options(column, **options))
        else:
            settings = Options(column, **options)
            contents = _contents(path, settings, many=True)
            frame, units = _as_stations(contents, settings, source_name(path)), contents.units
    return _with_units(frame.set_axis(_named(frame.index)), units)


def _with_units(data: Any, units: Units) -> Any:
    if units is not None:
        data.attrs["units"] = units
    return data


@contextmanager
def _naming(path: Location) -> Iterator[None]:
    try:
        with about(source_name(path)):
            yield
    except DataError as error:
        raise DataError(f"{source_name(path)}: {error}") from error.__cause__


def read_places(path: Location, station: str | None = None, decimal: str | None = None) -> pd.DataFrame:
    """Every column of numbers in a table with one row for each station, indexed by the stations' names as text.

    The names are in the column `station`; else in one called "station" or the like; else in the first column of text.
    Without any, they are the rows' numbers from 1.
    """
    options = Options(station_column=station, decimal=decimal)
    with _naming(path):
        return places_in(_table(open_source(path), options), options)


def read_coordinates(path: Location, station: str, x: str, y: str, decimal: str | None = None) -> pd.DataFrame:
    """The columns `x` and `y` of a table with one row for each station, indexed by the stations' names."""
    options = Options([x, y], station_column=station, decimal=decimal)
    with _naming(path):
        return places_in(_table(open_source(path), options), options).set_axis([x, y], axis=1)


def _named(index: pd.Index) -> pd.Index:
    return index.rename("time" if index.dtype.kind in "if" else "date")


def _contents(path: Location, options: Options, many: bool) -> Contents:
    source = open_source(path, options.sheet)
    if source.format == "netcdf":
        for module in ("xarray", "netCDF4"):
            require(module, "netcdf", "Reading a NetCDF file")
        from jtrawl.files.formats.netcdf import read_netcdf

        return read_netcdf(source.content, options, many)
    return read_contents(_table(source, options), options, many)


def _table(source: Source, options: Options) -> Table:
    """Each format is imported only when it is met, so that plain text starts quickly."""
    if source.format == "netcdf":
        raise DataError("A table is needed here, not NetCDF. Export it as CSV.")
    if source.format == "parquet":
        from jtrawl.files.formats.parquet import read_parquet_table

        return read_parquet_table(source.content)
    if source.format == "excel":
        from jtrawl.files.formats.excel import read_excel_table

        return read_excel_table(source.take_bytes(), options)
    return read_text_table(to_utf8(source.take_bytes(), options.encoding), options)


def _one_station(contents: Contents) -> Contents:
    if contents.stations is None:
        return contents
    if len(contents.stations) > 1:
        raise several_stations(list(contents.stations))
    return contents.take(*contents.stations.values())


def _read_one(path: Location, options: Options) -> tuple[str, Station, Units]:
    """The name, the series and its units."""
    contents = _one_station(_contents(path, options, many=False))
    if len(contents.columns) > 1:
        raise several_columns(list(contents.columns))
    axis, columns = _in_time_order(contents, options)
    name, values = columns.popitem()
    return name, (axis, values), contents.units


def _as_stations(contents: Contents, options: Options, source: str) -> pd.DataFrame:
    listed = options.column is not None and not isinstance(options.column, str | int)
    several = len(contents.columns) > 1
    if (listed or several) and len(contents.stations or ()) == 1:
        contents = _one_station(contents)
    if contents.stations is None:
        axis, columns = _in_time_order(contents, options)
        frame = pd.DataFrame(columns, index=axis.labels())
        as_given = listed and len(columns) == len(options.columns) and options.station is None
        return frame.set_axis(list(map(str, options.columns)), axis=1) if as_given else frame
    if several:
        raise several_columns(list(contents.columns))
    stations: dict[str, Station | None] = {}
    for name, rows in contents.stations.items():
        try:
            with about(f"{source}, station {name}"):
                axis, columns = _in_time_order(contents.take(rows), options)
        except DataError as error:
            raise DataError(f"Station {name}: {error}") from None
        stations[name] = axis, columns.popitem()[1]
    return join(stations)


def _read_folder(folder: Path, options: Options) -> tuple[pd.DataFrame, Units]:
    files = station_files(folder)
    if options.station is not None:
        files = {(name := pick_station(list(files), options.station)): files[name]}
        options = replace(options, station=None)
    stations: dict[str, Station | None] = dict.fromkeys(files)
    failures, units = {}, {}
    for name, path in files.items():
        try:
            with about(str(path)):
                _, stations[name], units[name] = _read_one(path, options)
        except DataError as error:
            failures[name] = f"{path.name}: {error}"
    if len(failures) == len(files):
        raise DataError(f"No file could be read. {next(iter(failures.values()))}")
    for name, failure in failures.items():
        warn(f"Station {name} is left empty. {failure}")
    stated = {name: own for name, own in units.items() if isinstance(own, str)}
    if len(distinct := sorted(set(stated.values()))) > 1:
        warn(f"The files have different units ({', '.join(distinct)}), and none were converted.")
    return join(stations), distinct[0] if len(distinct) == 1 and stated == units else stated or None


def _with_traces_as_zero(values: Float[np.ndarray, " n"], options: Options) -> Float[np.ndarray, " n"]:
    codes = [code for mark in as_marks(options.trace) if (code := as_number(mark)) is not None]
    return np.where(np.isin(values, np.array(codes, values.dtype)), 0, values) if codes else values


def _in_time_order(contents: Contents, options: Options) -> tuple[Axis, dict[str, Float[np.ndarray, " n"]]]:
    if contents.events and (valued := ~np.isnan(list(contents.columns.values())).all(axis=0)).any():
        contents = contents.take(np.flatnonzero(valued))
    times, rows = contents.times, len(next(iter(contents.columns.values())))
    if isinstance(times, Stamps) and options.timezone is not None:
        times = in_timezone(times, options.timezone)
    axis = Axis(rows) if times is None else as_axis(times, len(contents.columns))
    extras = options.extra_readings or "nearest"
    columns, removed, doubted = {}, {}, {}
    for name, values in contents.columns.items():
        marks = options.missing_marks
        if name in contents.decoded:
            marks = [mark for mark in marks or () if as_number(mark) is not None]
        values, removed[name], doubted[name] = without_codes(_with_traces_as_zero(values, options), marks)
        if marks != [] and not doubted[name]:
            warn_of_stray_codes(values, name)
        try:
            columns[name] = axis.place(values, extras)
        except ConflictingDuplicates as error:
            hint = f"If the rows are different stations, name the columns that part them in {flag('station_column')}"
            if axis.clock is not None and axis.clock.per_year > 400 and axis.clock.timezone is None:
                hint += f"; if the clocks went back, set {flag('timezone')}"
            raise DataError(f"In {name}: {error} {hint}.") from None
    report_codes(removed, doubted)
    axis.report_merges(rows, with_strays=extras == "nearest")
    return axis, columns

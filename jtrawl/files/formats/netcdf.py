"""A NetCDF variable to a column for each station or grid point, or to a lazy DataArray.

Importing this needs xarray and netCDF4, which are optional: `require` them first.
"""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np
import xarray as xr

from jtrawl.arguments import flag
from jtrawl.errors import DataError, JtrawlError
from jtrawl.files.contents import Contents, pick_station, several_stations
from jtrawl.files.formats import cf
from jtrawl.files.options import Options
from jtrawl.limits import check_decompressed_size
from jtrawl.notices import count, warn
from jtrawl.series.roles import STATION_NAMES, TIME_NAMES, holds_dates, listing, plain
from jtrawl.series.time.stamps import Stamps

if TYPE_CHECKING:
    from jaxtyping import Float, Int

_AS_STORED: dict[str, Any] = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False, "cache": False}
_NOT_DATA = {"flag_values", "flag_masks", "flag_meanings", "instance_dimension", "cf_role"}


def open_variable(
    path: str | os.PathLike[str], name: str | None = None, *, time: str | None = None, chunks: Any = None
) -> xr.DataArray:
    """Open a variable of a NetCDF file without reading it. Missing values become NaN as each part is read.

    The time dimension keeps its name, which is also in `.encoding["time"]`, and has dates as its coordinate. Close the
    result, or use it in a `with` block.

    Args:
        path: The file.
        name: The variable. Needed only if several hold numbers along the time.
        time: The time coordinate, if the file does not make it plain.
        chunks: Chunks for Dask, as `DataArray.chunk` takes them. Without them, Dask is not needed.
    """
    with _readable():
        dataset = xr.open_dataset(Path(path).expanduser(), engine="netcdf4", **_AS_STORED)
        try:
            times = _time_coordinate(dataset, time)
            names = _variables(dataset, times, [] if name is None else [name])
            if len(names) > 1:
                raise _several_variables(names)
            stored, decoded = dataset[names[0]], cf.decode_times(times.variable, str(times.name))
            coordinates = {
                key: cf.lazily_decoded(line.variable) if cf.is_packed(line.variable) else line.variable
                for key, line in stored.coords.items()
                if key != times.name
            }
            coordinates[times.dims[0]] = decoded.index() if isinstance(decoded, Stamps) else decoded
            array = xr.Dataset({names[0]: cf.lazily_decoded(stored.variable)}, coordinates)[names[0]]
            array = array if chunks is None else array.chunk(chunks)
        except BaseException:
            dataset.close()
            raise
    array.encoding["time"] = times.dims[0]
    array.set_close(dataset.close)
    return array


def read_netcdf(content: bytes | Path, options: Options, many: bool) -> Contents:
    with _readable():
        file = netCDF4.Dataset(content) if isinstance(content, Path) else netCDF4.Dataset("data.nc", memory=content)
        with file:
            for name, dimension in file.dimensions.items():  # xarray loads the coordinates as it opens the file
                check_decompressed_size(8 * len(dimension), f"The dimension {name}")
            return _contents(xr.open_dataset(xr.backends.NetCDF4DataStore(file), **_AS_STORED), options, many)


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except JtrawlError:
        raise
    except (OSError, RuntimeError, ValueError, OverflowError) as error:
        raise DataError(
            f"The NetCDF file cannot be read ({error}). Check that it is complete and that its times follow CF."
        ) from error


def _contents(dataset: xr.Dataset, options: Options, many: bool) -> Contents:
    time = _time_coordinate(dataset, options.time_column)
    along = time.dims[0]
    names = _variables(dataset, time, options.columns)
    variables = [
        dataset[name].squeeze([d for d, n in dataset[name].sizes.items() if n == 1 and d != along]) for name in names
    ]
    if len(names) > 1 and not (many and all(variable.ndim == 1 for variable in variables)):
        raise _several_variables(names)
    times = cf.decode_times(time.variable, str(time.name))
    if not isinstance(times, Stamps) and options.time_column is None:
        warn(f"{time.name} has no units such as 'days since 1950-01-01', so its numbers are taken as steps.")
    stated = {name: str(dataset[name].attrs["units"]) for name in names if dataset[name].attrs.get("units")}
    units = stated.get(names[0]) if len(names) == 1 else stated or None
    check_decompressed_size(8 * time.size * len(names), "The file")
    if variables[0].ndim == 1:
        columns = {name: _values(variable, options) for name, variable in zip(names, variables, strict=True)}
        ragged = _ragged_stations(dataset, str(along))
        if ragged is not None and options.station is not None:
            ragged = {(name := pick_station(list(ragged), options.station)): ragged[name]}
        return Contents(times, columns, ragged, units)

    variable = variables[0].transpose(..., along)
    if options.station is None:
        check_decompressed_size(8 * variable.size, f"The variable {names[0]}")
    labels = [_labels(dataset, str(dimension), variable.ndim > 2) for dimension in variable.dims[:-1]]
    stations = [" ".join(parts) for parts in itertools.product(*labels)]
    if options.station is not None:
        at = stations.index(pick_station(stations, options.station))
        stations, variable = [stations[at]], variable[np.unravel_index(at, variable.shape[:-1])]
    elif not many:
        raise several_stations(stations)
    rows = _values(variable, options).reshape(len(stations), -1)
    return Contents(times, dict(zip(_distinct(stations), rows, strict=True)), units=units)


def _time_coordinate(dataset: xr.Dataset, wanted: object) -> xr.DataArray:
    lines = {str(name): dataset[name] for name in [*dataset.variables, *dataset.dims] if dataset[name].ndim == 1}
    if wanted is not None:
        return lines[_find(str(wanted), list(lines), "time_column")]
    dated = [
        name
        for name, line in lines.items()
        if cf.has_time_units(line.variable)
        or (line.dtype.kind in "OSU" and holds_dates(line[:1].astype(str).to_series()))
    ]
    marked = [
        n for n, line in lines.items() if line.attrs.get("axis") == "T" or line.attrs.get("standard_name") == "time"
    ]
    named = [name for name in lines if plain(name) in TIME_NAMES]
    found = dated or marked or named or list(map(str, dataset.dims))
    for preferred in (marked, named, list(dataset.dims)):
        found = [name for name in found if name in preferred] or found
    if len(found) != 1:
        raise DataError(f"The time is not obvious among {listing(found)}. Name it with {flag('time_column')}.")
    return lines[found[0]]


def _variables(dataset: xr.Dataset, time: xr.DataArray, wanted: list[str | int]) -> list[str]:
    """The variables asked for, or else all that hold measurements along the time."""
    along = time.dims[0]
    numeric = [str(n) for n, v in dataset.data_vars.items() if along in v.dims and v.dtype.kind in "iuf"]
    numeric = [name for name in numeric if name != time.name]
    if wanted:
        return [_find(str(name), numeric) for name in wanted]
    attributes = [variable.attrs for variable in dataset.variables.values()]
    roles = ("bounds", "climatology", "ancillary_variables")
    helpers = {name for own in attributes for role in roles for name in str(own.get(role, "")).split()}
    measured = [
        name
        for name in numeric
        if name not in helpers
        and not _NOT_DATA & dataset[name].attrs.keys()
        and not cf.has_time_units(dataset[name].variable)
    ]
    if not numeric:
        raise DataError(f"No variable holds numbers along {along}. Check that this is the right file.")
    return measured or numeric


def _several_variables(names: list[str]) -> DataError:
    return DataError(f"Several variables hold numbers: {listing(names)}. Choose one with {flag('column')}.")


def _find(wanted: str, names: list[str], option: str = "column") -> str:
    found = [name for name in names if name == wanted] or [name for name in names if plain(name) == plain(wanted)]
    if len(found) != 1:
        raise DataError(f"There is no variable {wanted!r}. Set {flag(option)} to one of: {listing(names)}.")
    return found[0]


def _labels(dataset: xr.Dataset, dimension: str, qualified: bool = False) -> list[str]:
    along = [dataset[name] for name, variable in dataset.variables.items() if variable.dims == (dimension,)]
    marked = [line for line in along if line.attrs.get("cf_role") == "timeseries_id"]
    named = [line for line in along if plain(line.name) in STATION_NAMES and dimension not in dataset.coords]
    line = (marked or named or [dataset[dimension]])[0].variable
    cells = (cf.lazily_decoded(line) if cf.is_packed(line) else line).values
    labels = [(cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).strip() for cell in cells]
    return [f"{dimension}={label}" for label in labels] if qualified else labels


def _distinct(stations: list[str]) -> list[str]:
    if len(set(stations)) < len(stations):
        raise DataError("Some stations in the file share a name. Give each its own.")
    return stations


def _ragged_stations(dataset: xr.Dataset, along: str) -> dict[str, Int[np.ndarray, " _"]] | None:
    """Each station's rows, where CF's ragged arrays put all the stations along one dimension."""
    for variable in dataset.variables.values():
        if variable.attrs.get("sample_dimension") == along:
            dimension, owners = variable.dims[0], np.repeat(np.arange(variable.size), variable.values.clip(0))
        elif "instance_dimension" in variable.attrs and variable.dims == (along,):
            dimension, owners = variable.attrs["instance_dimension"], variable.values
        else:
            continue
        names = _distinct(_labels(dataset, str(dimension)))
        return {name: rows for at, name in enumerate(names) if len(rows := np.flatnonzero(owners == at))}
    return None


def _values(variable: xr.DataArray, options: Options) -> Float[np.ndarray, "*shape"]:
    """The decoded values. Those that are missing only by a rule, and not by a declared mark, are reported."""
    packing, raw = cf.Packing.of(variable.variable), variable.values
    values = packing.unpacked(raw)
    values[packing.is_declared_missing(raw)] = np.nan
    rules = {"NetCDF's default fill value": packing.is_unwritten, "outside its valid range": packing.is_out_of_range}
    for reason, applies in rules.items() if options.missing_marks != [] else ():
        if (found := applies(raw) & ~np.isnan(values)).any():
            warn(
                f"Treated {count(int(found.sum()), 'value')} of {variable.name} as missing: {reason}, such as "
                f"{values[found][0]:g}. To keep every number, set {flag('missing')} to 'none'."
            )
            values[found] = np.nan
    if raw.dtype == np.uint8 and options.missing is None and (full := (raw == 255) & ~np.isnan(values)).any():
        warn(
            f"Kept {count(int(full.sum()), 'value')} of {variable.name} stored as 255, which is also what an unwritten "
            f"byte holds. If so, give {values[full][0].item()!r} to {flag('missing')}."
        )
    if np.isinf(values).any():
        raise DataError(f"The variable {variable.name} has infinite values. Correct them, or mark them as missing.")
    return values

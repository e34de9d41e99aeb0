"""A NetCDF variable to a column for each station or grid point."""

from __future__ import annotations

import itertools
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from jtrawl.arguments import flag
from jtrawl.errors import DataError, JtrawlError
from jtrawl.extras import require
from jtrawl.files.contents import Contents, pick_station, several_stations
from jtrawl.files.options import Options
from jtrawl.limits import check_decompressed_size
from jtrawl.series.roles import STATION_NAMES, TIME_NAMES, holds_dates, listing, plain
from jtrawl.series.stamps import as_stamps


def read_netcdf(content: bytes | Path, options: Options, many: bool) -> Contents:
    xarray, netcdf = (require(module, "netcdf", "Reading a NetCDF file") for module in ("xarray", "netCDF4"))
    try:
        file = netcdf.Dataset(content) if isinstance(content, Path) else netcdf.Dataset("data.nc", memory=content)
        with file, warnings.catch_warnings():
            warnings.simplefilter("ignore", xarray.SerializationWarning)
            for name, dimension in file.dimensions.items():  # xarray loads the coordinates as it opens the file
                check_decompressed_size(8 * len(dimension), f"The dimension {name}")
            coder = xarray.coders.CFDatetimeCoder(time_unit="us")
            store = xarray.backends.NetCDF4DataStore(file)
            return _contents(xarray.open_dataset(store, decode_times=coder, decode_timedelta=False), options, many)
    except JtrawlError:
        raise
    except (OSError, RuntimeError, ValueError, OverflowError) as error:
        raise DataError(
            f"The NetCDF file cannot be read ({error}). Check that it is complete and that its times follow CF."
        ) from error


def _contents(dataset: Any, options: Options, many: bool) -> Contents:
    time = _time_coordinate(dataset, options)
    along = time.dims[0]
    bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()} | {time.name}
    numeric = [str(n) for n, v in dataset.data_vars.items() if along in v.dims and v.dtype.kind in "iuf"]
    numeric = [name for name in numeric if name not in bounds]
    names = [_find(str(wanted), numeric) for wanted in options.columns] or numeric
    if not names:
        raise DataError(f"No variable holds numbers along {along}. Check that this is the right file.")
    variables = [
        dataset[name].squeeze([d for d, n in dataset[name].sizes.items() if n == 1 and d != along]) for name in names
    ]
    if len(names) > 1 and not (many and all(variable.ndim == 1 for variable in variables)):
        raise DataError(f"Several variables hold numbers: {listing(names)}. Choose one with {flag('column')}.")
    times = time.values.astype(np.float64) if time.dtype.kind in "iuf" else as_stamps(time.values)
    check_decompressed_size(8 * time.size * len(names), "The file")
    if variables[0].ndim == 1:
        return Contents(times, {name: _floats(variable) for name, variable in zip(names, variables, strict=True)})

    variable = variables[0].transpose(..., along)
    if options.station is None:
        check_decompressed_size(8 * variable.size, f"The variable {names[0]}")
    labels = [_labels(dataset, dimension, variable.ndim > 2) for dimension in variable.dims[:-1]]
    stations = [" ".join(parts) for parts in itertools.product(*labels)]
    if options.station is not None:
        at = stations.index(pick_station(stations, options.station))
        return Contents(times, {stations[at]: _floats(variable[np.unravel_index(at, variable.shape[:-1])])})
    if not many:
        raise several_stations(stations)
    if len(set(stations)) < len(stations):
        raise DataError("Some stations in the file share a name. Give each its own.")
    return Contents(times, dict(zip(stations, _floats(variable).reshape(len(stations), -1), strict=True)))


def _time_coordinate(dataset: Any, options: Options) -> Any:
    lines = {str(name): dataset[name] for name in [*dataset.variables, *dataset.dims] if dataset[name].ndim == 1}
    if options.time_column is not None:
        return lines[_find(str(options.time_column), list(lines), "time_column")]
    dated = [name for name, line in lines.items() if line.dtype.kind in "MO" and holds_dates(line[:1].to_series())]
    named = [name for name in lines if plain(name) in TIME_NAMES]
    found = [name for name in dated if name in named] or dated or named or list(dataset.dims)
    if len(found) != 1:
        raise DataError(f"The time is not obvious among {listing(found)}. Name it with {flag('time_column')}.")
    return lines[found[0]]


def _find(wanted: str, names: list[str], option: str = "column") -> str:
    found = [name for name in names if name == wanted] or [name for name in names if plain(name) == plain(wanted)]
    if len(found) != 1:
        raise DataError(f"There is no variable {wanted!r}. Set {flag(option)} to one of: {listing(names)}.")
    return found[0]


def _labels(dataset: Any, dimension: str, qualified: bool) -> list[str]:
    along = [dataset[name] for name, variable in dataset.variables.items() if variable.dims == (dimension,)]
    marked = [line for line in along if line.attrs.get("cf_role") == "timeseries_id"]
    named = [line for line in along if plain(line.name) in STATION_NAMES and dimension not in dataset.coords]
    cells = (marked or named or [dataset[dimension]])[0].values
    labels = [(cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).strip() for cell in cells]
    return [f"{dimension}={label}" for label in labels] if qualified else labels


def _floats(variable: Any) -> np.ndarray:
    values = variable.values
    if np.isinf(values).any():
        raise DataError(f"The variable {variable.name} has infinite values. Correct them, or mark them as missing.")
    return values if values.dtype == np.float32 else values.astype(np.float64)

"""A gridded sweep's results as the CF conventions describe them, in memory and in a NetCDF file."""

import os
import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from jtrawl import __version__
from jtrawl.atomic import atomic_path
from jtrawl.errors import JtrawlError
from jtrawl.series.record import units_of
from jtrawl.sweeps.levels import level_column
from jtrawl.sweeps.plan import Plan

_LONG_NAMES = {
    "quantile": "quantile taken as the threshold",
    "threshold": "threshold",
    "model": "model",
    "latent": "latent process",
    "n_exceedances": "number of exceedances",
    "n_observed": "number of values",
    "status": "status of the fit",
    "reason": "warnings, or why there is no fit",
    "choices": "what was chosen automatically, and why",
    "max_lag": "longest lag of a pair, in time steps",
    "loglik": "pairwise log-likelihood",
    "clic": "composite likelihood information criterion",
    "bandwidth": "bandwidth of the sandwich, in time steps",
    "xi": "shape of the tail",
    "sigma": "scale of the excesses",
    "kappa": "rarity of exceedances",
    "exceedance_probability": "probability that a value is an exceedance",
}
_IN_DATA_UNITS = ("threshold", "threshold.intercept", "sigma")
_DIMENSIONLESS = ("quantile", "n_exceedances", "n_observed", "xi", "alpha", "exceedance_probability")


def _attributes(name: str, units: str | None) -> dict[str, Any]:
    parameter = name.removesuffix("_se")
    long_name = _LONG_NAMES.get(parameter, f"parameter {parameter}")
    own_units = units if parameter in _IN_DATA_UNITS else "1" if parameter in _DIMENSIONLESS else None
    return {"long_name": long_name if parameter == name else f"standard error of the {long_name}", "units": own_units}


def _level_attributes(plan: Plan, own: Mapping[str, str], subject: str, units: str | None) -> dict[str, dict[str, Any]]:
    options, described = plan.returns, {}
    when = "" if options.year is None else f" in {options.year}"
    event = "maximum exceeds" if plan.settings[0].tail == "upper" else "minimum falls below"
    for period in options.return_periods if options.wanted else ():
        name, title = level_column(period), f"{period:g}-year return level{subject}{when}"
        described[name] = {
            "long_name": title,
            "units": units,
            "return_period_years": period,
            "year": options.year,
            "comment": f"Passed once in {period:g} years on average."
            if options.recurrence
            else f"A year's {event} it with probability 1/{period:g}.",
            "ancillary_variables": f"{own[f'{name}_lower']} {own[f'{name}_upper']}",
        }
        for side in ("lower", "upper"):
            limit = f"{side} {100 * options.level:g}% confidence limit of the {title}"
            described[f"{name}_{side}"] = {"long_name": limit, "units": units}
    return described


def _projections(grid_mapping: str | None) -> list[str]:
    """The variables that it names, as in "crs" or "rotated_pole: rlat rlon crs: lat lon"."""
    return re.findall(r"([^\s:]+)\s*:", grid_mapping or "") or (grid_mapping or "").split()


def _history(source: xr.DataArray, plan: Plan) -> str:
    """Without a date, so that the same sweep gives the same file."""
    fitted = [f"{name} {', '.join(map(str, values))}" for name, values in plan.dimensions.items()]
    fitted += ["automatic choices"] * plan.is_auto
    return f"jtrawl {__version__}: sweep of {source.name or 'an array'} with {'; '.join(fitted)}"


def describe(dataset: xr.Dataset, own: Mapping[str, str], source: xr.DataArray, plan: Plan) -> None:
    """Add the attributes. `own` maps the results' usual names to those that they have in this Dataset."""
    units = units_of(source, source.name)
    subject = source.attrs.get("long_name", source.name)
    levels = _level_attributes(plan, own, "" if subject is None else f" of {subject}", units)
    mapping = (source.encoding | source.attrs).get("grid_mapping")
    is_mapped = mapping and all(name in dataset.coords for name in _projections(mapping))
    for name, here in own.items():
        attributes = levels.get(name) or _attributes(name, units)
        if here in dataset.data_vars and is_mapped:
            attributes["grid_mapping"] = mapping
        dataset[here].attrs.update({key: value for key, value in attributes.items() if value is not None})
    for coordinate in dataset.coords:  # a DataArray cannot bring its cells' bounds, so nothing may point to them
        variable = dataset.variables[coordinate]
        variable.attrs = {key: value for key, value in variable.attrs.items() if key != "bounds"}
        variable.encoding = {key: value for key, value in variable.encoding.items() if key != "bounds"}
        if variable.dtype.kind == "f" and coordinate in dataset.dims:
            variable.encoding["_FillValue"] = None
    dataset.attrs.update(
        Conventions="CF-1.10",
        title="Extremes" + ("" if subject is None else f" of {subject}"),
        source=f"jtrawl {__version__}, latent trawl model for the {plan.settings[0].tail} tail",
        history=_history(source, plan),
    )


def with_grid_of(result: xr.Dataset, path: str | os.PathLike[str], name: str) -> xr.Dataset:
    """With the history of the file that was swept, and the map projection and cell bounds of its variable `name`."""
    with xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False) as source:
        mapping = source[name].attrs.get("grid_mapping")
        bounds = {key: source[key].attrs.get("bounds") for key in result.coords if key in source.variables}
        wanted = [*_projections(mapping), *bounds.values()]
        copied = {key: source[key].variable.load() for key in wanted if key in source.variables}
        history = f"{source.attrs.get('history', '')}\n{result.attrs['history']}".strip()
    bounded = {key: result[key].variable.copy() for key, edges in bounds.items() if edges in copied}
    for key, variable in bounded.items():
        variable.attrs["bounds"] = bounds[key]
    result = result.assign_coords(bounded).assign_attrs(history=history)
    if mapping and all(key in copied for key in _projections(mapping)):
        result = result.assign({key: each.assign_attrs(grid_mapping=mapping) for key, each in result.items()})
    return result.drop_vars(copied, errors="ignore").assign(copied)


def _legal(name: Any) -> str:
    return re.sub(r"\W", "_", str(name), flags=re.ASCII)


def write_grid(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write atomically, with the grid's dimensions last and names of letters, digits and underscores, as CF asks."""
    ours = [dim for dim in result.dims if str(dim).removeprefix("fit_") in ("quantile", "threshold", "model", "latent")]
    result = result.transpose(*ours, ...).rename_vars({name: _legal(name) for name in result.data_vars}).copy()
    described = [each.attrs for each in result.variables.values()]
    of_grid = {key for each in described for key in (each.get("bounds"), *_projections(each.get("grid_mapping")))}
    for name, variable in result.variables.items():
        if "ancillary_variables" in variable.attrs:
            variable.attrs["ancillary_variables"] = " ".join(map(_legal, variable.attrs["ancillary_variables"].split()))
        variable.encoding = {"_FillValue": None} if name in result.coords else {}
        if name in of_grid:
            variable.encoding = {"_FillValue": None, "coordinates": None}
    try:
        with atomic_path(path) as temporary:
            result.to_netcdf(temporary, engine="netcdf4")
    except (OSError, RuntimeError) as error:
        raise JtrawlError(f"Cannot write {path} ({error}). Check the free space, or choose another path.") from error

"""Sweeps over an xarray DataArray of any shape. A chunked one stays lazy."""

import dataclasses
import functools
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.exceedances import design_for
from jtrawl.likelihood.family import choose_family
from jtrawl.likelihood.parameter_map import ParameterMap
from jtrawl.series.record import as_record
from jtrawl.series.roles import TIME_NAMES, holds_dates, plain
from jtrawl.series.stations import as_records
from jtrawl.sweeps.plan import Plan
from jtrawl.sweeps.rows import LEADING, TRAILING, estimate_columns
from jtrawl.sweeps.run import Execution, run

_TYPES = {"n_exceedances": int, "n_observed": int, "status": object, "reason": object}


def _time_dimension(array: xr.DataArray, time: Hashable | None) -> Hashable:
    if time is not None:
        found = [time] if time in array.dims else []
    else:
        found = [dim for dim in array.dims if dim in array.indexes and holds_dates(array.indexes[dim])]
        found = found or [dim for dim in array.dims if plain(dim) in TIME_NAMES or array.ndim == 1]
    if len(found) != 1:
        raise DataError(f"Cannot tell which of the dimensions {array.dims} is time. Name it with time=.")
    return found[0]


def _variables(plan: Plan, index: pd.Index) -> list[str]:
    """The names of the results, which a lazy Dataset needs before anything is fitted."""
    everywhere = np.ones(len(index), dtype=bool)
    record = as_record(pd.Series(everywhere * 1.0, index))
    design = design_for(record, plan.settings[0], plan.covariates, ~np.isnan(record.values))
    widths, columns = ((1, 1, 1), {}) if design is None else (design.widths, design.columns)
    labels = [
        label for s in plan.settings for label in ParameterMap(choose_family(s.model, s.latent, widths), columns).labels
    ]
    names = (*LEADING, *estimate_columns(labels), *TRAILING)
    return [name for name in names if name not in ("model", "latent", "quantile", plan.by)]


def _fit_block(
    plan: Plan, index: pd.Index, names: list[str], how: Execution, values: np.ndarray
) -> tuple[np.ndarray, ...]:
    series = values.reshape(-1, values.shape[-1])
    stations = as_records(pd.DataFrame(series.T, index, copy=False)) if len(series) else []
    rows = [row for station in run(plan, stations, how) for row in station]
    shape = (*values.shape[:-1], len(plan.levels), len(plan.models), len(plan.latents))
    return tuple(
        np.array([row.get(name, np.nan) for row in rows], _TYPES.get(name, float)).reshape(shape) for name in names
    )


def sweep_array(
    array: xr.DataArray, plan: Plan, time: Hashable | None, how: Execution, single: list[str]
) -> xr.Dataset:
    """`single` names the dimensions, of model and latent, that were given as one value and become scalars."""
    time = _time_dimension(array, time)
    index = array.indexes[time] if time in array.indexes else pd.RangeIndex(array.sizes[time])
    coordinates: dict[str, Any] = {plan.by: plan.levels, "model": plan.models, "latent": plan.latents}
    names = _variables(plan, index)
    # Climate ensembles have a dimension called model, so ours gives way.
    taken = {*array.dims, *array.coords}
    own = {name: f"fit_{name}" if name in taken else name for name in (*coordinates, *names)}
    lazy, client = array.chunks is not None, how.client
    if lazy:
        if how.checkpoint is not None:
            raise JtrawlError(
                "A chunked DataArray stays lazy and has no checkpoint. Call .compute() on it first, or leave that out."
            )
        array, how = array.chunk({time: -1}), dataclasses.replace(how, client=None, progress=False, threads=1)
    results = xr.apply_ufunc(
        functools.partial(_fit_block, plan, index, names, how),
        array,
        input_core_dims=[[time]],
        output_core_dims=[[own[name] for name in coordinates]] * len(names),
        output_dtypes=[_TYPES.get(name, float) for name in names],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {own[name]: len(values) for name, values in coordinates.items()}},
        keep_attrs=False,
    )
    dataset = xr.Dataset({own[name]: result for name, result in zip(names, results, strict=True)})
    dataset = dataset.assign_coords({name: c for name, c in array.coords.items() if time not in c.dims})
    dataset = dataset.assign_coords({own[name]: values for name, values in coordinates.items()})
    dataset = dataset.squeeze([own[name] for name in single])
    return client.persist(dataset) if lazy and hasattr(client, "persist") else dataset  # type: ignore[no-any-return]

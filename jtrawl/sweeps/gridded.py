"""Sweeps over an xarray DataArray of any shape. A chunked one stays lazy, and one in a file is read in slabs."""

import dataclasses
import functools
import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jtrawl.covariates.targets import coefficient_label
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.sample.exceedances import design_for
from jtrawl.likelihood.parameter_map import ParameterMap
from jtrawl.series.record import as_record, units_of
from jtrawl.series.roles import TIME_NAMES, holds_dates, plain
from jtrawl.series.stations import as_records
from jtrawl.sweeps.cf import describe
from jtrawl.sweeps.cluster import connected
from jtrawl.sweeps.plan import Plan
from jtrawl.sweeps.rows import Station, columns
from jtrawl.sweeps.run import Execution, run
from jtrawl.sweeps.samples import check_options_apply

_COUNTS = ("n_exceedances", "n_observed")
# Lazy text has these fixed widths: before xarray saves any other kind, it computes it several times over to look at it.
_TEXT_WIDTHS = {"status": 24, "model": 16, "latent": 24, "reason": 2048, "choices": 2048}
_CUT_SHORT = " … (fit this cell alone to see the rest)"
# A file that is stored time by time must be read through once for each slab, so slabs are large.
_VALUES_IN_SLAB = 2**26
_VALUES_CHECKED_AT_ONCE = 2**22


def _time_dimension(array: xr.DataArray, time: Hashable | None) -> Hashable:
    time = array.encoding.get("time") if time is None and array.encoding.get("time") in array.dims else time
    if time is not None:
        found = [time] if time in array.dims else []
    else:
        found = [dim for dim in array.dims if dim in array.indexes and holds_dates(array.indexes[dim])]
        found = found or [dim for dim in array.dims if plain(dim) in TIME_NAMES or array.ndim == 1]
    if len(found) != 1:
        raise DataError(f"Cannot tell which of the dimensions {array.dims} is time. Name it with time=.")
    return found[0]


def _slabs(values: xr.Variable, time: Hashable) -> Iterator[np.ndarray]:
    """Arrays with a row for each cell, in the order of the cells."""
    space = [dim for dim in values.dims if dim != time]
    if values.size <= _VALUES_IN_SLAB or not space:
        yield np.moveaxis(values.values, values.dims.index(time), -1).reshape(-1, values.sizes[time])
        return
    length = values.sizes[space[0]]
    step = _VALUES_IN_SLAB * length // values.size
    for first in range(0, length, max(step, 1)):
        yield from _slabs(values.isel({space[0]: slice(first, first + step) if step else first}), time)


@dataclasses.dataclass(frozen=True, eq=False)
class _Cells:
    """The cells as numbered stations, made as they are needed."""

    values: xr.Variable
    time: Hashable
    index: pd.Index
    units: str | None

    def __len__(self) -> int:
        return math.prod(size for dim, size in self.values.sizes.items() if dim != self.time)

    def __iter__(self) -> Iterator[tuple[int, Station]]:
        return enumerate(self._stations())

    def _stations(self) -> Iterator[Station]:
        step = max(_VALUES_CHECKED_AT_ONCE // max(len(self.index), 1), 1)
        for slab in _slabs(self.values, self.time) if len(self) else ():
            for first in range(0, len(slab), step):
                frame = pd.DataFrame(np.ascontiguousarray(slab[first : first + step]).T, self.index, copy=False)
                frame.attrs["units"] = self.units
                yield from (station for _, station in as_records(frame))


def _variables(plan: Plan, index: pd.Index) -> list[str]:
    """The names of the results, which a lazy Dataset needs before anything is fitted. Bad options show here too."""
    record = as_record(pd.Series(np.random.default_rng(0).exponential(size=len(index)), index))
    design = design_for(record, plan.settings[0], plan.covariates, ~np.isnan(record.values))
    check_options_apply(dataclasses.replace(plan, by="quantile", levels=[0.5]), [record])
    widths, names = ((1, 1, 1), {}) if design is None else (design.widths, design.columns)
    labels = [label for family in plan.families(widths) for label in ParameterMap(family, names).labels]
    if design is not None and design.moved_by:
        labels += [coefficient_label(design.moved_by, column) for column in names[design.moved_by].labels]
    return [name for name in columns(plan, labels) if name not in (*plan.dimensions, "quantile")]


def _type(name: str, lazy: bool = False) -> Any:
    if name in _TEXT_WIDTHS:
        return f"U{_TEXT_WIDTHS[name]}" if lazy else object
    return int if name in _COUNTS else float


def _in_fixed_width(name: str, values: np.ndarray) -> np.ndarray:
    if (width := _TEXT_WIDTHS.get(name)) is None:
        return values
    texts = [text if len(text) <= width else text[: width - len(_CUT_SHORT)] + _CUT_SHORT for text in values.flat]
    return np.array(texts, _type(name, lazy=True)).reshape(values.shape)


def _fit_cells(plan: Plan, names: list[str], how: Execution, cells: _Cells) -> tuple[np.ndarray, ...]:
    rows = [row for station in run(plan, cells, how) for row in station]
    space = [size for dim, size in cells.values.sizes.items() if dim != cells.time]
    shape = (*space, *map(len, plan.dimensions.values()))
    return tuple(np.array([row.get(name, np.nan) for row in rows], _type(name)).reshape(shape) for name in names)


def _fit_chunk(
    plan: Plan, names: list[str], how: Execution, index: pd.Index, units: str | None, values: np.ndarray
) -> Any:
    cells = _Cells(xr.Variable(range(values.ndim), values), values.ndim - 1, index, units)
    return tuple(map(_in_fixed_width, names, _fit_cells(plan, names, how, cells)))


def _handed_to(client: Any, lazy: xr.Dataset) -> xr.Dataset:
    """The caller's own client keeps the results on its workers. A connection that is made here ends here."""
    with connected(client) as live:
        return live.persist(lazy) if live is client else lazy.compute(scheduler=live)  # type: ignore[no-any-return]


def sweep_array(
    array: xr.DataArray, plan: Plan, time: Hashable | None, how: Execution, single: list[str]
) -> xr.Dataset:
    """`single` names the dimensions, of model and latent, that were given as one value and become scalars."""
    time, units = _time_dimension(array, time), units_of(array, array.name)
    index = array.indexes[time] if time in array.indexes else pd.RangeIndex(array.sizes[time])
    names = _variables(plan, index)
    # Climate ensembles have a dimension called model, so ours gives way.
    taken = {*array.dims, *array.coords}
    own = {name: f"fit_{name}" if name in taken else name for name in (*plan.dimensions, *names)}
    added = {own[name]: values for name, values in plan.dimensions.items()}
    if array.chunks is None:
        dims = [*(dim for dim in array.dims if dim != time), *added]
        fitted = _fit_cells(plan, names, how, _Cells(array.variable, time, index, units))
        results = [xr.Variable(dims, values) for values in fitted]
    elif how.checkpoint is not None:
        raise JtrawlError(
            "A chunked DataArray stays lazy and has no checkpoint. Open it without chunks, and it is read slab by "
            "slab; or leave the checkpoint out."
        )
    else:
        each = Execution(progress=bool(how.progress), threads=how.threads or 1)
        results = xr.apply_ufunc(
            functools.partial(_fit_chunk, plan, names, each, index, units),
            array.variable.chunk({time: -1}),
            input_core_dims=[[time]],
            output_core_dims=[list(added)] * len(names),
            output_dtypes=[_type(name, lazy=True) for name in names],
            dask="parallelized",
            dask_gufunc_kwargs={"output_sizes": {name: len(values) for name, values in added.items()}},
            keep_attrs=False,
        )
    dataset = xr.Dataset({own[name]: result for name, result in zip(names, results, strict=True)})
    dataset = dataset.assign_coords({name: c for name, c in array.coords.items() if time not in c.dims} | added)
    describe(dataset, own, array, plan)
    dataset = dataset.squeeze([own[name] for name in single if name in plan.dimensions])
    return dataset if array.chunks is None or how.client is None else _handed_to(how.client, dataset)

"""`sweep`: stations × thresholds × models × latent processes."""

import dataclasses
from collections.abc import Hashable
from typing import Any

import pandas as pd

from jtrawl.errors import DataError
from jtrawl.fitting.settings import Settings
from jtrawl.latent.base import LatentProcess
from jtrawl.likelihood.parameter_map import stationary_map
from jtrawl.option_groups import picked, takes
from jtrawl.series.record import Record
from jtrawl.series.stations import as_records
from jtrawl.series.values import is_instance
from jtrawl.sweeps.levels import LevelOptions
from jtrawl.sweeps.plan import Plan, make_plan
from jtrawl.sweeps.rows import Row, columns
from jtrawl.sweeps.run import Execution, run
from jtrawl.sweeps.samples import check_options_apply

# An optimiser cannot be batched or stored, and an ensemble's members are one series.
NOT_FOR_SWEEPS = ("optimizer", "replicates")


def _as_table(plan: Plan, names: list[Hashable], rows: list[list[Row]]) -> pd.DataFrame:
    table = pd.DataFrame([row for station in rows for row in station])
    labels = [name.removesuffix("_se") for name in table.columns if name.endswith("_se")]
    if not plan.settings[0].formulas:  # the columns are then the same even if no station could be fitted
        labels = [label for family in plan.families() for label in stationary_map(family).labels]
    table = table.reindex(columns=columns(plan, labels)).astype({"bandwidth": float})
    table.insert(0, "station", pd.Index(names, tupleize_cols=False).repeat(plan.fits_per_station))
    return table


@takes(Settings, LevelOptions, Execution, without=NOT_FOR_SWEEPS)
def sweep(
    data: Any,
    quantiles: Any = None,
    *,
    thresholds: Any = None,
    auto: bool = False,
    covariates: Any = None,
    station: Hashable | None = None,
    time: Hashable | None = None,
    value: Hashable | None = None,
    **options: Any,
) -> Any:
    """Fit every station at every threshold, with standard errors and return levels. Each fit equals the single `fit`.

    Args:
        data: A Series, a wide or long DataFrame, a dict of series, a 2-D array with a column for each station, or an
            xarray DataArray of any shape.
        quantiles: Quantiles of each station's own values to use as thresholds.
        thresholds: Instead of `quantiles`, thresholds in the data's units.
        auto: Whether each station gets the choices of `autofit`, apart from the options that you give.
        covariates: A DataFrame with the columns that the formulas name, the same for all stations.
        station: The column of a long table that names the stations, if it is not obvious.
        time: The column, or the dimension of a DataArray, that holds the times, if it is not obvious.
        value: The column of a long table that holds the values, if it is not obvious.
        model: "transformed", "original", "general" or "gaussian", or a list of them.
        latent: A latent process as for `fit`, or a list of them.

    Returns:
        A DataFrame with a row for each fit or, for a DataArray, a Dataset, which is lazy if the DataArray is chunked.
        A station that cannot be fitted has a `status` and a `reason`, and never stops the others.

    Example:
        >>> rain = np.random.default_rng(0).exponential(5, (7305, 3))
        >>> rain = pd.DataFrame(rain[1:] + 0.4 * rain[:-1], columns=["a", "b", "c"])
        >>> jt.sweep(rain, thresholds=20)["sigma"].round().tolist()
        [5.0, 4.0, 4.0]
    """
    given = {field.name: options[field.name] for field in dataclasses.fields(Settings) if field.name in options}
    plan = make_plan(quantiles, thresholds, covariates, auto, picked(LevelOptions, options), given)
    how = picked(Execution, options)
    if is_instance(data, "xarray", "Dataset"):
        raise DataError(f"Choose one variable of the Dataset, such as data[{next(iter(data.data_vars), 'rain')!r}].")
    if is_instance(data, "xarray", "DataArray"):
        from jtrawl.sweeps.gridded import sweep_array

        if station is not None or value is not None:
            raise DataError("station= and value= name the columns of a long table. Leave them out for a DataArray.")
        single = [name for name in ("model", "latent") if isinstance(given.get(name, ""), str | LatentProcess)]
        return sweep_array(data, plan, time, how, single)
    stations = as_records(data, station=station, time=time, value=value)
    check_options_apply(plan, (record for _, record in stations))
    table = _as_table(plan, [name for name, _ in stations], run(plan, stations, how))
    if len(units := {record.units for _, record in stations if isinstance(record, Record)}) == 1 and any(units):
        table.attrs["units"] = units.pop()
    return table

"""`sweep`: stations × thresholds × models × latent processes."""

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from jtrawl.arguments import whole_number
from jtrawl.errors import DataError
from jtrawl.latent.base import LatentProcess
from jtrawl.likelihood.family import choose_family
from jtrawl.likelihood.parameter_map import stationary_map
from jtrawl.series.stations import as_records
from jtrawl.series.values import is_instance
from jtrawl.sweeps.plan import Plan, make_plan
from jtrawl.sweeps.rows import LEADING, TRAILING, Row, check_formulas_apply, estimate_columns
from jtrawl.sweeps.run import Execution, run


def _as_table(plan: Plan, names: list[Hashable], rows: list[list[Row]]) -> pd.DataFrame:
    table = pd.DataFrame([row for station in rows for row in station])
    labels = [name.removesuffix("_se") for name in table.columns if name.endswith("_se")]
    if not plan.settings[0].formulas:  # the columns are then the same even if no station could be fitted
        labels = [label for s in plan.settings for label in stationary_map(choose_family(s.model, s.latent)).labels]
    table = table.reindex(columns=[*LEADING, *estimate_columns(labels), *TRAILING]).astype({"bandwidth": float})
    table.insert(0, "station", pd.Index(names, tupleize_cols=False).repeat(plan.fits_per_station))
    return table


def sweep(
    data: Any,
    quantiles: Any = None,
    *,
    thresholds: Any = None,
    model: str | Sequence[str] = "transformed",
    latent: str | LatentProcess | Sequence[str | LatentProcess] = "exponential",
    max_lag: int = 4,
    tail: str = "upper",
    formulas: Mapping[str, str] | None = None,
    covariates: Any = None,
    fixed: Mapping[str, Any] | None = None,
    bandwidth: int | None = None,
    estimator: str = "pairwise",
    station: Hashable | None = None,
    time: Hashable | None = None,
    value: Hashable | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    threads: int | None = None,
) -> Any:
    """Fit every station at every threshold, with standard errors. Each fit equals the single `fit`.

    Args:
        data: A Series, a wide or long DataFrame, a dict of series, a 2-D array with a column for each station, or an
            xarray DataArray of any shape.
        quantiles: Quantiles of each station's own values to use as thresholds.
        thresholds: Instead of `quantiles`, thresholds in the data's units.
        model: A model, or a list of them.
        latent: A latent process, or a list of them. The options from `max_lag` to `estimator` are those of `fit`.
        station: The column of a long table that names the stations, if it is not obvious.
        time: The column, or the dimension of a DataArray, that holds the times, if it is not obvious.
        value: The column of a long table that holds the values, if it is not obvious.
        client: A `distributed.Client`, or a scheduler's address, to run on.
        checkpoint: A file in which finished stations are kept. The same call resumes from it.
        progress: Whether to report on standard error; by default only if the sweep takes a while.
        threads: How many threads to use; by default enough for every core.

    Returns:
        A DataFrame with a row for each fit or, for a DataArray, a Dataset, which is lazy if the DataArray is chunked.
        A station that cannot be fitted has a `status` and a `reason`, and never stops the others.
    """
    options = {"max_lag": max_lag, "tail": tail, "fixed": fixed, "bandwidth": bandwidth, "estimator": estimator}
    plan = make_plan(quantiles, thresholds, model, latent, covariates, formulas=formulas, **options)
    how = Execution(client, checkpoint, progress, None if threads is None else whole_number("threads", threads, 1))
    if is_instance(data, "xarray", "Dataset"):
        raise DataError(f"Choose one variable of the Dataset, such as data[{next(iter(data.data_vars), 'rain')!r}].")
    if is_instance(data, "xarray", "DataArray"):
        from jtrawl.sweeps.gridded import sweep_array

        single = [
            name for name, given in (("model", model), ("latent", latent)) if isinstance(given, str | LatentProcess)
        ]
        return sweep_array(data, plan, time, how, single)
    stations = as_records(data, station=station, time=time, value=value)
    check_formulas_apply(plan, [record for _, record in stations])
    return _as_table(plan, [name for name, _ in stations], run(plan, stations, how))

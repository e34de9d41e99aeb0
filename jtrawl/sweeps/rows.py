"""Fitting a few stations: the unit of work for a thread or a Dask worker."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.estimate import MARGINAL, Estimate
from jtrawl.fitting.exceedances import (
    Exceedances,
    Threshold,
    check_varies,
    choose_threshold,
    design_for,
    exceedances,
    sign_of,
)
from jtrawl.fitting.fit import estimate_many
from jtrawl.fitting.maximum import BATCH
from jtrawl.fitting.pairing import Pairing, grid_for, pair_up
from jtrawl.series.record import Record
from jtrawl.sweeps.plan import Plan

Row = dict[str, Any]
Station = Record | DataError

UNFITTED = "too_few_exceedances"
LEADING = ("quantile", "threshold", "model", "latent", "n_exceedances", "status", "loglik", "clic")
TRAILING = ("n_observed", "bandwidth", "reason")


def estimate_columns(labels: Sequence[str]) -> list[str]:
    return [name + suffix for name in dict.fromkeys([*MARGINAL[:2], *labels, MARGINAL[2]]) for suffix in ("", "_se")]


def _blank_rows(plan: Plan) -> list[Row]:
    return [
        {"quantile": math.nan, "threshold": math.nan, plan.by: level, "model": model, "latent": latent}
        | {"n_exceedances": 0, "n_observed": 0, "status": UNFITTED, "reason": ""}
        for level, model, latent in itertools.product(plan.levels, plan.models, plan.latents)
    ]


def check_formulas_apply(plan: Plan, stations: Sequence[Station]) -> None:
    """Formulas that suit no station, for want of dates or of aligned covariates, are a mistake in the call."""
    failure = None
    for record in (station for station in stations if isinstance(station, Record)):
        try:
            design_for(record, plan.settings[0], plan.covariates, ~np.isnan(record.values))
            return
        except JtrawlError as error:
            failure = failure or error
    if failure is not None:
        raise failure


def _samples(plan: Plan, record: Record) -> Iterator[Exceedances]:
    check_varies(record)
    settings, observed = plan.settings[0], ~np.isnan(record.values)
    design = design_for(record, settings, plan.covariates, observed)
    if plan.by == "threshold":
        thresholds = map(Threshold, plan.levels)
    elif design is not None and "threshold" in design.columns:
        thresholds = (choose_threshold(record, None, quantile, design, observed) for quantile in plan.levels)  # type: ignore[assignment]
    else:
        thresholds = map(Threshold, np.quantile(np.sort(record.values[observed]), plan.levels).tolist(), plan.levels)
    return (exceedances(record, sign_of(settings), threshold, design, observed) for threshold in thresholds)


def _pairings(plan: Plan, station: Station, rows: list[Row]) -> Iterator[tuple[int, Row, Pairing]]:
    """The fits that can be tried, by their place in the plan's settings. The others' rows get their reason."""
    pending, grid = iter(rows), None
    try:
        if isinstance(station, DataError):
            raise station
        for sample in _samples(plan, station):
            grid = grid or grid_for(sample, plan.settings[0])
            for place, (settings, row) in enumerate(zip(plan.settings, pending, strict=False)):
                row.update(n_exceedances=len(sample.where), n_observed=sample.n_observed)
                row["threshold"] = math.nan if sample.threshold.varies else sample.threshold.level
                try:
                    yield place, row, pair_up(sample, settings, grid)
                except JtrawlError as error:
                    row["reason"] = str(error)
    except JtrawlError as error:
        for row in pending:
            row["reason"] = str(error)


def _record(row: Row, pairing: Pairing, result: Estimate | JtrawlError) -> None:
    if isinstance(result, JtrawlError):
        row.update(status="not_converged", reason=str(result))
        return
    row.update(status=result.status, loglik=result.loglik, clic=result.clic, bandwidth=result.bandwidth)
    row["reason"] = " ".join(result.warnings)
    for name, value, error in zip(
        [*pairing.parameter_map.labels, *MARGINAL], result.values.tolist(), result.stderr.tolist(), strict=True
    ):
        row.setdefault(name, value)
        row.setdefault(f"{name}_se", error)


def _solve(waiting: list[tuple[Row, Pairing]]) -> None:
    # Stations may differ in the categories of a covariate, and so in their family.
    for _, group in itertools.groupby(waiting, key=lambda item: item[1].family):
        rows, pairings = zip(*group, strict=True)
        for row, pairing, result in zip(rows, pairings, estimate_many(pairings), strict=True):
            _record(row, pairing, result)
    waiting.clear()


def fit_stations(plan: Plan, stations: Sequence[Station]) -> list[list[Row]]:
    """The rows of each station. Only one batch of prepared fits a model is in memory at a time."""
    rows, batch = [_blank_rows(plan) for _ in stations], BATCH * jax.local_device_count()
    waiting: list[list[tuple[Row, Pairing]]] = [[] for _ in plan.settings]
    for station, own in zip(stations, rows, strict=True):
        for place, row, pairing in _pairings(plan, station, own):
            waiting[place].append((row, pairing))
            if len(waiting[place]) == batch:
                _solve(waiting[place])
    for rest in waiting:
        _solve(rest)
    return rows

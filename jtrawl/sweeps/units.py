"""Fitting a few stations: the unit of work for a thread or a Dask worker.

Only what is wrong with a station's own data goes into its rows. Any other failure, such as a lack of memory or a
latent process that a worker does not know, stops the sweep, and so never reaches a checkpoint.
"""

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import jax

from jtrawl.automatic.steps import choose_and_fit
from jtrawl.errors import DataError, JtrawlError, TooFewExceedances
from jtrawl.fitting.estimate import Estimate
from jtrawl.fitting.fit import estimate_many
from jtrawl.fitting.maximum import BATCH
from jtrawl.fitting.pairing import Pairing, grid_for, pair_up
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.fitting.settings import Settings, is_auto
from jtrawl.pure.devices import estimate_on_devices, suits_devices
from jtrawl.sweeps.plan import Plan
from jtrawl.sweeps.rows import Row, Station, StationLevels, blank_rows, described, fill
from jtrawl.sweeps.samples import samples_of

# Batches in a unit of work: enough to be worth a task, and few enough that little is lost with it.
_BATCHES_PER_UNIT = 2
_AUTOMATIC_FITS_PER_UNIT = 4  # each tries several thresholds, one after another
_FITS_FOR_AN_ACCELERATOR = 512


def has_accelerator() -> bool:
    return jax.default_backend() != "cpu"


def stations_per_unit(plan: Plan) -> int:
    if plan.is_auto:
        return -(-_AUTOMATIC_FITS_PER_UNIT // plan.fits_per_station)
    fits = _FITS_FOR_AN_ACCELERATOR if has_accelerator() else _BATCHES_PER_UNIT * BATCH
    return -(-fits * jax.local_device_count() // len(plan.levels))


class _Task(NamedTuple):
    row: Row
    levels: StationLevels
    sample: Exceedances
    settings: Settings
    pairing: Pairing | None  # None if the pairs are to be counted on an accelerator

    @property
    def batch(self) -> Hashable:
        return self.settings if self.pairing is None else self.pairing.family


def _tasks(plan: Plan, station: Station, rows: list[Row]) -> Iterator[_Task]:
    """The fits that can be tried. The others' rows get their reason. No compiled code runs here."""
    pending, grid, levels, accelerated = iter(rows), None, StationLevels(plan), has_accelerator()
    try:
        if isinstance(station, DataError):
            raise station
        for sample in samples_of(plan, station):
            for settings, row in zip(plan.settings, pending, strict=False):
                row.update(described(sample))
                if accelerated and suits_devices(sample, settings):
                    yield _Task(row, levels, sample, settings, None)
                    continue
                try:
                    grid = None if is_auto(settings.max_lag) else grid or grid_for(sample, settings)
                    pairing = pair_up(sample, settings, grid)
                except JtrawlError as error:
                    row["reason"] = str(error)
                else:
                    yield _Task(row, levels, pairing.sample, pairing.settings, pairing)
    except JtrawlError as error:
        for row in pending:
            row["reason"] = str(error)


def _solve(tasks: list[_Task]) -> None:
    results: list[Estimate | JtrawlError]
    if tasks[0].pairing is None:
        results = estimate_on_devices([task.sample for task in tasks], tasks[0].settings)
    else:
        results = estimate_many([task.pairing for task in tasks if task.pairing is not None])
    for task, result in zip(tasks, results, strict=True):
        if isinstance(result, Estimate):
            fill(task.row, Fit(task.sample, task.settings, result), task.levels)
        elif isinstance(result, DataError):
            task.row["reason"] = str(result)
            if not isinstance(result, TooFewExceedances):
                task.row["status"] = "not_converged"
        else:
            raise result


def _fit_in_batches(plan: Plan, stations: Sequence[Station], rows: list[list[Row]]) -> None:
    """Only one batch of counted pairs a family is in memory at a time."""
    waiting: dict[Hashable, list[_Task]] = {}
    for station, own in zip(stations, rows, strict=True):
        for task in _tasks(plan, station, own):
            tasks = waiting.setdefault(task.batch, [])
            tasks.append(task)
            if task.pairing is not None and len(tasks) == BATCH * jax.local_device_count():
                _solve(waiting.pop(task.batch))
    for rest in waiting.values():
        _solve(rest)


def _fit_automatically(plan: Plan, station: Station, rows: list[Row]) -> None:
    levels, per_year = StationLevels(plan), plan.returns.per_year
    for row, (level, settings) in zip(rows, itertools.product(plan.levels, plan.settings), strict=True):
        given = {name: getattr(settings, name) for name in plan.kept or ()}
        where = {} if math.isnan(level) else {plan.by: level}
        try:
            if isinstance(station, DataError):
                raise station
            steps = None if isinstance(per_year, str) or station.clock is not None else per_year
            fit = choose_and_fit(station, given, **where, covariates=plan.covariates, per_year=steps)
        except DataError as error:
            row["reason"] = str(error)
            continue
        fill(row, fit, levels)
        choices = " ".join(f"{name.capitalize()}: {reason}." for name, reason in fit.choices.items())
        row.update(model=fit.settings.model, latent=fit.family.latent_name, max_lag=fit.max_lag, choices=choices)


def fit_stations(plan: Plan, stations: Sequence[Station]) -> list[list[Row]]:
    """The rows of each station."""
    plan.check_classes()
    rows = [blank_rows(plan) for _ in stations]
    if plan.is_auto:
        for station, own in zip(stations, rows, strict=True):
            _fit_automatically(plan, station, own)
    else:
        _fit_in_batches(plan, stations, rows)
    return rows

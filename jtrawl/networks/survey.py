"""Every station read at its threshold, before anything is pooled."""

import dataclasses
import functools
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jtrawl.arguments import probability
from jtrawl.automatic.candidates import DAILY
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.sample.exceedances import sign_of
from jtrawl.fitting.settings import Settings
from jtrawl.networks.bounds import Bounds, bounds_of, dry_years
from jtrawl.networks.gauges import FEWEST_GAUGES, Reading, read_gauge
from jtrawl.networks.tails import limits_of_belief
from jtrawl.networks.thresholds import Quantiles, choose_quantiles
from jtrawl.numerics.parallel import in_threads
from jtrawl.numerics.progress import Progress
from jtrawl.scenarios.year import PerYear
from jtrawl.series.record import Record


class Survey(NamedTuple):
    readings: list[Reading]
    steps: np.ndarray  # in each station's year
    quantiles: Quantiles
    bounds: Bounds
    dry: dict[int, list[float]]  # the yearly heights of the stations that have run dry


def _steps(record: Record, per_year: PerYear) -> float:
    return record.clock.per_year if record.clock else per_year if isinstance(per_year, float) else DAILY


def _dry(data: list[Any], sign: int, per_year: PerYear, bounds: Bounds) -> dict[int, list[float]]:
    found = (dry_years(r, sign, _steps(r, per_year), bounds) if isinstance(r, Record) else [] for r in data)
    return {k: heights for k, heights in enumerate(found) if heights}


def _quantiles(data: list[Any], given: float | None, sign: int, per_year: PerYear, bounds: Bounds) -> Quantiles:
    """With one of its own for every station, usable or not."""
    if given is not None:
        if sign * (probability("quantile", given) - 0.5) <= 0:
            side = "upper" if sign > 0 else "lower"
            raise JtrawlError(f"The quantile {given:g} is not in the {side} tail. Check quantile and tail.")
        return Quantiles(float(given), [float(given)] * len(data), "as given")
    usable = [record for record in data if isinstance(record, Record)]
    found = choose_quantiles(usable, sign, [_steps(record, per_year) for record in usable], bounds)
    own = iter(found.own)
    return found._replace(own=[next(own) if isinstance(record, Record) else found.common for record in data])


def _steps_per_year(readings: Sequence[Reading]) -> np.ndarray:
    """Each station's own season; the network's where a record is too short to show one."""
    steps = np.array([reading.per_year for reading in readings])
    seen = np.array([reading.n_observed for reading in readings])
    shown = seen >= 2 * steps
    return np.where(shown, steps, np.nanmedian(steps[shown] if shown.any() else steps))


def _readings(stations: list[Any], quantiles: list[float], settings: Settings, per_year: PerYear) -> list[Reading]:
    readings, read = [], functools.partial(read_gauge, settings, per_year)
    with Progress("Stations", len(stations)) as progress:
        for reading in in_threads(lambda each: read(*each), list(zip(stations, quantiles, strict=True))):
            readings.append(reading)
            progress.advance()
    gauges = {k: reading.gauge for k, reading in enumerate(readings) if reading.gauge is not None}
    limits = limits_of_belief([gauge.sizes for gauge in gauges.values()]) if gauges else ()
    for (k, gauge), limit in zip(gauges.items(), limits, strict=True):
        if gauge.sizes.max() > limit:
            record, words = readings[k].without(limit)
            again = read(record, quantiles[k])
            readings[k] = dataclasses.replace(again, left_out=words, reason=f"Left out {words}. {again.reason}".strip())
    return readings


def survey(names: Sequence[Hashable], data: list[Any], quantile: Any, settings: Settings, per_year: PerYear) -> Survey:
    """`data` holds each station's record, or the error that it gave."""
    sign = sign_of(settings)
    bounds = bounds_of([record for record in data if isinstance(record, Record)], sign)
    quantiles, dry = _quantiles(data, quantile, sign, per_year, bounds), _dry(data, sign, per_year, bounds)
    readings = _readings(data, quantiles.own, settings, per_year)
    if all(np.isnan(reading.per_year) for reading in readings):
        raise DataError(f"No station can be fitted. At {names[0]}: {readings[0].reason}")
    steps = _steps_per_year(readings)
    readings = [reading.unless_shorter_than(each) for reading, each in zip(readings, steps, strict=True)]
    perennial = sum(reading.is_fitted for k, reading in enumerate(readings) if k not in dry)
    readings = [each.as_dry(perennial < FEWEST_GAUGES) if k in dry else each for k, each in enumerate(readings)]
    if sum(reading.is_fitted for reading in readings) < FEWEST_GAUGES:
        name, reason = next(((n, r.reason) for n, r in zip(names, readings, strict=True) if r.reason), (None, ""))
        raise DataError(
            f"Pooling needs {FEWEST_GAUGES} stations that can be fitted. For one series use jt.autofit."
            + (f" At {name}: {reason}" if reason else "")
        )
    return Survey(readings, steps, quantiles, bounds, dry)

"""`fit_network`: each station's clusters from its own trawl fit, then the pooling."""

import dataclasses
import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jtrawl.arguments import finite_number, probability
from jtrawl.automatic.candidates import DAILY, peaks_of
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.sample.exceedances import screened_for, sign_of
from jtrawl.fitting.settings import Settings
from jtrawl.networks.gauges import Gauge, Reading, read_gauge
from jtrawl.networks.network import Network
from jtrawl.networks.places import Geography, checked_places
from jtrawl.networks.pooling import pool
from jtrawl.networks.tails import limits_of_belief
from jtrawl.notices import count, warn
from jtrawl.numerics.parallel import in_threads
from jtrawl.numerics.progress import Progress
from jtrawl.option_groups import takes
from jtrawl.scenarios.year import PerYear
from jtrawl.series.record import Record
from jtrawl.series.stations import as_records

MOST_STATIONS = 2000
FEWEST_GAUGES = 2
# The margin is pooled, so what would shape one station's margin has no place.
NOT_FOR_NETWORKS = ("formulas", "fixed", "prior", "cap", "estimator", "optimizer", "replicates")
_RARITY, _YEARS_THAT_PASS = 0.05, 0.75
_MOST_NAMED = 5
_CLEAR, _GRAVE = 0.01, 1.25  # a misfit as a p-value, and as a factor


def _check_alike(records: Sequence[Record]) -> None:
    if not records:
        raise DataError("No station has usable values. Check the columns and the period.")
    steps = {record.clock and round(record.clock.per_year) for record in records if record.times is None}
    if len(steps) > 1 or len({record.clock is None for record in records}) > 1:
        raise DataError(
            "The stations have different time steps, or only some have dates, so their tails cannot be pooled. Bring "
            "them to one step with jt.aggregate."
        )
    if len(units := {record.units for record in records} - {None}) > 1:
        raise DataError(f"The stations are in different units ({', '.join(sorted(map(str, units)))}). Convert them.")


def default_quantile(records: Sequence[Record], sign: int, per_year: PerYear) -> float:
    """It leaves the most extreme twentieth of the values that are not at a floor, such as of the wet days.

    Where that would be a few long floods, or a desert's rare rain, it is lowered until three years in four pass it.
    """
    shares = []
    for record in records:
        steps = record.clock.per_year if record.clock else per_year if isinstance(per_year, float) else DAILY
        peaks = peaks_of(record, sign, steps)
        levels = peaks.values.min(), np.quantile(peaks.annual, 1 - _YEARS_THAT_PASS, method="lower")
        shares.append([np.mean(peaks.values > level) for level in levels])
    off_the_floor, in_most_years = np.median(shares, axis=0)
    rarity = float(f"{np.clip(max(_RARITY * off_the_floor, in_most_years), 1e-6, 0.4):.2g}")
    return round(1 - rarity, 8) if sign > 0 else rarity


def _listed(names: Sequence[Hashable]) -> str:
    return ", ".join(map(str, names[:_MOST_NAMED])) + (", …" if len(names) > _MOST_NAMED else "")


def _steps_per_year(readings: Sequence[Reading]) -> np.ndarray:
    """Each station's own season; the network's where a record is too short to show one."""
    steps = np.array([reading.per_year for reading in readings])
    seen = np.array([reading.n_observed for reading in readings])
    shown = seen >= 2 * steps
    return np.where(shown, steps, np.nanmedian(steps[shown] if shown.any() else steps))


def _warnings(records: pd.DataFrame, readings: Sequence[Reading], whole_year: float | None) -> list[str]:
    messages, steps = [], records["per_year"]
    if left := list(records.index[records["status"] == "ungauged"]):
        messages.append(
            f"Too little data to pool at {count(len(left), 'station')} ({_listed(left)}), whose levels come from "
            "the neighbours alone. The column `reason` of .stations says why."
        )
    if wild := [(name, r.left_out) for name, r in zip(records.index, readings, strict=True) if r.left_out]:
        messages.append(
            f"Values far beyond what the network's tail allows were left out at {_listed([n for n, _ in wild])}. At "
            f"{wild[0][0]}: {wild[0][1]}. If they are real, these levels leave out that rarer kind of event."
        )
    if doubtful := [(name, r.doubts) for name, r in zip(records.index, readings, strict=True) if r.doubts]:
        messages.append(
            f"The values of {count(len(doubtful), 'station')} need a look ({_listed([n for n, _ in doubtful])}). At "
            f"{doubtful[0][0]}: {doubtful[0][1][0]}"
        )
    if whole_year is not None and (partial := steps < 0.99 * whole_year).any():
        where = "All stations" if partial.all() else f"Some stations ({_listed(list(steps.index[partial]))})"
        messages.append(
            f"{where} are observed for only a part of the year, as little as {steps.min():.0f} time steps, and their "
            "levels are those of that season. To extend it to a whole year, give per_year to return_level."
        )
    return messages


def _readings(stations: list[Any], quantile: float, settings: Settings, per_year: PerYear) -> list[Reading]:
    readings = []
    with Progress("Stations", len(stations)) as progress:
        for reading in in_threads(functools.partial(read_gauge, quantile, settings, per_year), stations):
            readings.append(reading)
            progress.advance()
    gauges = {k: reading.gauge for k, reading in enumerate(readings) if reading.gauge is not None}
    limits = limits_of_belief([gauge.sizes for gauge in gauges.values()]) if gauges else ()
    for (k, gauge), limit in zip(gauges.items(), limits, strict=True):
        if gauge.sizes.max() > limit:
            record, words = readings[k].without(limit)
            again = read_gauge(quantile, settings, per_year, record)
            readings[k] = dataclasses.replace(again, left_out=words, reason=f"Left out {words}. {again.reason}".strip())
    return readings


@takes(Settings, without=NOT_FOR_NETWORKS)
def fit_network(
    stations: Any,
    coordinates: Any,
    *,
    quantile: float | None = None,
    attributes: Sequence[str] | None = None,
    per_year: PerYear = "observed",
    station: Hashable | None = None,
    time: Hashable | None = None,
    value: Hashable | None = None,
    model: str = "general",
    max_lag: Any = "auto",
    resolution: Any = "auto",
    **options: Any,
) -> Network:
    """Pool the tails of a network's stations, by as much as the data support.

    The shape, scale, threshold and clustering each vary smoothly in space and with the attributes, and a station may
    differ from its neighbours. Stations that share storms count for less. The limit is 2,000 stations.

    Args:
        stations: The series, in any form that `sweep` takes but a grid. Records may be short, broken or seasonal.
        coordinates: A DataFrame by station with `lat` and `lon` in degrees, and any attributes such as height.
        quantile: Each station's threshold, as a quantile of its own values. By default it leaves the most extreme
            twentieth of the values that are not at a floor, such as of the wet days.
        attributes: The columns of `coordinates` with which the tail may vary; by default all that hold numbers.
        per_year: Time steps in a year, if there are no dates. "observed" takes the season that each record covers.
        station: The column of a long table that names the stations, if it is not obvious.
        time: The column that holds the times, if it is not obvious.
        value: The column of a long table that holds the values, if it is not obvious.
        model: The model of each station's clusters. This and the remaining options are those of `fit`.

    Returns:
        A `Network`. A station without enough data is a place with no gauge, and still has levels.
    """
    lags = {} if options.get("lags") is not None and max_lag == "auto" else {"max_lag": max_lag}
    settings = Settings(model=model, resolution=resolution, **lags, **options)
    if per_year is not None and not (isinstance(per_year, str) and per_year == "observed"):
        per_year = finite_number("per_year, unless it is 'observed',", per_year)
        if per_year <= 0:
            raise JtrawlError(f"per_year is a positive number of time steps in a year, not {per_year:g}.")
    named = as_records(stations, station=station, time=time, value=value)
    if len(named) > MOST_STATIONS:
        raise DataError(
            f"There are {len(named):,} stations, and the limit for pooling is {MOST_STATIONS:,}. Pool them region by "
            "region, or use jt.sweep with return_periods."
        )
    names, data = [name for name, _ in named], [record for _, record in named]
    places = checked_places(coordinates, [attributes] if isinstance(attributes, str) else attributes, names)
    data = [screened_for(each, settings) if isinstance(each, Record) else each for each in data]
    usable = [record for record in data if isinstance(record, Record)]
    _check_alike(usable)
    sign = sign_of(settings)
    quantile = default_quantile(usable, sign, per_year) if quantile is None else probability("quantile", quantile)
    if sign * (quantile - 0.5) <= 0:
        raise JtrawlError(f"The quantile {quantile:g} is not in the {settings.tail} tail. Check quantile and tail.")

    with Progress("Pooling"):
        readings = _readings(data, quantile, settings, per_year)
        if all(np.isnan(reading.per_year) for reading in readings):
            raise DataError(f"No station can be fitted. At {names[0]}: {readings[0].reason}")
        steps = _steps_per_year(readings)
        readings = [reading.unless_shorter_than(each) for reading, each in zip(readings, steps, strict=True)]
        gauged = np.array([reading.gauge is not None for reading in readings])
        gauges: list[Gauge] = [reading.gauge for reading in readings if reading.gauge is not None]
        if sum(gauge.has_clustering for gauge in gauges) < FEWEST_GAUGES:
            name, reason = next(((n, r.reason) for n, r in zip(names, readings, strict=True) if r.reason), (None, ""))
            raise DataError(
                f"Pooling needs {FEWEST_GAUGES} stations that can be fitted. For one series use jt.autofit."
                + (f" At {name}: {reason}" if reason else "")
            )
        geography = Geography(places[gauged])
        region, judged = pool(gauges, geography)

    records = pd.DataFrame([reading.row for reading in readings], places.index).assign(per_year=steps)
    judged = judged.set_axis(np.flatnonzero(gauged)).reindex(range(len(names))).set_axis(places.index)
    judged = judged.assign(disagrees=judged["disagrees"].eq(True), disagrees_in=judged["disagrees_in"].fillna(""))
    records = pd.concat([records, judged], axis=1).assign(reason=[reading.reason for reading in readings])
    clock = usable[0].clock
    messages = _warnings(records, readings, clock.per_year if clock and per_year == "observed" else None)
    if region.calibration.p_value < _CLEAR and abs(np.log(region.calibration.passed)) > np.log(_GRAVE):
        messages.append(
            f"The stations' own annual maxima pass the pooled levels {region.calibration.passed:.2g} times as often as "
            "they should. Try a more extreme quantile, or pool smaller regions."
        )
    for message in messages:
        warn(message)
    units = next(filter(None, (record.units for record in usable)), None)
    gauge = np.where(gauged, gauged.cumsum() - 1, -1)
    return Network(region, geography, places, gauge, records, quantile, settings.tail, units, tuple(messages))

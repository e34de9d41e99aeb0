"""`fit_network`: each station's clusters from its own trawl fit, then the pooling."""

import dataclasses
import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jtrawl.arguments import finite_number, probability
from jtrawl.automatic.candidates import DAILY
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.sample.exceedances import screened_for, sign_of
from jtrawl.fitting.settings import Settings
from jtrawl.networks.bounds import Bounds, bounds_of, dry_years
from jtrawl.networks.gauges import FEWEST_GAUGES, Gauge, Reading, read_gauge
from jtrawl.networks.levels import Tail
from jtrawl.networks.network import Network
from jtrawl.networks.places import Geography, checked_places
from jtrawl.networks.pooling import pool
from jtrawl.networks.region import Region
from jtrawl.networks.tails import limits_of_belief
from jtrawl.networks.thresholds import Quantiles, choose_quantiles
from jtrawl.networks.yearly import ANCHORS, Yearly, fit_yearly
from jtrawl.notices import count, warn
from jtrawl.numerics.parallel import in_threads
from jtrawl.numerics.progress import Progress
from jtrawl.option_groups import takes
from jtrawl.scenarios.year import PerYear
from jtrawl.series.record import Record
from jtrawl.series.stations import as_records

MOST_STATIONS = 2000
# The margin is pooled, so what would shape one station's margin has no place.
NOT_FOR_NETWORKS = ("formulas", "fixed", "prior", "cap", "estimator", "optimizer", "replicates")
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
    if dry := list(records.index[records["status"] == "dry"]):
        messages.append(
            f"At {count(len(dry), 'station')} ({_listed(dry)}) the values have reached zero, so the levels there are "
            "read from their own years. A place with no gauge may run dry too, and its levels would then be too mild."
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


def _yearly(gauges: Sequence[Gauge], region: Region, geography: Geography, bounds: Bounds) -> Yearly | None:
    layout = geography.layout(geography.gauges)
    sites = region.sites(layout, np.arange(len(gauges)))
    tails = [Tail.of(region, sites.at(k), gauge.per_year) for k, gauge in enumerate(gauges)]
    anchors = np.vstack([tail.heights(ANCHORS) for tail in tails])
    # A gauge with a shape of its own, or one that runs dry, has maxima of another kind.
    typical = (region.shape.apart == 0) & np.array([gauge.span[1] < bounds.most for gauge in gauges])
    return fit_yearly(gauges, anchors, region.margins(sites.mean)[2], typical, layout, geography.ranges)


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
    bounds = bounds_of(usable, sign)

    with Progress("Pooling"):
        quantiles = _quantiles(data, quantile, sign, per_year, bounds)
        readings = _readings(data, quantiles.own, settings, per_year)
        if all(np.isnan(reading.per_year) for reading in readings):
            raise DataError(f"No station can be fitted. At {names[0]}: {readings[0].reason}")
        steps = _steps_per_year(readings)
        readings = [reading.unless_shorter_than(each) for reading, each in zip(readings, steps, strict=True)]
        dry = _dry(data, sign, per_year, bounds)
        perennial = [r.gauge for k, r in enumerate(readings) if k not in dry and r.gauge and r.gauge.has_clustering]
        readings = [r.as_dry(len(perennial) < FEWEST_GAUGES) if k in dry else r for k, r in enumerate(readings)]
        gauged = np.array([reading.gauge is not None for reading in readings])
        gauges: list[Gauge] = [reading.gauge for reading in readings if reading.gauge is not None]
        if sum(gauge.has_clustering for gauge in gauges) < FEWEST_GAUGES:
            name, reason = next(((n, r.reason) for n, r in zip(names, readings, strict=True) if r.reason), (None, ""))
            raise DataError(
                f"Pooling needs {FEWEST_GAUGES} stations that can be fitted. For one series use jt.autofit."
                + (f" At {name}: {reason}" if reason else "")
            )
        region, geography, judged = pool(gauges, places[gauged])
        yearly = _yearly(gauges, region, geography, bounds)

    records = pd.DataFrame([reading.row for reading in readings], places.index).assign(per_year=steps)
    judged = judged.set_axis(np.flatnonzero(gauged)).reindex(range(len(names))).set_axis(places.index)
    judged = judged.assign(disagrees=judged["disagrees"].eq(True), disagrees_in=judged["disagrees_in"].fillna(""))
    records = pd.concat([records, judged], axis=1).assign(reason=[reading.reason for reading in readings])
    clock = usable[0].clock
    messages = _warnings(records, readings, clock.per_year if clock and per_year == "observed" else None)
    if region.calibration.p_value < _CLEAR and abs(np.log(region.calibration.passed)) > np.log(_GRAVE):
        messages.append(
            f"The stations' own annual maxima pass the pooled tail {region.calibration.passed:.2g} times as often as "
            "they should. The levels lean on those maxima, but try a more extreme quantile, or pool smaller regions."
        )
    messages += geography.doubts(places[bare]) if (bare := records["status"] == "ungauged").any() else []
    for message in messages:
        warn(message)
    units = next(filter(None, (record.units for record in usable)), None)
    gauge = np.where(gauged, gauged.cumsum() - 1, -1)
    pooled = region, geography, places, gauge, records, quantiles.common, settings.tail, units, tuple(messages)
    return Network(*pooled, yearly, bounds, dry, quantiles.reason)

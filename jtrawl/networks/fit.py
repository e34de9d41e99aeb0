"""`fit_network`: each station's clusters from its own trawl fit, then the pooling."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jtrawl.arguments import finite_number
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.sample.exceedances import screened_for
from jtrawl.fitting.settings import Settings
from jtrawl.networks.bounds import Bounds
from jtrawl.networks.gauges import Gauge, Reading
from jtrawl.networks.levels import Tail
from jtrawl.networks.network import Network
from jtrawl.networks.places import Geography, checked_places
from jtrawl.networks.pooling import pool
from jtrawl.networks.region import Region
from jtrawl.networks.survey import survey
from jtrawl.networks.yearly import ANCHORS, Yearly, fit_yearly
from jtrawl.notices import count, warn
from jtrawl.numerics.progress import Progress
from jtrawl.option_groups import takes
from jtrawl.scenarios.year import PerYear
from jtrawl.series.record import Record
from jtrawl.series.stations import as_records

MOST_STATIONS = 2000  # the time grows with the cube of their number, to minutes at this
# The margin is pooled, so what would shape one station's margin has no place.
NOT_FOR_NETWORKS = ("formulas", "fixed", "prior", "cap", "estimator", "optimizer", "replicates")
_MOST_NAMED = 5
_CLEAR, _GRAVE = 0.01, 1.25  # a misfit as a p-value, and as a factor that would turn 100 years into 80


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


def _listed(names: Sequence[Hashable]) -> str:
    return ", ".join(map(str, names[:_MOST_NAMED])) + (", …" if len(names) > _MOST_NAMED else "")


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


def _yearly(gauges: Sequence[Gauge], region: Region, geography: Geography, bounds: Bounds) -> Yearly | None:
    layout = geography.layout(geography.gauges)
    sites = region.sites(layout, np.arange(len(gauges)))
    tails = [Tail.of(region, sites.at(k), gauge.per_year) for k, gauge in enumerate(gauges)]
    anchors = np.vstack([tail.heights(ANCHORS) for tail in tails])
    # A gauge with a shape of its own, or one that runs dry, has maxima of another kind.
    typical = (region.shape.apart == 0) & np.array([gauge.heights.max() < bounds.most for gauge in gauges])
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
    differ from its neighbours. Stations that share storms count for less. Levels average that tail with a GEV of the
    stations' yearly maxima. The limit is 2,000 stations.

    Args:
        stations: The series, in any form that `sweep` takes but a grid. Records may be short, broken or seasonal.
        coordinates: A DataFrame by station with `lat` and `lon` in degrees, or projected `x` and `y`, and any
            attributes such as height or catchment area.
        quantile: Each station's threshold, as a quantile of its own values. By default it is the lowest that `autofit`
            would try, raised while the stations' common shape changes with it.
        attributes: The columns of `coordinates` with which the tail may vary; by default all that hold numbers.
        per_year: Time steps in a year, if there are no dates. "observed" takes the season that each record covers.
        station: The column of a long table that names the stations, if it is not obvious.
        time: The column that holds the times, if it is not obvious.
        value: The column of a long table that holds the values, if it is not obvious.
        model: The model of each station's clusters. This and the remaining options are those of `fit`.

    Returns:
        A `Network`. A station without enough data is a place with no gauge, and still has levels.

    Example:
        >>> rng = np.random.default_rng(0)
        >>> rain = pd.DataFrame(rng.exponential(5, (7305, 6)), pd.date_range("2000-01-01", periods=7305))
        >>> places = pd.DataFrame(rng.uniform(50, 52, (6, 2)), columns=["lat", "lon"])
        >>> levels = jt.return_level(jt.fit_network(rain, places), 100)
        >>> round(float(levels["level"].median()), -1)
        50.0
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

    with Progress("Pooling"):
        readings, steps, quantiles, bounds, dry = survey(names, data, quantile, settings, per_year)
        gauged = np.array([reading.gauge is not None for reading in readings])
        gauges = [reading.gauge for reading in readings if reading.gauge is not None]
        region, geography, judged = pool(gauges, places[gauged])
        yearly = _yearly(gauges, region, geography, bounds)

    records = pd.DataFrame([reading.row for reading in readings], places.index).assign(per_year=steps)
    judged = judged.set_axis(np.flatnonzero(gauged)).reindex(range(len(names))).set_axis(places.index)
    judged = judged.assign(disagrees=judged["disagrees"].eq(True), disagrees_in=judged["disagrees_in"].fillna(""))
    records = pd.concat([records, judged], axis=1).assign(reason=[reading.reason for reading in readings])
    clock = usable[0].clock
    messages = _warnings(records, readings, clock.per_year if clock and per_year == "observed" else None)
    if yearly and region.calibration.p_value < _CLEAR and not 1 / _GRAVE < region.calibration.passed < _GRAVE:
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

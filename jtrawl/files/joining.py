"""Put stations that each have their own times into one wide table."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jtrawl.errors import DataError
from jtrawl.limits import MAX_GRID_CELLS, grid_fits
from jtrawl.series.time.axis import Axis, as_axis
from jtrawl.series.time.calendars import DAY
from jtrawl.series.time.stamps import Stamps

if TYPE_CHECKING:
    from jaxtyping import Float

    Station = tuple[Axis, Float[np.ndarray, " n"]]

_REMEDY = "Read them one by one and give sweep a dict of series, or keep unlike stations in separate files or folders."


def join(stations: dict[str, Station | None]) -> pd.DataFrame:
    """A station that is None gets an empty column."""
    known = {name: station for name, station in stations.items() if station is not None}
    leader = max(known, key=lambda name: known[name][0].length)
    lead = known[leader][0]
    for name, (axis, _) in known.items():
        # A record of a value or two does not show its step.
        if _describe(axis, axis.length > 2) != _describe(lead, axis.length > 2):
            raise DataError(f"Station {leader} has {_describe(lead)}, but {name} has {_describe(axis)}. {_REMEDY}")
    keys = {name: _keys(axis, lead) for name, (axis, _) in known.items()}
    union = np.unique(np.concatenate(list(keys.values())))
    if not grid_fits(len(union) * len(stations), sum(map(len, keys.values()))):
        raise DataError(
            f"One table of these {len(stations)} stations would be mostly empty and pass the limit of "
            f"{MAX_GRID_CELLS:,} values. {_REMEDY}"
        )
    clock = lead.clock
    zone = None if clock is None or clock.local else clock.timezone
    shared = as_axis(union if clock is None else Stamps(union, clock.calendar, zone), len(stations))
    if lead.length > 2 and (_describe(shared).split(" in ")[0] != _describe(lead).split(" in ")[0]):
        raise DataError(f"The stations' times do not fall on one grid with {_describe(lead)}. {_REMEDY}")
    if clock is not None and shared.clock is not None and clock.local:
        shared = replace(shared, clock=replace(shared.clock, timezone=clock.timezone, local=True))

    def column(name: str) -> Float[np.ndarray, " length"]:
        values = np.full(len(union), np.nan, dtype=known[name][1].dtype if name in known else np.float64)
        if name in known:
            values[np.searchsorted(union, keys[name])] = known[name][1]
        return shared.place(values)

    return pd.DataFrame({name: column(name) for name in stations}, index=shared.labels())


def _describe(axis: Axis, with_step: bool = True) -> str:
    clock = axis.clock
    if clock is None:
        return "no dates"
    words = f"steps of {clock.step.replace('business ', '')}" if with_step else "dates"
    words += "" if clock.calendar == "standard" else f" in the {clock.calendar} calendar"
    return words + ("" if clock.timezone is None else " in a time zone")


def _keys(axis: Axis, lead: Axis) -> np.ndarray:
    """A station's times, as the longest station would write them."""
    positions = np.arange(axis.length) if axis.times is None else axis.times
    if axis.clock is None or lead.clock is None:
        return positions + axis.start
    clock = axis.clock
    if clock.unit == lead.clock.unit == "month":
        clock = replace(clock, offset=lead.clock.offset)
    ticks = clock.ticks(positions)
    if clock.local != lead.clock.local:
        dates = clock.dates(positions)
        ticks = (dates.tz_localize(None) if lead.clock.local else dates).asi8
    if axis.times is None and lead.times is None and lead.clock.per_year < 367:
        return ticks // DAY * DAY + lead.clock.ticks([0])[0] % DAY  # gauges are read at different hours of the same day
    return ticks

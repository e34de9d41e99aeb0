"""The part of the year that a record covers."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jtrawl.series.record import Record
from jtrawl.series.time import calendars
from jtrawl.series.time.clock import Clock

if TYPE_CHECKING:
    from jaxtyping import Bool, Int, Real

_MONTH = 31  # with 31 days to every month, a date has the same number in every year and calendar
_DAYS = 12 * _MONTH


def _days_of_year(clock: Clock, positions: Real[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
    ticks = clock.ticks(positions)
    months = calendars.month_of(ticks, clock.calendar)
    return months % 12 * _MONTH + (ticks - calendars.month_start(months, clock.calendar)) // calendars.DAY


def _in_words(day: int) -> str:
    return f"{day % _MONTH + 1} {calendars.MONTHS[day // _MONTH]}"


class Season(NamedTuple):
    """The part of the year that is left without the stretches of a month or more that were never observed."""

    clock: Clock
    days: Bool[np.ndarray, " days"]
    first: int  # the days on either side of the longest such stretch
    last: int

    def holds(self, positions: Real[np.ndarray, " n"]) -> Bool[np.ndarray, " n"]:
        return self.days[_days_of_year(self.clock, positions)]

    @property
    def steps(self) -> float:
        per_year = self.clock.per_year
        leap_cycle = np.arange(0, round(4 * per_year), max(int(per_year / 1000), 1))
        return per_year * float(self.holds(leap_cycle).mean())

    @property
    def year_start(self) -> int:
        """A month in which a year can begin without cutting the season in two: January, if that will do."""
        return 1 if self.first <= self.last else self.first // _MONTH + 1

    @property
    def gap(self) -> str:
        return f"between {_in_words(self.last)} and {_in_words(self.first)}"


def _has_a_whole_year(observed: Bool[np.ndarray, " n"], clock: Clock) -> bool:
    """A quick answer for most records, since a sweep asks at every station."""
    edges = np.flatnonzero(np.diff(observed, prepend=False, append=False))
    return bool(np.max(edges[1::2] - edges[::2], initial=0) > clock.per_year)


def season_of(record: Record, observed: Bool[np.ndarray, " n"]) -> Season | None:
    """None if the record has no dates, covers the whole year or lists events, whose rate has the seasons in it."""
    clock = record.clock
    if clock is None or clock.per_year < 4 or record.times is not None or _has_a_whole_year(observed, clock):
        return None
    seen = np.flatnonzero(np.bincount(_days_of_year(clock, record.positions()[observed])))
    gaps = np.diff(seen, append=seen[0] + _DAYS)
    unseen = gaps > max(_MONTH, 1.5 * _DAYS / clock.per_year)
    if not unseen.any():
        return None
    days = np.ones(_DAYS, dtype=bool)
    for start, gap in zip(seen[unseen], gaps[unseen], strict=True):
        days[np.arange(start + 1, start + gap) % _DAYS] = False
    last = int(seen[gaps.argmax()])
    return Season(clock, days, (last + int(gaps.max())) % _DAYS, last)

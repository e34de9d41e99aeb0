"""Find the time step of a set of dates."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from jtrawl.notices import warn
from jtrawl.series.time import calendars
from jtrawl.series.time.calendars import DAY, HOUR, MINUTE, SECOND
from jtrawl.series.time.clock import Clock
from jtrawl.series.time.stamps import Stamps, date_text
from jtrawl.series.time.strays import grid_among_strays

if TYPE_CHECKING:
    from jaxtyping import Int, Real

    Ticks = Int[np.ndarray, " n"]
    Placed = tuple[Clock, Real[np.ndarray, " n"]]

_BLOCK = 1 << 15
_STRAY_WEEKENDS = 0.02
_ROUND_STEPS = np.array(
    [size * 10**power for power in range(6) for size in (1, 2, 5)]
    + [size * unit for unit in (SECOND, MINUTE) for size in (1, 2, 3, 5, 6, 10, 15, 20, 30)]
    + [size * HOUR for size in (1, 2, 3, 4, 6, 8, 12, 24)]
)


def even_clock(stamps: Stamps) -> Clock | None:
    """The clock of a clean series, found without an array of positions. None if it needs a closer look."""
    ticks = stamps.ticks
    if stamps.timezone is None and len(ticks) > 1 and 0 < int(ticks[1]) - int(ticks[0]) < 28 * DAY and _is_even(ticks):
        return Clock("microsecond", int(ticks[0]), int(ticks[1] - ticks[0]), calendar=stamps.calendar)
    return None


def find_clock(stamps: Stamps) -> Placed:
    """The clock of sorted stamps and their positions on it: integers on a grid, floats if irregular."""
    ticks, calendar, zone = stamps.ticks, stamps.calendar, stamps.timezone
    if zone is None:
        return _on_grid(ticks, calendar) or _irregular(ticks, calendar)
    # Hours run evenly in UTC through a clock change, while days run evenly on the wall clock.
    for local in (False, True) if _typical(np.diff(ticks)) < 23 * HOUR else (True,):
        local_or_utc = stamps.local_ticks() if local else ticks
        if (np.diff(local_or_utc) >= 0).all() and (found := _on_grid(local_or_utc, calendar)):
            clock, positions = found
            if local and clock.unit == "microsecond" and (np.diff(ticks) == np.diff(positions) * clock.size).all():
                exact = np.array_equal(clock.ticks(positions), local_or_utc)
                if not exact:  # even in UTC only, as when midnight UTC is shown in local time
                    return replace(clock, origin=int(ticks[0]), timezone=zone), positions
            return replace(clock, timezone=zone, local=local), positions
    clock, positions = _irregular(ticks, calendar)
    return replace(clock, timezone=zone), positions


def _typical(gaps: Ticks) -> int:
    """The lower median of the gaps between distinct stamps."""
    gaps = gaps[gaps > 0]
    middle = (len(gaps) - 1) // 2
    return int(np.partition(gaps, middle)[middle]) if len(gaps) else DAY


def _is_even(ticks: Ticks) -> bool:
    """In blocks, so that a long clean series needs no array of gaps."""
    gap = ticks[1] - ticks[0] if len(ticks) > 1 else 0
    blocks = (ticks[start : start + _BLOCK + 1] for start in range(0, len(ticks) - 1, _BLOCK))
    return gap > 0 and all((block[1:] - block[:-1] == gap).all() for block in blocks)


def _on_grid(ticks: Ticks, calendar: str) -> Placed | None:
    even = _is_even(ticks)
    gaps = np.diff(ticks[:2] if even else ticks)
    typical = int(gaps[0]) if even else _typical(gaps)
    if typical >= 28 * DAY and (found := _monthly(ticks, calendar, exact=even)):
        return found
    if even:
        return Clock("microsecond", int(ticks[0]), typical, calendar=calendar), np.arange(len(ticks))
    found = _exact(ticks, gaps, typical, calendar)
    if found is None:
        found = _snapped(ticks, gaps, _round_step(typical), calendar) or _daily(ticks, gaps, calendar)
    found = _with_strays(ticks, gaps, calendar, found) or found
    return found and (_business_days(*found) or found)


def _exact(ticks: Ticks, gaps: Ticks, typical: int, calendar: str) -> Placed | None:
    """The grid that holds every stamp, unless a few stray stamps alone make it so fine."""
    size = int(np.gcd.reduce(gaps[gaps != typical], initial=typical))
    if size < typical and 4 * size < typical and np.mean(gaps == size) < 0.05:
        return None
    if size < typical and np.mean(gaps % typical != 0) < 0.05:
        return None
    return Clock("microsecond", int(ticks[0]), size, calendar=calendar), (ticks - ticks[0]) // size


def _snapped(ticks: Ticks, gaps: Ticks, size: int, calendar: str) -> Placed | None:
    """The grid that stamps jitter around. Daily readings may also move by a few hours, as with summer time."""
    tolerance = 3 * HOUR if size % DAY == 0 else min(0.45 * size, max(SECOND, size / 100))
    errors = (ticks - ticks[0] + size // 2) % size - size // 2
    centre = int(np.median(errors))
    spread = int(np.abs(errors - centre).max())
    if spread > tolerance:
        return None
    origin = int(ticks[0]) + centre
    for grain in (min(size, DAY), HOUR, MINUTE, SECOND):
        if grain <= size and abs((rounded := (origin + grain // 2) // grain * grain) - origin) <= spread:
            origin = rounded
            break
    positions = (ticks - origin + size // 2) // size
    if ((np.diff(positions) == 0) & (gaps > SECOND)).any():  # two readings, not one stamp written twice
        return None
    return Clock("microsecond", origin + int(positions[0]) * size, size, calendar=calendar), positions - positions[0]


def _daily(ticks: Ticks, gaps: Ticks, calendar: str) -> Placed | None:
    """One reading a day, at an hour that changes now and then."""
    days = ticks // DAY
    if not len(gaps) or np.mean(gaps == DAY) < 0.5 or ((np.diff(days) == 0) & (gaps > 0)).any():
        return None
    origin = int(days[0]) * DAY + int(np.sort(ticks % DAY)[len(ticks) // 2])
    return Clock("microsecond", origin, DAY, calendar=calendar), days - days[0]


def _with_strays(ticks: Ticks, gaps: Ticks, calendar: str, finer: Placed | None) -> Placed | None:
    """The grid that the record keeps to for most of the time, if that is coarser than one that holds every stamp."""
    least = 0 if finer is None else finer[0].size
    sizes, counts = np.unique(gaps[gaps > 1.5 * least], return_counts=True)
    # Extra readings may outnumber the regular ones, so gaps are ranked by the time that they cover.
    covered = np.where(counts >= min(5, counts.max(initial=0)), sizes * counts, 0)
    if covered.sum() <= least * np.count_nonzero(gaps == least):
        return None
    usual = [int(size) for size in sizes[np.argsort(-covered)[:3]]]
    for size in dict.fromkeys([*map(_round_step, usual), *usual]):
        if 1.5 * least < size < 28 * DAY and (found := grid_among_strays(ticks, size, has_finer=finer is not None)):
            return Clock("microsecond", int(ticks[0]) + found[0], size, calendar=calendar), found[1]
    return None


def _business_days(clock: Clock, positions: Ticks) -> Placed | None:
    if clock.size != DAY or clock.calendar != "standard" or len(positions) < 8:
        return None
    ticks = clock.ticks(positions)
    weekends = ticks[calendars.weekday_of(ticks) > 4]
    if 0 < len(weekends) <= _STRAY_WEEKENDS * len(ticks):
        warn(
            f"The dates are weekdays but for {len(weekends):,}, first {date_text(Stamps(weekends[:1]).index()[0])}, so "
            "the step is a calendar day and weekends are gaps. For business days, remove the weekend rows."
        )
    if len(weekends):
        return None
    days = calendars.business_day_of(ticks)
    return Clock("business_day", int(days[0]), 1, clock.origin % DAY), days - days[0]


def _monthly(ticks: Ticks, calendar: str, exact: bool) -> Placed | None:
    """Stamps at about the same place in their months: the start, the middle or the end."""
    months = calendars.month_of(ticks, calendar)
    offsets = ticks - calendars.month_start(months, calendar)
    if np.ptp(offsets) > 6 * DAY or ((np.diff(months) == 0) & (np.diff(ticks) > 0)).any():
        return None
    size = int(np.gcd.reduce(np.diff(months)))
    positions = (months - months[0]) // size
    latest = int(offsets.max())
    for offset in (30 * DAY + latest % DAY, latest):
        clock = Clock("month", int(months[0]), size, offset, calendar)
        if np.array_equal(clock.ticks(positions), ticks):
            return clock, positions
    return None if exact else (replace(clock, offset=int(np.sort(offsets)[len(offsets) // 2])), positions)


def _irregular(ticks: Ticks, calendar: str) -> Placed:
    size = _round_step(_typical(np.diff(ticks)))
    return Clock("microsecond", int(ticks[0]), size, calendar=calendar), (ticks - ticks[0]) / size


def _round_step(gap: int) -> int:
    if gap > DAY:
        return round(gap / DAY) * DAY
    return int(_ROUND_STEPS[np.abs(np.log(_ROUND_STEPS / gap)).argmin()])

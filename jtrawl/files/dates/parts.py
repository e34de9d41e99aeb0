"""Years, months, days and times to stamps. Every doubt is settled for the whole column at once."""

from __future__ import annotations

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jtrawl.arguments import flag
from jtrawl.errors import DataError, JtrawlError
from jtrawl.files.options import Options
from jtrawl.notices import warn
from jtrawl.series.time.calendars import ALIASES, DAY, DAYS_PER_YEAR, MINUTE, month_of, month_start
from jtrawl.series.time.stamps import NO_DATE, Stamps

if TYPE_CHECKING:
    from jaxtyping import Bool, Int

    Whole = Int[np.ndarray, " n"]
    Flags = Bool[np.ndarray, " n"]

_BLOCK = 1 << 15  # rows at a time, which keeps the temporaries in the cache
_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = "day first", "month first", "year first"


@dataclass
class DateParts:
    year: Whole
    month: Whole
    day: Whole
    time: Whole  # microseconds into the day; negative if impossible
    zone_minutes: Whole
    zoned: Flags
    absent: Flags
    short_year: Flags
    order_unknown: Flags  # filled in as if the day came first

    @classmethod
    def empty(cls, rows: int) -> DateParts:
        types = (np.int16, np.int16, np.int16, np.int64, np.int16, bool, bool, bool, bool)
        return cls(*(np.zeros(rows, dtype) for dtype in types))


@dataclass
class _Reading:
    """The dates under one order of day, month and year."""

    days: Whole
    invalid: Flags
    guessed_years: tuple[int, int] | None


def to_stamps(parts: DateParts, options: Options, show: Callable[[int], str]) -> Stamps:
    """`show` gives the place and text of a row for a message."""
    calendar = ALIASES.get(str(options.calendar), options.calendar or "standard")
    if calendar not in DAYS_PER_YEAR:
        raise JtrawlError(f"Unknown calendar {options.calendar!r}. Choose from {', '.join(DAYS_PER_YEAR)}.")
    if (impossible := ((parts.time < 0) | (parts.time > DAY)) & ~parts.absent).any():
        raise DataError(f"{show(int(impossible.argmax()))} has no valid time of day. Correct it.")
    orders = _orders(parts, options)
    if len(orders) == 1 and not parts.zoned.any():  # nothing needs the times apart, so the days are added to them
        readings = {orders[0]: _read(parts, orders[0], calendar, options.first_year, onto=parts.time)}
    else:
        blank = partial(np.zeros, len(parts.time), np.int64)
        readings = {order: _read(parts, order, calendar, options.first_year, onto=blank()) for order in orders}
    reading = _choose(readings, parts, calendar, show)
    if reading.guessed_years and options.first_year is None:
        first, last = reading.guessed_years
        warn(f"Two-digit years were read as {first} to {last}. If that is wrong, set {flag('first_year')}.")
    ticks = reading.days
    if ticks is not parts.time:
        ticks += parts.time
    zone = _to_utc(ticks, parts, show)
    ticks[parts.absent] = NO_DATE
    return Stamps(ticks, calendar, zone if calendar == "standard" else None)


def _orders(parts: DateParts, options: Options) -> list[str]:
    if not parts.order_unknown.any():
        return [_DAY_FIRST]
    if options.dayfirst is not None:
        return [_DAY_FIRST if options.dayfirst else _MONTH_FIRST]
    return [_DAY_FIRST, _MONTH_FIRST] + [_YEAR_FIRST] * bool(parts.short_year[parts.order_unknown].all())


def _read(parts: DateParts, order: str, calendar: str, first_year: int | None, onto: Whole) -> _Reading:
    year, month, day, swap = parts.year, parts.month, parts.day, parts.order_unknown
    if order == _MONTH_FIRST:
        month, day = np.where(swap, day, month), np.where(swap, month, day)
    elif order == _YEAR_FIRST:
        year, day = np.where(swap, day, year), np.where(swap, year, day)
    guessed = None
    if (short := parts.short_year & ~parts.absent).any():
        first = _first_year(year[short]) if first_year is None else first_year
        year = np.where(short, first + (year - first) % 100, year)
        guessed = int(year[short].min()), int(year[short].max())
    invalid = np.empty(len(year), dtype=bool)
    for start in range(0, len(year), _BLOCK):
        rows = slice(start, start + _BLOCK)
        days, invalid[rows] = _day_ticks(year[rows], month[rows], day[rows], calendar)
        onto[rows] += days
    return _Reading(onto, invalid & ~parts.absent, guessed)


def _day_ticks(year: Whole, month: Whole, day: Whole, calendar: str) -> tuple[Whole, Flags]:
    """The start of each day, and whether the calendar lacks it."""
    months = (year.astype(np.int64) - 1970) * 12 + month - 1
    starts = month_start(np.arange(months.min(), months.max() + 2), calendar)
    months -= months.min()
    ticks = starts[months] + (day.astype(np.int64) - 1) * DAY
    return ticks, (month < 1) | (month > 12) | (day < 1) | (ticks >= starts[months + 1])


def _first_year(years: Whole) -> int:
    """The century that keeps two-digit years together and ends the record no later than this year."""
    seen = np.flatnonzero(np.bincount(years))
    gaps = np.diff(seen, append=seen[0] + 100)
    last = int(seen[gaps.argmax()] if gaps.max() > 1 else years[-1])
    today = datetime.date.today().year
    return today - (today - last) % 100 - (100 - int(gaps.max()))


def _choose(readings: dict[str, _Reading], parts: DateParts, calendar: str, show: Callable[[int], str]) -> _Reading:
    valid = {order: reading for order, reading in readings.items() if not reading.invalid.any()}
    closest = min(readings, key=lambda order: readings[order].invalid.sum())
    if len(readings) > 1:
        # A few bad dates must not hand the column to an order that happens to accept them.
        score = {order: _regularity(r.days[~parts.absent & ~r.invalid], calendar) for order, r in readings.items()}
        nearly = [order for order, reading in readings.items() if reading.invalid.mean() < 0.1]
        best = max(nearly or [closest], key=lambda order: score[order])
        valid = {order: reading for order, reading in valid.items() if 5 * score[order] > score[best]}
        closest = closest if valid else best
    if not valid:
        row = int(readings[closest].invalid.argmax())
        order = f" when the column is read {closest}" if parts.order_unknown[row] else ""
        model = parts.month[row] == 2 and parts.day[row] in (29, 30) and calendar == "standard"
        hint = f"For climate model output set {flag('calendar')}; otherwise correct it" if model else "Correct it"
        raise DataError(
            f"{show(row)} is not a date{order}. {hint}, describe the dates with {flag('date_format')}, "
            f"or leave out the line with {flag('skip')}."
        )
    first, *others = valid.values()
    for order, other in zip(list(valid)[1:], others, strict=True):
        if (differ := (first.days != other.days) & ~parts.absent).any():
            remedy = "Say which with --dayfirst or --monthfirst (dayfirst=True or False)"
            remedy += f", or give {flag('date_format')}" if _YEAR_FIRST in valid else ""
            raise DataError(
                f"{show(int(differ.argmax()))} could be {next(iter(valid))} or {order}, and no date in the column "
                f"settles it. {remedy}."
            )
    return first


def _regularity(days: Whole, calendar: str) -> float:
    """How much dates look like a daily or monthly record: they fill their span, and neighbours follow each other."""
    days = days[np.diff(days, prepend=days[:1] - 1) != 0]
    distinct = np.unique(days)
    if len(distinct) < 2:
        return float(len(distinct))
    units = month_of(days, calendar) if np.diff(month_of(distinct, calendar)).all() else days // DAY
    return len(distinct) / (int(np.ptp(units)) + 1) * (0.1 + float(np.mean(np.abs(np.diff(units)) == 1)))


def _to_utc(ticks: Whole, parts: DateParts, show: Callable[[int], str]) -> str | None:
    """Subtract the offsets from `ticks` in place, and name the zone."""
    if not parts.zoned.any():
        return None
    if (bare := ~parts.zoned & ~parts.absent).any():
        raise DataError(f"{show(int(bare.argmax()))} has no time zone, while others do. Write them all alike.")
    offsets = parts.zone_minutes[parts.zoned]
    changes = bool(np.ptp(offsets))
    if changes and not np.ptp(parts.time[parts.zoned]):
        return None  # one reading a day at a fixed local hour: the local date is what counts
    ticks -= parts.zone_minutes.astype(np.int64) * MINUTE
    return "UTC" if changes else str(datetime.timezone(datetime.timedelta(minutes=int(offsets[0]))))

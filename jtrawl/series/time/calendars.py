"""Calendar arithmetic on ticks: whole microseconds since 1970-01-01, which reach far past the year 2262."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jtrawl.errors import JtrawlError

if TYPE_CHECKING:
    from jaxtyping import Int

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

DAYS_PER_YEAR = {"standard": 365.25, "julian": 365.25, "noleap": 365.0, "all_leap": 366.0, "360_day": 360.0}
ALIASES = {"gregorian": "standard", "proleptic_gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}

MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905

_COMMON = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
_LEAP = [31, 29, *_COMMON[2:]]
# The day on which each month starts, over one cycle of the calendar from 1970.
_CYCLES = {
    "360_day": np.cumsum([0, *[30] * 12]),
    "noleap": np.cumsum([0, *_COMMON]),
    "all_leap": np.cumsum([0, *_LEAP]),
    "julian": np.cumsum([0, *_COMMON, *_COMMON, *_LEAP, *_COMMON]),
}


def checked_month(name: str, month: Any) -> int:
    """From 1 to 12, given that number, the month's English name or its first three letters."""
    for number, word in enumerate(MONTHS, 1):
        if str(month).lower() in (str(number), word.lower(), word[:3].lower()):
            return number
    raise JtrawlError(f"{name} must be a month, from 1 to 12 or by name, such as 10 or 'October'; not {month!r}.")


def month_of(ticks: Int[np.ndarray, " n"], calendar: str) -> Int[np.ndarray, " n"]:
    """Months since January 1970."""
    if calendar == "standard":
        return (ticks // DAY).astype("M8[D]").astype("M8[M]").astype(np.int64)
    starts = _CYCLES[calendar]
    cycle, day = np.divmod(ticks // DAY, starts[-1])
    return cycle * (len(starts) - 1) + np.searchsorted(starts, day, side="right") - 1


def month_start(months: Int[np.ndarray, " n"], calendar: str) -> Int[np.ndarray, " n"]:
    if calendar == "standard":
        return months.astype("M8[M]").astype("M8[D]").astype(np.int64) * DAY
    starts = _CYCLES[calendar]
    cycle, month = np.divmod(months, len(starts) - 1)
    return (cycle * starts[-1] + starts[month]) * DAY


def weekday_of(ticks: Int[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
    """Monday is 0. 1970-01-01 was a Thursday."""
    return (ticks // DAY + 3) % 7


def business_day_of(ticks: Int[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
    """Weekdays since Monday 1969-12-29. A weekend counts with its Friday."""
    week, weekday = np.divmod(ticks // DAY + 3, 7)
    return 5 * week + np.minimum(weekday, 4)


def business_day_start(business_days: Int[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
    week, weekday = np.divmod(business_days, 5)
    return (7 * week + weekday - 3) * DAY

"""Hourly or other fine series to daily, monthly or yearly ones."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from jtrawl.arguments import flag
from jtrawl.errors import DataError, JtrawlError
from jtrawl.notices import warn
from jtrawl.series.foreign import from_foreign
from jtrawl.series.record import index_axis
from jtrawl.series.roles import listing, with_time_index
from jtrawl.series.time.calendars import DAY, HOUR, MINUTE, checked_month, month_of
from jtrawl.series.time.clock import Clock
from jtrawl.series.time.stamps import as_stamps
from jtrawl.series.values import as_floats

if TYPE_CHECKING:
    from jaxtyping import Float, Int

Data = TypeVar("Data", pd.Series, pd.DataFrame)

_REDUCERS = {"sum": np.add, "mean": np.add, "max": np.fmax, "min": np.fmin}
_PERIODS = {"minute": MINUTE, "hour": HOUR, "day": DAY, "month": 1, "year": 12}
_SHORT = {
    "min": "minute",
    "h": "hour",
    "d": "day",
    "hourly": "hour",
    "daily": "day",
    "monthly": "month",
    "yearly": "year",
}


def aggregate(
    series: Data,
    how: str,
    *,
    to: str = "day",
    window: int = 1,
    complete: float | None = None,
    day_start: int = 0,
    stamped_at_end: bool = False,
    year_start: int | str | None = None,
) -> Data:
    """Reduce a dated Series, or each column of a DataFrame, to one value a period.

    Args:
        series: Values on a regular time grid.
        how: "sum", "mean", "max" or "min". The last two also see readings between the steps.
        to: "hour", "day", "month", "year", or a multiple such as "6 hours".
        window: First take the trailing mean of this many steps. Daily ozone is `how="max", window=8`.
        complete: The share of values that a period or window needs, or else it is missing. By default all of them
            for a sum, which a gap would bias low, and 0.75 otherwise.
        day_start: The hour at which a day starts, such as 9 for rain days. A day takes the date of its start.
        stamped_at_end: Each time marks the end of its interval, as with hours numbered 01:00 to 24:00.
        year_start: The month in which a year starts, such as 10 for water years. With `to="3 months"`, 12 gives the
            meteorological seasons. Like any period, a year takes the date of its start.

    Returns:
        A Series or DataFrame with a row for each period, and NaN where one is incomplete.

    Example:
        >>> hourly = pd.Series(0.5, pd.date_range("2020-01-01", periods=48, freq="h"))
        >>> jt.aggregate(hourly, "sum").tolist()
        [12.0, 12.0]
    """
    _check(how, window, complete, day_start)
    complete = (1.0 if how == "sum" else 0.75) if complete is None else complete
    if (table := from_foreign(series)) is not series and isinstance(table, pd.DataFrame):
        series = with_time_index(table)
    if not isinstance(series, pd.Series | pd.DataFrame) or not series.size:
        raise DataError("aggregate needs a pandas Series or DataFrame with dates and values. read_series gives one.")
    frame = series.to_frame() if isinstance(series, pd.Series) else series
    axis = index_axis(frame.index, *frame.shape)
    if axis.clock is None or axis.times is not None:
        problem = "has no dates" if axis.clock is None else "has irregular times"
        raise DataError(f"The series {problem}, so its periods cannot be checked for completeness. Give regular dates.")
    extras = how if how in ("max", "min") and window == 1 else "nearest"
    axis.report_merges(len(frame), with_strays=extras == "nearest")
    target = _target(to, axis.clock, year_start)
    # Steps just outside the record belong to its first and last periods, and count as missing.
    margin = int(1.1 * axis.clock.per_year / target.per_year) + 2
    if margin > 10 * axis.length + 10**6:
        raise DataError(f"The record is far shorter than {target.step}. Choose a shorter period.")
    periods = _periods(axis.clock, np.arange(-margin, axis.length + margin) - stamped_at_end, target, day_start)
    inside = (periods >= periods[margin]) & (periods <= periods[-margin - 1])
    starts = np.flatnonzero(np.diff(periods[inside], prepend=periods[margin] - 1))

    lost: list[str] = []

    def reduced(column: pd.Series) -> Float[np.ndarray, " periods"]:
        values = axis.place(as_floats(column)[0], extras)
        if window > 1:
            values = _running_mean(values, window, complete)
        result = _reduce(np.pad(values, margin, constant_values=np.nan)[inside], starts, how, complete)
        if extras != "nearest" and (extreme := _lost_extreme(values, result, how)) is not None:
            lost.append(f"{extreme:.6g}" + ("" if column.name is None or series.ndim == 1 else f" in {column.name}"))
        return result

    result = pd.DataFrame(np.column_stack([reduced(column) for _, column in frame.items()]), columns=frame.columns)
    result.index = target.dates(periods[inside][starts]).rename(frame.index.name)
    if lost:
        warn(
            f"The record's most extreme value, {listing(lost)}, is left out with its period, which has under "
            f"{complete:.0%} of its values. If only high ones are recorded, as with gusts, set {flag('complete')} to 0."
        )
    if how != "sum":  # a total of rates has other units
        result.attrs = {key: value for key, value in series.attrs.items() if key == "units"}
    return result.iloc[:, 0].rename(series.name) if isinstance(series, pd.Series) else result


def _lost_extreme(values: Float[np.ndarray, " n"], result: Float[np.ndarray, " periods"], how: str) -> float | None:
    extreme, kept = (_without_float_noise(_REDUCERS[how].reduce(own, keepdims=True))[0] for own in (values, result))
    return None if extreme == kept or np.isnan(extreme) else float(extreme)


def _check(how: str, window: int, complete: float | None, day_start: int) -> None:
    if how not in list(_REDUCERS):
        raise JtrawlError(f"Cannot aggregate by {how!r}. Choose from {', '.join(_REDUCERS)}.")
    if not isinstance(window, int | np.integer) or window < 1:
        raise JtrawlError(f"window must be a whole number of steps, at least 1, not {window!r}.")
    if complete is not None and not (isinstance(complete, int | float) and 0 <= complete <= 1):
        raise JtrawlError(f"complete must be a share from 0 to 1, such as 0.75, not {complete!r}.")
    if day_start not in range(24):
        raise JtrawlError(f"day_start must be an hour from 0 to 23, not {day_start!r}.")


def _target(to: str, clock: Clock, year_start: int | str | None) -> Clock:
    """The clock of the periods, with position 0 at the start of the year that begins in 1970."""
    match = re.fullmatch(r"([1-9]\d{0,3})?\s*([a-z]+?)s?", str(to).strip().lower())
    word = _SHORT.get(match[2], match[2]) if match else ""
    if match is None or word not in _PERIODS:
        raise JtrawlError(f"Cannot aggregate to {to!r}. Give hour, day, month, year, or a multiple such as '6 hours'.")
    unit, size = "month" if word in ("month", "year") else "microsecond", int(match[1] or 1) * _PERIODS[word]
    if year_start is not None and (unit != "month" or size == 1):
        raise JtrawlError(f"year_start has no effect on periods of {to!r}. Give to='year', or leave it out.")
    origin = 0 if year_start is None else checked_month("year_start", year_start) - 1
    # Single hours stay distinct when the clocks go back; longer periods follow the wall clock.
    local = clock.timezone is not None and (unit == "month" or size > HOUR)
    target = replace(clock, unit=unit, origin=origin, size=size, offset=0, local=local)
    uneven = unit == clock.unit and size % clock.size
    if uneven or target.per_year > clock.per_year:
        raise DataError(f"Steps of {clock.step} do not add up to {target.step}. Choose a whole multiple of the step.")
    return target


def _periods(clock: Clock, positions: Int[np.ndarray, " n"], target: Clock, day_start: int) -> Int[np.ndarray, " n"]:
    same = clock.local == target.local
    ticks = clock.ticks(positions) if same else as_stamps(clock.dates(positions)).local_ticks()
    if target.per_year < 367:
        ticks = ticks - day_start * HOUR
    units = month_of(ticks, clock.calendar) if target.unit == "month" else ticks
    return np.maximum.accumulate((units - target.origin) // target.size)


def _running_mean(values: Float[np.ndarray, " n"], window: int, complete: float) -> Float[np.ndarray, " n"]:
    needed = max(1, int(np.ceil(complete * window - 1e-9)))
    return pd.Series(values).rolling(window, min_periods=needed).mean().to_numpy()


def _reduce(
    values: Float[np.ndarray, " n"], starts: Int[np.ndarray, " periods"], how: str, complete: float
) -> Float[np.ndarray, " periods"]:
    present = ~np.isnan(values)
    counts = np.add.reduceat(present, starts, dtype=np.int64)
    result = _REDUCERS[how].reduceat(np.where(present, values, 0) if how in ("sum", "mean") else values, starts)
    if how == "mean":
        result /= np.maximum(counts, 1)
    enough = (counts > 0) & (counts >= complete * np.diff(starts, append=len(values)) - 1e-9)
    return np.where(enough, _without_float_noise(result), np.nan)


def _without_float_noise(values: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """Round to 13 digits, so that 0.1 + 0.2 mm does not exceed a threshold of 0.3 mm."""
    with np.errstate(all="ignore"):
        digits = 12 - np.floor(np.log10(np.abs(values)))
        scale = 10.0**digits
        return np.where((digits >= 0) & (digits <= 22), np.rint(values * scale) / scale, values)

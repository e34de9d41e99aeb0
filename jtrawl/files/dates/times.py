"""The time columns of a file to stamps or numbers of steps."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jtrawl.arguments import flag
from jtrawl.errors import DataError, JtrawlError
from jtrawl.files.cells.numbers import read_measured
from jtrawl.files.cells.shapes import month_number
from jtrawl.files.cells.table import Table
from jtrawl.files.dates.columns import Roles, names_a_date
from jtrawl.files.dates.parts import DateParts, to_stamps
from jtrawl.files.dates.text import read_date_text
from jtrawl.files.options import Options
from jtrawl.notices import warn
from jtrawl.series.time.calendars import DAY, HOUR, MINUTE, SECOND, month_start
from jtrawl.series.time.stamps import NO_DATE, Stamps, as_stamps, date_text

if TYPE_CHECKING:
    from jaxtyping import Float

    from jtrawl.files.contents import Times

TEXT_ROLES = ("date", "clock")
_EXCEL_1970 = 25569
_MONTH_ROUNDING = 0.1  # of a month, from its start or middle: two decimals, or months of unequal length


def read_times(table: Table, roles: Roles, loaded: dict[int, pd.Series], options: Options) -> Times:
    columns = {role: loaded[at] for role, at in roles.items()}

    def show(row: int) -> str:
        cells = (column[row] for column in columns.values())
        text = " ".join(cell.decode(errors="replace") if isinstance(cell, bytes) else date_text(cell) for cell in cells)
        return f"{table.where(row).capitalize()}: {text.strip()!r}"

    def numbers(role: str) -> Float[np.ndarray, " rows"]:
        column = columns[role]
        if role == "month" and column.dtype.kind == "O":
            column = column.map({cell: month_number(str(cell)) or cell for cell in column.dropna().unique()})
        return read_measured(table, roles[role], column, options).values.astype(np.float64)

    clock = DateParts.empty(0)
    if "clock" in roles:
        clock = read_date_text(_as_bytes(columns["clock"]), table.where, clock_only=True)
    elif "hour" in roles:
        clock = _clock_from_numbers(*(numbers(role) for role in ("hour", "minute", "second") if role in roles))

    if "number" in roles:
        times = _from_numbers(numbers("number"), table.labels[roles["number"]])
        return _plus_clock(times, clock) if isinstance(times, Stamps) else times
    if "date" in roles and columns["date"].dtype.kind == "M":
        return _plus_clock(as_stamps(columns["date"]), clock)
    if "date" in roles and options.date_format is not None:
        return _plus_clock(_formatted(_as_bytes(columns["date"]), options.date_format, table), clock)
    if "date" in roles:
        parts = read_date_text(_as_bytes(columns["date"]), table.where)
    else:
        parts = _parts_from_numbers({r: numbers(r) for r in ("year", "month", "day", "day_of_year") if r in roles})
    if len(clock.time):
        parts.time, parts.zoned, parts.zone_minutes = clock.time, clock.zoned, clock.zone_minutes
        parts.absent |= clock.absent
    stamps = to_stamps(parts, options, show)
    if "day_of_year" in roles:
        days = numbers("day_of_year")
        if (wrong := ((days < 1) | (days > 366)) & ~parts.absent).any():
            raise DataError(f"{show(int(wrong.argmax()))} has no valid day of the year. Correct it.")
        stamps.ticks[~parts.absent] += np.rint((days[~parts.absent] - 1) * DAY).astype(np.int64)
    return stamps


def in_timezone(stamps: Stamps, zone: str) -> Stamps:
    """Stamps of one station, in file order, moved to `zone`. Of an hour that repeats, summer time comes first."""
    if stamps.calendar != "standard":
        raise DataError(f"The {stamps.calendar} calendar has no time zones. Leave out {flag('timezone')}.")
    try:
        pd.Timestamp(0, tz=zone)
    except (KeyError, ValueError, TypeError, OSError) as error:
        raise JtrawlError(f"Unknown time zone {zone!r}. Give a name such as Europe/Dublin or UTC.") from error
    if stamps.timezone is not None:
        return Stamps(stamps.ticks, timezone=zone)
    local = stamps.index()
    first_pass = ~local.duplicated(keep="first" if local[0] <= local[-1] else "last")
    one, other = (
        local.tz_localize(zone, ambiguous=np.full(len(local), dst), nonexistent="NaT") for dst in (True, False)
    )
    if (skipped := one.isna() & local.notna()).any():
        if (local.dropna() == local.dropna().normalize()).all():  # whole days need no zone
            return stamps
        raise DataError(
            f"{local[skipped][0]} does not exist in {zone}, where the clocks went forward. "
            f"If the file keeps one offset all year, give that to {flag('timezone')}, as in UTC or +01:00."
        )
    return as_stamps(one.where(first_pass == (one <= other), other))


def _as_bytes(column: pd.Series | np.ndarray) -> np.ndarray:
    if isinstance(column, np.ndarray):
        return column
    if column.dtype.kind == "f":
        column = column.round().astype("Int64")
    return np.char.encode(column.astype("string").fillna("").to_numpy(str))


def _formatted(text: np.ndarray, date_format: str, table: Table) -> Stamps:
    cells = pd.Index(np.char.strip(np.char.decode(text, errors="replace")))
    try:
        dates = pd.to_datetime(cells, format=date_format, errors="coerce", utc="%z" in date_format)
    except ValueError as error:
        raise JtrawlError(f"{flag('date_format')} is not valid ({error}). Write it like %d/%m/%Y %H:%M.") from error
    if (unread := dates.isna() & (cells != "")).any():
        row = int(unread.argmax())
        raise DataError(
            f"{table.where(row).capitalize()}: {cells[row]!r} does not fit {date_format!r}. "
            f"Correct it or {flag('date_format')}."
        )
    return as_stamps(dates)


def _plus_clock(stamps: Stamps, clock: DateParts) -> Stamps:
    if not len(clock.time):
        return stamps
    absent = (stamps.ticks == NO_DATE) | clock.absent | (clock.time < 0) | (clock.time > DAY)
    return Stamps(np.where(absent, NO_DATE, stamps.ticks + clock.time), stamps.calendar, stamps.timezone)


def _clock_from_numbers(hour: Float[np.ndarray, " rows"], *rest: Float[np.ndarray, " rows"]) -> DateParts:
    if not rest and np.mean(hour >= 100) > 0.25:  # 0, 100, ... 2300
        hour, rest = hour // 100, (hour % 100,)
    time = hour * HOUR + sum(part * unit for part, unit in zip(rest, (MINUTE, SECOND), strict=False))
    clock = DateParts.empty(len(hour))
    clock.absent = np.isnan(time)
    clock.time = np.rint(np.clip(np.nan_to_num(time), -1, 2 * DAY)).astype(np.int64)
    return clock


def _parts_from_numbers(fields: dict[str, Float[np.ndarray, " rows"]]) -> DateParts:
    parts = DateParts.empty(len(fields["year"]))
    parts.absent = np.isnan(sum(fields.values()))
    for name in ("year", "month", "day"):
        field = np.nan_to_num(fields.get(name, np.ones(1)), nan=1)
        getattr(parts, name)[:] = np.clip(field, 0, 30000)
        if name != "day":
            parts.time[(field % 1 != 0) & ~parts.absent] = -1
    parts.day[fields.get("day", np.ones(len(parts.day))) % 1 > 0] = 0
    parts.short_year[:] = parts.year.max() < 100
    return parts


def _from_numbers(numbers: Float[np.ndarray, " rows"], name: str) -> Times:
    """Spreadsheet serials, Unix times and months in decimal years are dates. Other numbers are steps."""
    known = numbers[~np.isnan(numbers)]
    low, high = np.quantile(known, [0.01, 0.99]) if len(known) else (0, 0)
    if high < 110_000 and low > (366 if names_a_date(name) else 10_000):
        kind, seconds = "spreadsheet day numbers (days since 1899-12-30)", np.rint((numbers - _EXCEL_1970) * 86400)
    elif 1e8 < high < 5e9 or (low < -1e8 and high < 5e9):
        kind, seconds = "Unix times in seconds", numbers
    elif 1e11 < high < 5e12:
        kind, seconds = "Unix times in milliseconds", numbers / 1000
    elif not (1000 < low < high < 3000 and (known % 1).any()):
        return numbers
    elif any(np.abs((12 * known - into + 0.5) % 1 - 0.5).max() < _MONTH_ROUNDING for into in (0, 0.5)):
        months = np.floor(12 * (np.nan_to_num(numbers, nan=1970) - 1970) + 0.25).astype(np.int64)
        kind, seconds = "months in decimal years", month_start(months, "standard") / SECOND
    else:
        warn(f"The times in {name} look like decimal years, so one step is a year. Dates would give the true step.")
        return numbers
    ticks = np.rint(np.clip(np.nan_to_num(seconds), -6e10, 25e10) * SECOND).astype(np.int64)
    stamps = Stamps(np.where(np.isnan(numbers), NO_DATE, ticks))
    row = int(np.isnan(numbers).argmin())
    warn(f"The times were read as {kind}, so {numbers[row]:.15g} is {stamps.label(row)}.")
    return stamps

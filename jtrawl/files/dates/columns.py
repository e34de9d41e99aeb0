"""Find the columns of a file that hold its times."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import TYPE_CHECKING

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.cells.kinds import Kind, kind_of
from jtrawl.files.cells.shapes import month_number
from jtrawl.files.options import Options
from jtrawl.series.roles import TIME_NAMES, plain

if TYPE_CHECKING:
    from jtrawl.files.cells.table import Table

_PART_NAMES = {
    "year": "year yr yyyy yy aaaa jjjj jahr année annee an año ano anno jaar",
    "month": "month mnth mth mon mo mm monat mois mes mês mese maand",
    "day": "day dy dd jj da tag jour dia día giorno dag",
    "day_of_year": "doy dayofyear yday jday julianday",
    "hour": "hour hr hh stunde heure hora ora uur hhmm",
    "minute": "minute min mi mn",
    "second": "second sec ss",
}
_CLOCK_NAMES = {"time", "utc", "gmt", "zeit", "uhrzeit", "tijd", *_PART_NAMES["hour"].split()}
_STEP_NAMES = {"t", "step", "timestep", "index", "day", "days", "hour", "hours", "week", "month", "period"}
_DATE_WORD = re.compile(
    r"(?<![a-z])(date(time)?|datum|fecha|timestamp|(yyyy|aaaa|jjjj)mm([djt]{2}(hh(mn|mm)?)?)?|yearmoda)(?![a-z])"
)
_COMPACT_DATE = re.compile(r"(1[5-9]|2\d)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?")

# Each role's column. The roles are "date" (text), "number" (steps, serials or epoch times), "clock" and the parts.
Roles = dict[str, int]


def names_a_date(name: str) -> bool:
    return _DATE_WORD.search(name.casefold()) is not None


def names_a_time(name: str) -> bool:
    return _bare(name) in TIME_NAMES or names_a_date(name) or _part_named(name) in ("year", "day")


def names_a_clock(name: str) -> bool:
    return _bare(name) in _CLOCK_NAMES


def names_a_part(name: str) -> bool:
    return _part_named(name) is not None


def find_time_columns(table: Table, options: Options, taken: list[int]) -> Roles:
    """Empty for a table with no times. `taken` are columns that the user wants as values or stations."""
    free = [at for at in range(len(table.names)) if at not in taken and table.kinds[at] is not Kind.MISSING]
    if options.time_column is not None:
        return _chosen(table, options, free)
    dated = [at for at in free if table.kinds[at] is Kind.DATE or _is_compact(table, at)]
    named = [at for at in free if _bare(table.names[at]) in TIME_NAMES or names_a_date(table.names[at])]
    named = [at for at in named if table.kinds[at] is not Kind.CLOCK]
    parts = _parts(table, free)
    if dated:
        varying = [at for at in dated if len(set(table.sample[at])) > 1] or dated
        best = next((at for at in varying if at in named), varying[0])
        if "day" not in parts or not all(len(cell) <= 7 for cell in table.sample[best]):
            return _with_clock(table, {"date": best}, free)
    if "year" in parts and (len(parts) > 1 or not named):
        return parts if "hour" in parts or len(parts) < 3 else _with_clock(table, parts, free)
    if named:
        return _one_column(table, named[0], options, free)
    if len(table.names) > 1 and 0 in free and (options.date_format or _counts_steps(table, 0)):
        return _one_column(table, 0, options, free)
    return {}


def is_time_part(name: str) -> bool:
    """Whether a column beside the dates only repeats a part of them."""
    return _bare(name) in {"year", "month", "day", "hour", "doy", "dayofyear", "weekday"} | TIME_NAMES


def _chosen(table: Table, options: Options, free: list[int]) -> Roles:
    wanted = str(options.time_column)
    if wanted.casefold() == "none":
        return {}
    columns = [table.find(name, "time_column") for name in ([wanted] if wanted in table.names else wanted.split(","))]
    if len(columns) == 1:
        named_year = _part_named(table.names[columns[0]]) == "year" or options.across == "months"
        only_years = named_year and within(table, columns[0], 1, 9999)
        return {"year": columns[0]} if only_years else _one_column(table, columns[0], options, free)
    if len(columns) == 2 and not within(table, columns[0], 0, 9999):
        return {"date": columns[0], "clock" if table.kinds[columns[1]] is Kind.CLOCK else "hour": columns[1]}
    if len(columns) > 6:
        raise DataError(f"{flag('time_column')} takes at most year,month,day,hour,minute,second.")
    roles = ["year", "day_of_year" if len(columns) == 2 and not within(table, columns[1], 1, 12) else "month"]
    roles += ["day", "clock" if len(columns) == 4 and table.kinds[columns[3]] is Kind.CLOCK else "hour"]
    return dict(zip([*roles, "minute", "second"], columns, strict=False))


def _one_column(table: Table, at: int, options: Options, free: list[int]) -> Roles:
    cells = [cell for cell in table.sample[at] if cell]
    months = all(re.fullmatch(r"(1[5-9]|2\d)\d\d([-.]?(0[1-9]|1[0-2]))", cell) for cell in cells)
    years = names_a_date(table.names[at]) and within(table, at, 1000, 2999)
    if table.kinds[at] is not Kind.NUMBER or options.date_format or months or years or _is_compact(table, at):
        return _with_clock(table, {"date": at}, free)
    if names_a_date(table.names[at]) and all(cell.isdigit() and len(cell) in (6, 7, 8) for cell in cells):
        return {"date": at}  # not steps or serials: let the date reader say what is wrong with them
    return _with_clock(table, {"number": at}, free)


def _bare(name: str) -> str:
    return plain(re.sub(r"[(\[].*|[ _](utc|gmt|local|lst)$", "", name, flags=re.IGNORECASE))


def _part_named(name: str) -> str | None:
    return next((part for part, names in _PART_NAMES.items() if _bare(name) in names.split()), None)


def within(table: Table, at: int, low: int, high: int) -> bool:
    cells = [cell.removesuffix(".0") for cell in table.sample[at] if cell]
    inside = sum(cell.isdecimal() and low <= int(cell) <= high for cell in cells)
    return inside > 0.9 * len(cells)


def _is_compact(table: Table, at: int) -> bool:
    cells = [cell for cell in table.sample[at] if cell]
    compact = sum(_COMPACT_DATE.fullmatch(cell.removesuffix(".0")) is not None for cell in cells)
    return (
        len(table.names) > 1 and compact > 0.8 * len(cells) and (len(set(cells)) > 1 or names_a_time(table.names[at]))
    )


def _parts(table: Table, free: list[int]) -> Roles:
    parts: Roles = {}
    for at in free:
        part = _part_named(table.names[at])
        if _bare(table.names[at]) == "mm":  # also millimetres and minutes
            part = "minute" if parts.get("hour") == at - 1 and within(table, at, 0, 59) else part
            months = within(table, at, 1, 12) or month_number(table.sample[at][0])
            part = None if part == "month" and not months else part
        if part == "minute" and not (parts.get("hour") == at - 1 and within(table, at, 0, 59)):
            continue  # a daily minimum
        if part and (table.kinds[at] is Kind.NUMBER or part == "month"):
            parts.setdefault(part, at)
    if "year" not in parts or not within(table, parts["year"], 0, 9999):
        return _unnamed_parts(table, free)
    if "day" in parts and "month" not in parts and not within(table, parts["day"], 1, 31):
        parts.setdefault("day_of_year", parts.pop("day"))
    if "day" in parts:
        parts.pop("day_of_year", None)
    elif "day_of_year" in parts:
        parts.pop("month", None)
    return parts


def _unnamed_parts(table: Table, free: list[int]) -> Roles:
    """Year, month, day and hour side by side, told by their ranges. The last column is always a value."""
    ranges = {"year": (1500, 2500), "month": (1, 12), "day": (1, 31), "hour": (0, 24), "minute": (0, 59)}
    for start in free[:3]:
        parts: Roles = {}
        for at, (part, (low, high)) in enumerate(ranges.items(), start):
            if at not in free or at == len(table.names) - 1 or len(table.names[at]) > 1:
                break
            head = list(zip(*(table.sample[earlier][:40] for earlier in parts.values()), strict=True))
            if not within(table, at, low, high) or (len(parts) > 1 and len(set(head)) > 0.8 * len(head)):
                break
            parts[part] = at
        if len(parts) > 1:
            return parts
    return {}


def _with_clock(table: Table, roles: Roles, free: list[int]) -> Roles:
    """Add a column with the time of day, unless it only says when each day's maximum came."""
    days = list(zip(*(table.sample[at] for at in roles.values()), strict=True))
    if any(":" in day[0] and not re.search(r"[ T]00:00(:00)?$", day[0]) for day in days):
        return roles
    repeats = len(set(days)) < 0.9 * len(days)
    for at in free:
        named = _bare(table.names[at]) in _CLOCK_NAMES or re.match(r"time\b", table.names[at].casefold())
        if at in roles.values():
            continue
        beside = at - 1 in roles.values()
        always_given = all(cell for cell, day in zip(table.sample[at], days, strict=True) if any(day))
        if table.kinds[at] is Kind.CLOCK and (named or beside) and (always_given or (named and repeats)):
            if repeats or not table.names[at] or len(set(table.sample[at])) <= 3 or _bare(table.names[at]) == "time":
                return roles | {"clock": at}
        elif named and repeats and within(table, at, 0, 2400):
            minutes = at + 1 in free and _part_named(table.names[at + 1]) == "minute" and within(table, at + 1, 0, 59)
            return roles | {"hour": at} | ({"minute": at + 1} if minutes else {})
    return roles


def _counts_steps(table: Table, at: int) -> bool:
    cells = table.sample[at]
    if not all(kind_of(cell) is Kind.NUMBER for cell in cells):
        return False
    years = all(re.fullmatch(r"(1[5-9]|2[0-4])\d\d([.,]\d+)?", cell) for cell in cells)
    if _bare(table.names[at]) not in _STEP_NAMES and not (years or all(cell.isdecimal() for cell in cells)):
        return False
    try:
        gaps = [float(after.replace(",", ".")) - float(before.replace(",", ".")) for before, after in pairwise(cells)]
    except ValueError:
        return False
    ordered = all(gap >= 0 for gap in gaps) or all(gap <= 0 for gap in gaps)
    if _bare(table.names[at]) in _STEP_NAMES:
        return ordered or _bare(table.names[at]) != "t"  # t is as often a temperature
    enough = len(cells) >= 10 or not table.names[at] or (years and "year" in table.names[at].casefold())
    return ordered and enough and sum(gap != 0 for gap in gaps) > max(1, 0.9 * len(gaps))

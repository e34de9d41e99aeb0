"""Calendar grids: tables whose columns are the months of a year, the days of a month or the hours of a day."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.cells.kinds import Kind, kind_of
from jtrawl.files.cells.shapes import month_number
from jtrawl.files.cells.table import Table
from jtrawl.files.columns.roles import flag_columns, is_measurement
from jtrawl.files.contents import Contents
from jtrawl.files.dates.columns import Roles, find_time_columns, within
from jtrawl.files.dates.text import read_date_text
from jtrawl.files.options import Options
from jtrawl.notices import warn
from jtrawl.series.codes import without_codes
from jtrawl.series.roles import listing, plain
from jtrawl.series.time.calendars import DAY, HOUR, month_of, month_start
from jtrawl.series.time.stamps import NO_DATE, Stamps

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

_SIZES = {"months": 12, "days": 31, "hours": 24}
_NUMBERED = r"(?P<stem>\D*)(?P<number>\d\d?)(?:st|nd|rd|th)?(?P<tail>:00|\D*)"
_SAYS_SO = {"months": {"m", "mon", "month"}, "hours": {"h", "hr", "hour", "heure", "hora", "stunde", "00"}}
_LONGEST_MONTHS = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


class Grid(NamedTuple):
    across: str
    columns: list[int]
    roles: Roles  # the time at which each row starts
    name: str = "value"
    first_hour: int = 1

    def unfold(self, rows: Contents, cells: Float[np.ndarray, "rows columns"], options: Options) -> Contents:
        """A row for each cell whose date exists."""
        starts = rows.times
        assert isinstance(starts, Stamps)
        dated = starts.ticks != NO_DATE
        ticks, exists = self._cell_ticks(np.where(dated, starts.ticks, 0)[:, None], starts.calendar)
        if not exists.all():
            _check_padding(cells, exists, options)
        kept = exists & dated[:, None]
        places = np.cumsum(kept).reshape(kept.shape) - 1
        stations = rows.stations and {name: places[own][kept[own]] for name, own in rows.stations.items()}
        return replace(
            rows, times=replace(starts, ticks=ticks[kept]), columns={self.name: cells[kept]}, stations=stations
        )

    def _cell_ticks(
        self, starts: Int[np.ndarray, "rows 1"], calendar: str
    ) -> tuple[Int[np.ndarray, "rows columns"], Bool[np.ndarray, "rows columns"]]:
        steps, months = np.arange(len(self.columns)), month_of(starts, calendar)
        if self.across == "hours":
            ticks = starts + (steps + self.first_hour) * HOUR
            return ticks, np.ones(ticks.shape, dtype=bool)
        into_month = starts - month_start(months, calendar)
        if self.across == "days" and (into_month >= DAY).any():
            raise DataError(f"Rows of days must start on the first of a month. Check {flag('time_column')}.")
        months, days = (months + steps, 0) if self.across == "months" else (months, steps)
        ticks = month_start(months, calendar) + into_month + days * DAY
        return ticks, ticks < month_start(months + 1, calendar)

    def announce(self, table: Table) -> None:
        step = "hourly" if self.across == "hours" else "monthly" if set(self.roles) == {"year"} else "daily"
        first, last = (table.labels[self.columns[end]].removeprefix("column ") for end in (0, -1))
        remedy = f"For one of them, set {flag('column')}." if step != "daily" else f"If not, set {flag('across')}."
        warn(f"Read the columns {first} to {last} as one {step} series, with {self.across} across. {remedy}")


def find_grid(table: Table, options: Options, values: list[int], taken: list[int]) -> Grid | None:
    """`values` are the columns that the user asked for, and `taken` those that name stations or elements."""
    if options.across == "none" or (len(table.names) <= min(_SIZES.values()) and options.across is None):
        return None
    grids = [grid for run in _runs(table, options, taken) if (grid := _dated(run, table, options, taken))]
    if options.across is None:
        grids = [grid for grid in grids if _is_evident(grid, table, options)]
    elif not grids:
        raise DataError(
            f"No {_SIZES[options.across]} columns of {options.across} were found after the dates of the rows. "
            f"Name those dates with {flag('time_column')}, or leave out {flag('across')}."
        )
    if values:
        for grid in grids:
            daily = grid.across == "days" or ("day" in grid.roles and grid.across == "months")
            if (daily or options.across) and set(values) & set(grid.columns):
                raise DataError(
                    f"This is a calendar grid with {grid.across} across, so one column is not the series. Leave out "
                    f"{flag('column')} to read it all, or set {flag('across')} to 'none' for that column alone."
                )
        return None
    if len(grids) > 1:
        names = listing([grid.name for grid in grids])
        raise DataError(f"The table holds several calendar grids: {names}. Choose one with {flag('column')}.")
    return grids[0] if grids else None


def names_a_grid(table: Table, name: str | int) -> bool:
    """Whether a name is what numbered columns share, as "flow" is for flow1 to flow31."""
    return plain(name) not in table.by_plain_name and bool(plain(name)) and plain(name) in _numbered(table)


def _numbered(table: Table) -> dict[str, dict[int, int]]:
    """For each stem that enough columns share, the column of each number."""
    stems: dict[str, dict[int, int]] = defaultdict(dict)
    for at, name in enumerate(table.names):
        if match := re.fullmatch(_NUMBERED, name):
            stems[plain(match["stem"] + match["tail"])][int(match["number"])] = at
    return {stem: columns for stem, columns in stems.items() if len(columns) >= min(_SIZES.values())}


def _runs(table: Table, options: Options, taken: list[int]) -> list[Grid]:
    """The runs of columns that have the names, or else the number, of a grid's. Their roles are still empty."""
    months = sorted((month, at) for at, name in enumerate(table.names) if (month := month_number(name)))
    if [month for month, _ in months] == [*range(1, 13)]:
        return [Grid("months", [at for _, at in months], {})]
    sizes = _SIZES | ({"days": 30} if options.calendar == "360_day" else {})
    wanted = {plain(name) for name in options.columns if names_a_grid(table, name)}
    runs = [
        Grid(across, [columns[number] for number in sorted(columns)], {}, stem or "value", min(columns))
        for stem, columns in _numbered(table).items()
        for across, size in (*sizes.items(), *_SIZES.items() - sizes.items())
        if sorted(columns) in ([*range(1, size + 1)], [*range(size)] if across == "hours" else None)
        if (not wanted or stem in wanted) and is_measurement(table, columns[1])
        if any(table.kinds[at] is Kind.NUMBER for at in columns.values())
    ]
    flags = {column for run in runs for column, _ in flag_columns(table, run.columns[0])}
    if runs or (any(table.names) and options.across is None):
        return [run for run in runs if run.columns[0] not in flags]
    for across, size in sizes.items():
        if options.across in (None, across) and (roles := _roles(across, table, options, taken)):
            first = max(roles.values()) + 1
            spare = len(table.names) - first - size  # for totals
            if options.across and spare >= size:
                raise DataError(
                    f"{size + spare} columns follow the dates, too many for {size} {across} and their totals. If they "
                    "are pairs of a value and its flag, add a header that names them value1, flag1, value2 and so on."
                )
            if 0 <= spare <= (1 if options.across is None else size):
                runs.append(Grid(across, [*range(first, first + size)], roles))
    return runs


def _dated(run: Grid, table: Table, options: Options, taken: list[int]) -> Grid | None:
    if options.across not in (None, run.across):
        return None
    roles = run.roles or _roles(run.across, table, options, taken + run.columns)
    return run._replace(roles=roles) if roles else None


def _roles(across: str, table: Table, options: Options, taken: list[int]) -> Roles:
    """The columns that date each row, if they are what such a grid needs."""
    roles = find_time_columns(table, options, taken)
    years = [at for at in range(min(4, len(table.names) - 1)) if at not in taken and within(table, at, 1500, 2500)]
    if options.time_column is None and years and not table.names[years[0]] and across != "hours":
        roles, beside = {"year": years[0]}, years[0] + 1
        years_repeat = len(set(table.sample[years[0]][:12])) < len(table.sample[years[0]][:12])
        if years_repeat and beside not in taken and within(table, beside, 1, 31):
            roles["month" if within(table, beside, 1, 12) else "day"] = beside
    if across == "months" and "day_of_year" in roles and within(table, roles["day_of_year"], 1, 31):
        roles["day"] = roles.pop("day_of_year")
    fitting = {
        "months": [{"year"}, {"year", "day"}],
        "days": [{"year", "month"}, {"date"}],
        "hours": [{"year", "month", "day"}, {"date"}],
    }
    return roles if set(roles) in fitting[across] else {}


def _is_evident(grid: Grid, table: Table, options: Options) -> bool:
    """Whether the table cannot just as well be one of 12, 24 or 31 stations."""
    if table.layout.names:
        return True
    if grid.across == "days":
        months = _months_of_rows(grid, table)
        if months is None:
            return False
        pairs = ((row, month) for row, month in enumerate(months) if 1 <= month <= 12)
        padding = {table.sample[at][row] for row, month in pairs for at in grid.columns[_LONGEST_MONTHS[month - 1] :]}
        return _is_filler(padding) or options.calendar is not None
    named = grid.name in _SAYS_SO[grid.across] or month_number(table.names[grid.columns[0]]) == 1
    if named or grid.across != "months" or "day" not in grid.roles:
        return named
    last_days = [row for row, day in enumerate(table.sample[grid.roles["day"]]) if day == "31"]
    short_months = [at for at, days in zip(grid.columns, _LONGEST_MONTHS, strict=True) if days < 31]
    padding = {table.sample[at][row] for row in last_days for at in short_months}
    return (bool(padding) and _is_filler(padding)) or options.calendar is not None


def _is_filler(cells: set[str]) -> bool:
    """Whether these distinct cells can be what stands on days that do not exist."""
    return sum(kind_of(cell) is Kind.NUMBER and not re.match(r"-?99|-9\.9", cell) for cell in cells) <= 1


def _months_of_rows(grid: Grid, table: Table) -> list[int] | None:
    """For the sample. None if the rows are not whole months."""
    if "month" in grid.roles:
        years, months = (table.sample[grid.roles[part]] for part in ("year", "month"))
        if not any(table.names) and len(set(zip(years, months, strict=True))) < len(years) / 4:
            return None  # the third column is the day
        return [int(cell) if cell.isdecimal() else month_number(cell) or 0 for cell in months]
    try:
        parts = read_date_text(np.char.encode(table.sample[grid.roles["date"]]), table.where)
    except DataError:
        return None
    if (parts.day[~parts.absent] == 1).all():
        return parts.month.tolist()
    return parts.day.tolist() if (parts.order_unknown & (parts.month == 1))[~parts.absent].all() else None


def _check_padding(
    cells: Float[np.ndarray, "rows columns"], exists: Bool[np.ndarray, "rows columns"], options: Options
) -> None:
    """Days such as 30 February may hold one filler, but no measurements."""
    padding = without_codes(cells.ravel(), options.missing_marks or None)[0][~exists.ravel()]
    fillers, counts = np.unique(padding[~np.isnan(padding) & (padding != 0)], return_counts=True)
    if len(fillers) > 1 or (len(fillers) and counts[0] < max(2, len(padding) / 2)):
        raise DataError(
            f"The grid has the value {fillers[counts.argmin()]:g} on a day that does not exist, such as 30 February. "
            f"For climate model output set {flag('calendar')}; if it is a code, give it to {flag('missing')}."
        )
    if len(fillers) and (cells[exists] == fillers[0]).any() and options.missing is None:
        warn(
            f"Kept {fillers[0]:g}, which also fills the days that do not exist. "
            f"If it is a code, give it to {flag('missing')}."
        )

"""Give the columns of a table their roles, and read them."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.cells import Kind, has_unit, kind_of
from jtrawl.files.dates.columns import Roles, find_time_columns, is_time_part
from jtrawl.files.dates.shapes import month_number
from jtrawl.files.dates.times import TEXT_ROLES, read_times
from jtrawl.files.options import Options
from jtrawl.files.table import Table
from jtrawl.files.text.numbers import read_numbers
from jtrawl.notices import warn
from jtrawl.series import calendars
from jtrawl.series.roles import STATION_NAMES, listing, plain
from jtrawl.series.stamps import NO_DATE, Stamps

if TYPE_CHECKING:
    from jaxtyping import Float, Int

    from jtrawl.files.dates.times import Times

_NOT_A_MEASUREMENT = re.compile(
    r"ind|flags?|qc|qa|qn\w*|quality\w*|\w*flag|status|lat(itude)?|lon(g|gitude)?|elev(ation)?|alt(itude)?|eor"
    r"|unnamed\d+|souid|comments?|notes?|remarks?"
)


@dataclass(frozen=True)
class Contents:
    """The rows of a file, still in the file's order."""

    times: Times | None
    columns: dict[str, Float[np.ndarray, " rows"]]
    stations: dict[str, Int[np.ndarray, " _"]] | None = None  # each station's rows, in a long table
    units: str | None = None

    def take(self, rows: np.ndarray) -> Contents:
        times = self.times
        if times is not None:
            times = replace(times, ticks=times.ticks[rows]) if isinstance(times, Stamps) else times[rows]
        return Contents(times, {name: values[rows] for name, values in self.columns.items()})


def read_contents(table: Table, options: Options, many: bool) -> Contents:
    """`many` says whether several value columns may be read when the user names none."""
    values = [table.find(name, "column") for name in options.columns]
    chosen = [] if options.station_column is None else [table.find(options.station_column, "station_column")]
    roles = find_time_columns(table, options, values + chosen)
    free = [at for at in range(len(table.names)) if at not in (*roles.values(), *values, *chosen)]
    named = chosen or [at for at in free if _may_name_stations(table, at, bool(values), free)]
    texts = [at for at in free if table.kinds[at] in (Kind.TEXT, Kind.DATE, Kind.CLOCK) and at not in named]
    if not values and options.station is not None and not named and _is_a_name(table, options.station, texts):
        values = [table.find(options.station, "station")]
    months = [] if values else _month_columns(table, roles, free)
    if not values:
        values = months or _value_columns(table, [at for at in free if at not in named], roles, many)
    dates = [at for role, at in roles.items() if role in TEXT_ROLES]
    unnamed = [] if named or not roles else [at for at in texts if table.kinds[at] is Kind.TEXT][:4]
    loaded = table.load(dates, named + unnamed, [*values, *(at for at in roles.values() if at not in dates)])

    times = read_times(table, roles, loaded, options) if roles else None
    for at in roles.values():
        del loaded[at]
    columns = {table.labels[at]: read_numbers(table, at, loaded[at], options) for at in values}
    if times is None and texts and options.time_column is None:
        warn(
            f"No times were found, so the rows are taken as consecutive steps. If there are, set {flag('time_column')}."
        )

    keys = None if times is None else times.ticks if isinstance(times, Stamps) else times
    station = chosen[0] if chosen else _station_column(loaded, named, unnamed, keys)
    stations = None if station is None else _rows_by_label(loaded[station])
    skipped = [table.labels[at] for at in texts if not _NOT_A_MEASUREMENT.fullmatch(plain(table.names[at]))]
    if many and skipped and stations is None and not options.columns:
        warn(f"Left out {listing(skipped)}: not numbers.")
    if stations is None and options.station is not None and options.columns:
        raise DataError(f"No column names the stations. Set {flag('station_column')}, or leave out {flag('station')}.")
    if keys is not None:
        _require(table, columns, keys == NO_DATE if isinstance(times, Stamps) else np.isnan(keys), "time")
    if stations is not None and "" in stations:
        _require(table, columns, np.isin(np.arange(len(loaded[values[0]])), stations.pop("")), "station")
    contents = Contents(times, columns, stations)
    return _as_monthly_series(contents) if months else contents


def _month_columns(table: Table, roles: Roles, free: list[int]) -> list[int]:
    """January to December, in a table with a row for each year."""
    if set(roles) != {"year"}:
        return []
    months = sorted((month, at) for at in free if (month := month_number(table.names[at])))
    return [at for _, at in months] if [month for month, _ in months] == [*range(1, 13)] else []


def _as_monthly_series(contents: Contents) -> Contents:
    years, names, months = contents.times, list(contents.columns), np.arange(12)
    assert isinstance(years, Stamps)
    warn(f"Read the columns {names[0]} to {names[-1]} as one monthly series. For one of them, set {flag('column')}.")
    dated = years.ticks != NO_DATE
    januaries = calendars.month_of(np.where(dated, years.ticks, 0), years.calendar)
    ticks = calendars.month_start((januaries[:, None] + months).ravel(), years.calendar)
    return Contents(
        replace(years, ticks=np.where(dated.repeat(12), ticks, NO_DATE)),
        {"value": np.column_stack(list(contents.columns.values())).ravel()},
        contents.stations and {name: (12 * own[:, None] + months).ravel() for name, own in contents.stations.items()},
    )


def _is_a_name(table: Table, station: str | int, texts: list[int]) -> bool:
    """Whether a station is to be looked for in the header, as in a wide table, and not in a column of text."""
    return not texts or plain(station) in map(plain, table.names)


def _may_name_stations(table: Table, at: int, value_is_known: bool, free: list[int]) -> bool:
    if plain(table.names[at]) not in STATION_NAMES or table.kinds[at] is Kind.MISSING:
        return False
    if table.kinds[at] is not Kind.NUMBER:
        return True
    has_values = value_is_known or any(table.kinds[other] is not Kind.TEXT for other in free if other != at)
    return has_values and not any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell) for cell in table.sample[at])


def _has_units(cells: list[str]) -> bool:
    present = [cell for cell in cells if kind_of(cell) is not Kind.MISSING]
    return len(set(present)) > 1 and 2 * sum(map(has_unit, present)) > len(present)


def _value_columns(table: Table, free: list[int], roles: Roles, many: bool) -> list[int]:
    numeric = [
        at for at in free if table.kinds[at] is Kind.NUMBER or (table.kinds[at] is Kind.MISSING and table.names[at])
    ]
    if not many:  # passing over such a column could hand the user another quantity
        numeric = sorted(numeric + [at for at in free if table.kinds[at] is Kind.TEXT and _has_units(table.sample[at])])
    if roles:
        numeric = [at for at in numeric if not is_time_part(table.names[at])] or numeric
    if any(table.names[at] for at in numeric):  # the row numbers that pandas and R write
        numeric = [at for at in numeric if at or table.names[at] or not all(map(str.isdecimal, table.sample[at]))]
    numeric = [at for at in numeric if not _NOT_A_MEASUREMENT.fullmatch(plain(table.names[at]))] or numeric
    if not numeric:
        if len(free) == 1:
            return free  # reading it names the first cell that is no number
        raise DataError(f"No column of values was found among {listing(table.labels)}. Name it with {flag('column')}.")
    if len(numeric) > 1 and not many:
        raise several_columns([table.labels[at] for at in numeric])
    return numeric


def several_columns(names: list[str]) -> DataError:
    return DataError(f"Several columns hold numbers: {listing(names)}. Choose one with {flag('column')}.")


def several_stations(names: list[str]) -> DataError:
    return DataError(f"The file holds {len(names)} stations: {listing(names)}. Choose one with {flag('station')}.")


def pick_station(names: list[str], wanted: str | int) -> str:
    found = [name for name in names if name == str(wanted)] or [name for name in names if plain(name) == plain(wanted)]
    if len(found) != 1:
        raise DataError(f"There is no station {wanted!r}. Set {flag('station')} to one of: {listing(names)}.")
    return found[0]


def _station_column(
    loaded: dict[int, pd.Series], named: list[int], unnamed: list[int], keys: np.ndarray | None
) -> int | None:
    """A column called "station" or the like, or else text that tells rows of the same time apart."""
    if not named and not unnamed:
        return None
    repeated = 0.0 if keys is None else float(pd.Index(keys).duplicated().mean())
    distinct = {at: loaded[at].nunique() for at in named + unnamed}
    if found := [at for at in named if distinct[at] <= max(1, len(loaded[at]) / 2) or repeated > 0.25]:
        return max(found, key=lambda at: distinct[at])
    for at in unnamed if repeated > 0.25 else ():
        clashes = pd.DataFrame({"time": keys, "label": loaded[at].to_numpy()}).duplicated().mean()
        if clashes < repeated / 10 and distinct[at] <= len(loaded[at]) / 2:
            return at
    return None


def _rows_by_label(column: pd.Series) -> dict[str, Int[np.ndarray, " _"]]:
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    merged, labels = pd.factorize(
        np.array(["" if pd.isna(label) else str(label).strip() for label in distinct], object)
    )
    codes = merged[codes]
    return dict(
        zip(labels, np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1]), strict=True)
    )


def _require(table: Table, columns: dict[str, Float[np.ndarray, " rows"]], lacking: np.ndarray, what: str) -> None:
    for values in columns.values() if lacking.any() else ():
        if (lost := lacking & ~np.isnan(values)).any():
            row = int(lost.argmax())
            raise DataError(
                f"{table.where(row).capitalize()}: the value {values[row]:g} has no valid {what}. "
                "Fill it in, or remove the row."
            )

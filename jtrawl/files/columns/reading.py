"""Give the columns of a table their roles, and read them."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.cells.kinds import Kind
from jtrawl.files.cells.table import Table, distinct_labels
from jtrawl.files.columns.flags import Screen
from jtrawl.files.columns.grids import Grid, find_grid, names_a_grid
from jtrawl.files.columns.roles import flag_columns, is_measurement, value_columns
from jtrawl.files.columns.stations import StationColumns, chosen_columns
from jtrawl.files.contents import Contents, several_columns, several_stations
from jtrawl.files.dates.columns import Roles, find_time_columns
from jtrawl.files.dates.times import TEXT_ROLES, read_times
from jtrawl.files.options import Options, listed
from jtrawl.notices import warn
from jtrawl.series.roles import listing, plain
from jtrawl.series.time.stamps import NO_DATE, Stamps

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Real

    from jtrawl.files.contents import Times

    Rows = Bool[np.ndarray, " rows"]


class _Plan(NamedTuple):
    """The role of each column that is to be read."""

    times: Roles
    values: list[int]
    stations: StationColumns
    grid: Grid | None
    elements: int | None  # the column that says which quantity a row holds
    unused_texts: list[int]


def read_contents(table: Table, options: Options, many: bool) -> Contents:
    """`many` says whether several value columns or stations may be read."""
    plan, screen = _plan(table, options, many), Screen(table, options)
    dates = [at for role, at in plan.times.items() if role in TEXT_ROLES]
    labels = [*plan.stations.all(bool(plan.times)), *screen.needs(plan.values), *listed(plan.elements)]
    loaded = table.load(dates, labels, [*plan.values, *(at for at in plan.times.values() if at not in dates)])
    times = read_times(table, plan.times, loaded, options) if plan.times else None
    for at in set(plan.times.values()) - set(labels):
        del loaded[at]

    stations = plan.stations.rows(loaded, _keys(times), options.station)
    if stations is None and options.station is not None and (options.columns or plan.grid):
        raise DataError(f"No column names the stations. Set {flag('station_column')}, or leave out {flag('station')}.")
    rows = Contents(times, {}, stations)
    chosen = None
    if stations is not None and options.station is not None:
        chosen = np.isin(np.arange(len(loaded[plan.values[0]])), np.concatenate(list(stations.values())))
    elif stations is not None and not many and len(names := list(filter(None, stations))) > 1:
        raise several_stations(names)

    if plan.elements is None:
        contents = _read_values(table, plan, screen, loaded, rows, chosen)
    else:
        elements = _elements(loaded[plan.elements], chosen, options, many)
        contents = _side_by_side(
            {name: _read_values(table, plan, screen, loaded, rows, own, name) for name, own in elements.items()}
        )
    screen.report()
    if times is None and plan.unused_texts and options.time_column is None:
        warn(
            f"No times were found, so the rows are taken as consecutive steps. If there are, set {flag('time_column')}."
        )
    skipped = [table.labels[at] for at in plan.unused_texts]
    if many and skipped and stations is None and not options.columns:
        warn(f"Left out {listing(skipped)}: not numbers.")
    return contents


def _plan(table: Table, options: Options, many: bool) -> _Plan:
    chosen = chosen_columns(table, options)
    elements = table.by_plain_name.get(plain(table.layout.elements)) if table.layout.elements else None
    if elements in chosen or any(
        str(name).isdecimal() or plain(name) in table.by_plain_name for name in options.columns
    ):
        elements = None  # the user speaks of the table's own columns
    wanted = [] if elements is not None else [name for name in options.columns if not names_a_grid(table, name)]
    values = [table.find(name, "column") for name in wanted]
    grid = find_grid(table, options, values, chosen + listed(elements))
    if grid is None and len(wanted) < len(options.columns) and elements is None:
        values = [table.find(name, "column") for name in options.columns]
    values = grid.columns if grid else values
    roles = grid.roles if grid else find_time_columns(table, options, values + chosen)
    if not grid and "day" in roles and "month" not in roles:
        raise DataError(
            f"There are years and days but no months. Name all three with {flag('time_column')}, "
            f"or if the columns are the months, set {flag('across')}."
        )
    taken = {*roles.values(), *values, *chosen, elements}
    free = [at for at in range(len(table.names)) if at not in taken]
    stations = StationColumns.find(table, chosen, free, bool(values))
    free = [at for at in free if at not in stations.evident]
    texts = [at for at in free if table.kinds[at] in (Kind.TEXT, Kind.DATE, Kind.CLOCK)]
    in_header = not texts or plain(options.station) in table.by_plain_name
    if not values and options.station is not None and not stations.evident and in_header:
        values = [table.find(options.station, "station")]
    values = values or value_columns(table, free, roles, many)
    flags = {column for at in values for column, _ in flag_columns(table, at)} if texts else set()
    stations = stations._replace(texts=[at for at in stations.texts if at not in values])
    unused = [at for at in texts if not roles or (at not in flags and is_measurement(table, at))]
    return _Plan(roles, values, stations, grid, elements, unused)


def _keys(times: Times | None) -> Real[np.ndarray, " rows"] | None:
    return times.ticks if isinstance(times, Stamps) else times


def _read_values(
    table: Table,
    plan: _Plan,
    screen: Screen,
    loaded: dict[int, pd.Series],
    rows: Contents,
    chosen: Rows | None,
    element: str | None = None,
) -> Contents:
    """`rows` has the times and stations. Only the `chosen` rows are read, if some are."""
    one_name = element or (plan.grid.name if plan.grid else None)
    names = [one_name or table.labels[at] for at in plan.values]
    columns = [screen.read(at, loaded, name, chosen) for at, name in zip(plan.values, names, strict=True)]
    if (keys := _keys(rows.times)) is not None:
        _require(table, columns, keys == NO_DATE if isinstance(rows.times, Stamps) else np.isnan(keys), "time")
    stations = rows.stations
    if stations is not None and "" in stations:
        _require(table, columns, np.isin(np.arange(len(columns[0])), stations[""]), "station")
    if stations is not None:
        own = {name: at if chosen is None else at[chosen[at]] for name, at in stations.items() if name}
        stations = {name: at for name, at in own.items() if len(at)}
    decoded = {name for at, name in zip(plan.values, names, strict=True) if table.layout.lists_codes(table.names[at])}
    rows = replace(rows, stations=stations, decoded=decoded, events=table.layout.events)
    if plan.grid is None:
        return replace(rows, columns=dict(zip(names, columns, strict=True)))
    if element is None:
        plan.grid.announce(table)
    return plan.grid._replace(name=names[0]).unfold(rows, np.column_stack(columns), screen.options)


def _require(table: Table, columns: list[Float[np.ndarray, " rows"]], lacking: Rows, what: str) -> None:
    for values in columns if lacking.any() else ():
        if (lost := lacking & ~np.isnan(values)).any():
            row = int(lost.argmax())
            raise DataError(
                f"{table.where(row).capitalize()}: the value {values[row]:g} has no valid {what}. "
                f"Fill it in, or leave out the row with {flag('skip')}."
            )


def _elements(column: pd.Series, chosen: Rows | None, options: Options, many: bool) -> dict[str, Rows]:
    """The rows of each quantity that is asked for, in a table with a row for each time and quantity."""
    labels, names = distinct_labels(column)
    rows = {name: (labels == at) & (True if chosen is None else chosen) for at, name in enumerate(names) if name}
    rows = {name: own for name, own in rows.items() if own.any()}
    known = {plain(name): name for name in rows}
    for wanted in options.columns:
        if plain(wanted) not in known:
            raise DataError(f"There is no element {wanted!r}. Set {flag('column')} to one of: {listing(list(rows))}.")
    names = [known[plain(wanted)] for wanted in options.columns] or list(rows)
    if len(names) > 1 and not many:
        raise several_columns(names)
    return {name: rows[name] for name in names}


def _side_by_side(elements: dict[str, Contents]) -> Contents:
    """Quantities that each have their own rows, as the columns of one table."""
    first, *others = elements.values()
    if not others:
        return first
    assert isinstance(first.times, Stamps)
    columns = {}
    for name, contents in elements.items():
        parts = {station: contents.take(rows) for station, rows in (contents.stations or {}).items()}
        column = pd.concat(
            {station: pd.Series(part.columns[name], _keys(part.times)) for station, part in parts.items()}
        )
        repeat = column.groupby(level=[0, 1]).cumcount()  # so that two values for one time are still found out
        columns[name] = column.to_frame().set_index(repeat, append=True).iloc[:, 0]
    frame = pd.concat(columns, axis=1)
    owners, ticks = (frame.index.get_level_values(level) for level in (0, 1))
    return Contents(
        replace(first.times, ticks=ticks.to_numpy()),
        {name: frame[name].to_numpy() for name in elements},
        {station: np.flatnonzero(owners == station) for station in owners.unique()},
        decoded=[name for contents in elements.values() for name in contents.decoded],
    )

"""Several members of an ensemble as one record."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jtrawl.errors import DataError, JtrawlError
from jtrawl.limits import MAX_GRID_CELLS, MAX_LAG, grid_fits
from jtrawl.series.foreign import from_foreign
from jtrawl.series.record import Members, Record, as_record, units_of
from jtrawl.series.roles import listing, with_time_index
from jtrawl.series.stations import as_records
from jtrawl.series.values import is_instance

if TYPE_CHECKING:
    import pandas as pd

# A member's period is a multiple of this, so that scores can be summed over members in strides of many lengths.
_PERIOD_UNIT = 48


def record_from(data: Any, times: Any, replicates: str | None) -> Record:
    """What a fit was given, as one record: a series or, with `replicates`, the members that it names."""
    if replicates is None or isinstance(data, Record):
        return as_record(data, times, quiet=True)
    data = from_foreign(data)
    parts, name = _split(data, replicates)
    records = {}
    for member, part in as_records(parts) if times is None else _at_times(parts, times):
        if isinstance(part, DataError):
            raise DataError(f"In member {member}: {part}")
        records[member_name(member)] = part
    joined = _join(records, replicates)
    return replace(joined, name=None if name is None else str(name), units=units_of(data, name) or joined.units)


def member_name(label: Hashable) -> str | int:
    """A label as a saved fit can hold it."""
    whole = isinstance(label, int | np.integer) or (isinstance(label, float) and label.is_integer())
    return int(label) if whole else str(label)  # type: ignore[call-overload]


def split_by_member(table: pd.DataFrame, dimension: str) -> dict[Hashable, pd.DataFrame] | None:
    """The rows of each member of a long table. None if no column or index level has that name."""
    import pandas as pd

    if dimension in table.index.names:
        table = table.reset_index(dimension)
    if dimension not in table.columns:
        return None
    if table[dimension].isna().any():
        raise DataError(f"Some rows have no member in {dimension!r}. Fill the names in, or drop those rows.")
    unindexed = isinstance(table.index, pd.RangeIndex)
    groups = table.drop(columns=dimension).groupby(pd.Index(table[dimension]), sort=False, observed=True)
    return {member: rows.reset_index(drop=True) if unindexed else rows for member, rows in groups}


def _split(data: Any, dimension: str) -> tuple[Any, Hashable]:
    """The members as a dict, a wide table or an array with time along axis 0, and the name of their quantity."""
    if is_instance(data, "xarray", "Dataset"):
        raise DataError(f"Choose one variable of the Dataset, such as data[{next(iter(data.data_vars), 'rain')!r}].")
    if is_instance(data, "xarray", "DataArray"):
        data = data.squeeze([dim for dim, size in data.sizes.items() if size == 1 and dim != dimension])
        if dimension not in data.dims or data.ndim != 2:
            raise DataError(
                f"With replicates={dimension!r} a DataArray needs that dimension and time, but it has {data.dims}. "
                "Name the members' dimension, and select one place with .sel."
            )
        data = data.compute()
        members = list(data[dimension].values)
        if len(set(members)) < len(members):
            raise DataError(f"Some members in {dimension!r} have the same name. Give each its own.")
        return {member: data.isel({dimension: k}) for k, member in enumerate(members)}, data.name
    if is_instance(data, "pandas", "Series") and dimension in data.index.names:
        return split_by_member(data.to_frame("value"), dimension), data.name
    if is_instance(data, "pandas", "DataFrame"):
        return _split_table(data, dimension)
    if isinstance(data, Sequence) and not isinstance(data, str) and len(data) and not np.isscalar(data[0]):
        data = dict(enumerate(data))
    if isinstance(data, Mapping):
        names = {getattr(part, "name", None) for part in data.values()}
        return data, names.pop() if len(names) == 1 else None
    if np.ndim(data) == 2:
        if data.shape[1] > data.shape[0]:
            raise DataError(
                f"An array has time along its first axis, so the shape {data.shape} would be more members than times. "
                "Transpose it, or give a list of the members."
            )
        return data, None
    raise DataError(
        f"replicates={dimension!r} needs several members: a DataArray with that dimension, a table with that column "
        "or index level, a table with a column for each member, or a dict or list of series. For one series, leave "
        "it out."
    )


def _split_table(table: pd.DataFrame, dimension: str) -> tuple[Any, Hashable]:
    parts = split_by_member(table, dimension)
    if parts is None:
        wide = with_time_index(table)
        if wide.index.nlevels > 1 or wide.index.duplicated().mean() >= 0.5:
            offered = listing([name for name in (*table.index.names, *table.columns) if name is not None])
            raise DataError(f"replicates={dimension!r} is no column or index level. Choose from {offered}.")
        return wide, None
    parts = {member: with_time_index(rows) for member, rows in parts.items()}
    columns = list(next(iter(parts.values()), table).columns)
    if len(columns) != 1:
        raise DataError(
            f"Besides members and times the table must have one column of values, but it has {len(columns)} "
            f"({listing(columns)}). Keep that one, and give any others as covariates=."
        )
    return parts, columns[0]


def _at_times(parts: Any, times: Any) -> list[tuple[Hashable, Record]]:
    members = parts.items() if hasattr(parts, "items") else enumerate(np.asanyarray(parts).T)
    return [(member, as_record(part, times, quiet=True)) for member, part in members]


def _first_step(record: Record, lead: Record) -> int | None:
    """Where a member starts on the lead's grid. None if it keeps to another grid."""
    if record.clock is None or lead.clock is None:
        same, steps = record.clock is lead.clock, record.start - lead.start
    else:
        same = all(getattr(record.clock, key) == getattr(lead.clock, key) for key in ("unit", "size", "calendar"))
        steps = float(lead.clock.positions(record.clock.dates([0]))[0]) if same else 0.0
        # Daily output is stamped at midnight by some models and at noon by others.
        if same and lead.clock.unit == "microsecond" and 360 <= lead.clock.per_year < 367:
            steps = float(np.floor(steps + lead.clock.origin % lead.clock.size / lead.clock.size + 1e-6))
    return round(steps) if same and abs(steps - round(steps)) < 1e-6 else None


def _join(records: dict[str | int, Record], dimension: str) -> Record:
    leader, lead = next(iter(records.items()))
    firsts = []
    for member, record in records.items():
        if record.times is not None:
            raise DataError(f"Member {member} has irregular times, and an ensemble needs a regular step. Resample it.")
        if (first := _first_step(record, lead)) is None:
            raise DataError(
                f"Members {leader} and {member} are not on one time grid. Give all members the same step and "
                "calendar, and dates for all or for none."
            )
        if record.units and lead.units and record.units != lead.units:
            raise DataError(f"Member {leader} is in {lead.units} and {member} in {record.units}. Convert one of them.")
        firsts.append(first)
    begin, earliest = min(firsts), list(records.values())[int(np.argmin(firsts))]
    span = max(first + len(record.values) for first, record in zip(firsts, records.values(), strict=True)) - begin
    period = -(-(span + min(span, MAX_LAG)) // _PERIOD_UNIT) * _PERIOD_UNIT
    if not grid_fits(period * len(records), sum(len(record.values) for record in records.values())):
        raise DataError(
            f"On one time axis these {len(records):,} members would be mostly empty and pass the limit of "
            f"{MAX_GRID_CELLS:,} values. Give fewer members, or members that cover the same period."
        )
    values = np.full((len(records), period), np.nan)
    for row, first, record in zip(values, firsts, records.values(), strict=True):
        row[first - begin : first - begin + len(record.values)] = record.values
    noted = [f"In member {member}: {note}" for member, record in records.items() for note in record.notes]
    return replace(
        earliest,
        values=values.ravel(),
        single_precision=all(record.single_precision for record in records.values()),
        members=Members(dimension, tuple(records), span, period),
        notes=(*noted[:3], *[f"The members have {len(noted) - 3:,} more such warnings."] * (len(noted) > 3)),
    )


def longest_lag(record: Record) -> float:
    """Longer pairs would reach from one member into the next."""
    return np.inf if record.members is None else record.members.period - record.members.span


def check_lag(record: Record, lag: int) -> None:
    if lag > longest_lag(record):
        raise JtrawlError(
            f"A lag of {lag:,} steps is too long for an ensemble, whose lags go up to {MAX_LAG:,} steps or the length "
            f"of its members ({record.n_times:,}). Use shorter lags, or aggregate to a longer step."
        )


def stride_within_members(record: Record, stride: int) -> int:
    """The longest stride of time up to this one with which every member starts a new stride."""
    period = 0 if record.members is None else record.members.period
    return next(size for size in range(stride, 0, -1) if period % size == 0)

"""Where each row of the data belongs in time. One axis serves every column of a table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jtrawl.errors import DataError
from jtrawl.limits import MAX_GRID_CELLS, grid_fits
from jtrawl.notices import count, warn
from jtrawl.series.time import strays
from jtrawl.series.time.calendars import SECOND
from jtrawl.series.time.clock import Clock
from jtrawl.series.time.stamps import NO_DATE, Stamps, as_stamps, date_text
from jtrawl.series.time.steps import even_clock, find_clock

if TYPE_CHECKING:
    import pandas as pd
    from jaxtyping import Bool, Float, Int, Real

_MOST_MISTYPED = 3


class ConflictingDuplicates(DataError):
    """One time with two values."""


@dataclass(frozen=True, eq=False)
class Axis:
    length: int
    clock: Clock | None = None
    start: float = 0.0
    order: Int[np.ndarray, " dated"] | None = None  # the rows that have a time, sorted
    undated: Bool[np.ndarray, " rows"] | None = None
    firsts: Int[np.ndarray, " distinct"] | None = None  # where each distinct time starts, if some repeat
    slots: Int[np.ndarray, " distinct"] | None = None  # positions on a grid with gaps
    times: Float[np.ndarray, " distinct"] | None = None
    # If some times share a slot or had to be moved far: all of them, from the furthest off the grid to the nearest.
    precedence: Int[np.ndarray, " distinct"] | None = None
    moved: int = 0  # times well off the grid that have a slot to themselves
    containing: Int[np.ndarray, " distinct"] | None = None  # with `precedence`: the step that each time falls in

    def place(self, values: Float[np.ndarray, " rows"], extras: str = "nearest") -> Float[np.ndarray, " length"]:
        """Sort a column, merge its repeated times and open its gaps.

        Where times lie off the grid, a step takes the "nearest" reading, or the "max" or "min" of all that fall in it.
        """
        if self.undated is not None and (lost := self.undated & ~np.isnan(values)).any():
            raise DataError(
                f"The value {values[lost][0]:g} at position {lost.argmax()} has no time. Give it one, or remove it."
            )
        if self.order is not None:
            values = values[self.order]
        if self.firsts is not None:
            values = self._merge(values, self.firsts)
        if self.slots is None:
            return values
        grid = np.full(self.length, np.nan, dtype=values.dtype)
        if self.precedence is None:
            grid[self.slots] = values
        elif extras != "nearest" and self.containing is not None:
            (np.fmax if extras == "max" else np.fmin).at(grid, self.containing, values)
        else:
            present = self.precedence[~np.isnan(values[self.precedence])]
            grid[self.slots[present]] = values[present]  # where a slot repeats, the last is kept
        return grid

    def labels(self) -> pd.Index:
        clock = self.clock
        if clock is not None and clock.unit == "microsecond" and not clock.local and self.times is None:
            ticks = np.arange(self.length, dtype=np.int64)  # scaled in place, as the series may be very long
            ticks *= clock.size
            ticks += clock.origin
            return Stamps(ticks, clock.calendar, clock.timezone).index()
        return labels_of(np.arange(self.length) if self.times is None else self.times, self.clock, self.start)

    def describe_strays(self, values: Float[np.ndarray, " rows"], placed: Float[np.ndarray, " length"]) -> str | None:
        """What `place` did with a column's readings off the grid."""
        if self.precedence is None:
            return None
        present = ~np.isnan(values if self.order is None else values[self.order])
        readings = np.count_nonzero(present if self.firsts is None else np.logical_or.reduceat(present, self.firsts))
        left_out = int(readings - np.count_nonzero(~np.isnan(placed)))
        return strays.describe(left_out, self.moved, self.clock) if left_out or self.moved else None

    def report_merges(self, rows: int, *, with_strays: bool = True) -> None:
        """Warn of repeated times and, unless the caller describes them column by column, of times off the grid."""
        if with_strays and self.precedence is not None and self.slots is not None:
            warn(strays.describe(int(np.count_nonzero(np.diff(self.slots) == 0)), self.moved, self.clock))
        if self.firsts is not None:
            repeats = (rows if self.order is None else len(self.order)) - len(self.firsts)
            warn(f"Merged {count(repeats, 'duplicate row')} with the same time as another.")

    def _merge(self, values: Float[np.ndarray, " dated"], firsts: Int[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
        low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
        if (conflicts := low < high).any():
            at = int(conflicts.argmax())
            position = next((known[at] for known in (self.slots, self.times) if known is not None), at)
            when = date_text(labels_of(np.array([position]), self.clock, self.start)[0])
            others = f", and so do {count(int(conflicts.sum()) - 1, 'other time')}" if conflicts.sum() > 1 else ""
            raise ConflictingDuplicates(
                f"Conflicting duplicate times: {when} has the values {low[at]:.10g} and {high[at]:.10g}{others}. "
                "Keep one value for each time."
            )
        return low


def labels_of(positions: Real[np.ndarray, " n"], clock: Clock | None, start: float) -> pd.Index:
    import pandas as pd

    if clock is not None:
        return clock.dates(positions)
    whole = positions.dtype.kind == "i" and float(start).is_integer()
    return pd.Index(positions + (int(start) if whole else start))


def as_axis(times: Any, columns: int = 1) -> Axis:
    """The axis of numbers of steps or of dates. `columns` is how many series will be placed on it."""
    keys, stamps, dated = _sort_keys(times)
    if stamps is not None and dated and (clock := even_clock(stamps)):
        return Axis(len(keys), clock)
    missing = np.isnan(keys) if stamps is None else keys == NO_DATE
    undated = missing if missing.any() else None
    order = None
    if undated is not None or (keys[1:] < keys[:-1]).any():
        order = np.flatnonzero(~missing)
        order = order[np.argsort(keys[order], kind="stable")]
        keys = keys[order]
    if not len(keys):
        raise DataError("No value has a time. Give a date or a number of steps for each.")

    if stamps is None:
        clock = None
        start, positions = _numeric_positions(keys)
        offsets = keys - start - positions
    else:
        stamps, start = Stamps(keys, stamps.calendar, stamps.timezone), 0.0
        clock, positions = find_clock(stamps)
        offsets = strays.offsets_from_grid(stamps, clock, positions)
        clock = clock if dated else None

    # Times that differ only by rounding are one time, but readings that merely share a slot are not.
    distinct = (positions[1:] != positions[:-1]) | (np.abs(np.diff(offsets)) > strays.ROUNDING)
    firsts = None if distinct.all() else np.flatnonzero(np.r_[True, distinct])
    if firsts is not None:
        positions, offsets = positions[firsts], offsets[firsts]
    regular = positions.dtype.kind == "i"
    length = int(positions[-1]) + 1 if regular else len(positions)
    if not regular or length > len(positions):

        def label(row: int) -> str:
            return date_text(labels_of(positions[[row]], clock, start)[0])

        _check_mistyped(positions, clock, label)
        _check_span(positions, length, columns, label)
    if not regular:
        return Axis(length, clock, start, order, undated, firsts, times=positions)
    precedence, moved = strays.rank(positions, np.abs(offsets), clock)
    slots = positions if length > len(positions) or precedence is not None else None
    containing = None if precedence is None else strays.containing_slots(positions, offsets, clock)
    return Axis(length, clock, start, order, undated, firsts, slots, None, precedence, moved, containing)


def _sort_keys(times: Any) -> tuple[Real[np.ndarray, " rows"], Stamps | None, bool]:
    """Times as numbers, their stamps if they need a step found, and whether they are dates."""
    if not isinstance(times, Stamps):
        kind = getattr(getattr(times, "dtype", None), "kind", "O")
        if kind == "O" and not hasattr(times, "calendar"):
            import pandas as pd

            times = pd.Index(times if hasattr(times, "dtype") else list(times)).infer_objects()
            kind = times.dtype.kind
        if kind in "iuf":
            numbers = times.to_numpy(float, na_value=np.nan) if hasattr(times, "isna") else np.asarray(times, float)
            if np.isinf(numbers).any():
                raise DataError("A time is infinite. Give finite times.")
            return numbers, None, False
        if kind == "m":
            durations = Stamps(np.asarray(times).astype("m8[us]").view(np.int64))
            return durations.ticks, durations, False
        times = as_stamps(times)
    return times.ticks, times, True


def _numeric_positions(times: Float[np.ndarray, " n"]) -> tuple[float, Real[np.ndarray, " n"]]:
    """The time of position 0, and the positions: integers on a grid, floats if irregular."""
    start, positions = float(times[0]), times - times[0]
    whole = np.rint(positions)
    if whole[-1] < 2**62 and np.abs(positions - whole).max() < 1e-9:
        return start, whole.astype(np.int64)
    # Numeric times are the user's own steps, so they stay irregular unless extra readings crowd a grid of whole ones.
    if whole[-1] < 2**40 and (found := strays.grid_among_strays(np.rint(positions * SECOND).astype(np.int64), SECOND)):
        origin, slots = found
        if ((np.diff(slots) == 0) & (np.diff(times) > 0)).any():
            return start + origin / SECOND, slots
    return start, positions


def _check_mistyped(positions: Real[np.ndarray, " n"], clock: Clock | None, label: Callable[[int], str]) -> None:
    """A few times far outside the rest of the record are what a mistyped year looks like."""
    n = len(positions)
    strays = min(_MOST_MISTYPED, (n - 1) // 4)
    far = 1000 if clock is None else max(0.9 * clock.per_year, 50)
    ends = [(n - k, n - k - 1, k) for k in range(1, strays + 1)] + [(k - 1, k, k) for k in range(1, strays + 1)]
    for stray, neighbour, number in ends:
        gap = abs(positions[stray] - positions[neighbour])
        rest = positions[neighbour] - positions[0] if stray > neighbour else positions[-1] - positions[neighbour]
        if gap > far and gap > 20 * rest / (n - number):
            side = "ends" if stray > neighbour else "starts"
            found = (
                f"The time {label(stray)} lies far outside the rest of the record, which {side} at {label(neighbour)}."
            )
            # A list of yearly peaks may begin with a historic flood.
            if clock is not None and gap > max(rest, 5 * clock.per_year) and (clock.per_year > 2 or stray > neighbour):
                raise DataError(f"{found} Its year is probably mistyped: correct or remove it.")
            warn(f"{found} Check that it is not mistyped.")
            return


def _check_span(positions: Real[np.ndarray, " n"], length: int, columns: int, label: Callable[[int], str]) -> None:
    if not grid_fits(length * columns, len(positions) * columns):
        widest = int(np.diff(positions).argmax())
        raise DataError(
            f"{len(positions):,} times span {length:,} steps{f' for {columns} stations' if columns > 1 else ''}, past "
            f"the limit of {MAX_GRID_CELLS:,} values in a mostly empty time grid. The widest gap runs from "
            f"{label(widest)} to {label(widest + 1)}. Correct a mistyped time; give numeric times in steps."
        )

"""A column of date text to its numeric parts, a shape at a time.

pandas wants one format for a column and has no 24:00 or 30 February, so the digits are read here.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.cells.kinds import is_missing
from jtrawl.files.cells.shapes import ZEROED, Shape, clock_shape, date_shape
from jtrawl.files.dates.parts import DateParts
from jtrawl.series.time.calendars import SECOND

if TYPE_CHECKING:
    from jaxtyping import Int, UInt8

_BLOCK = 1 << 15


def read_date_text(text: np.ndarray, where: Callable[[int], str], clock_only: bool = False) -> DateParts:
    """The parts of each date, or time of day, in an array of bytes."""
    parts = DateParts.empty(len(text))
    width = -(-text.itemsize // 8) * 8
    for start in range(0, len(text), _BLOCK):
        block = text[start : start + _BLOCK].astype(f"S{width}")
        characters = block.view(np.uint8).reshape(-1, width)
        numerals = characters - ord("0")
        characters -= numerals * (numerals < 10).view(np.uint8)
        shapes = characters.view(np.uint64)
        for rows in _same_shape(shapes):
            cell = bytes(text[start + rows[0]])
            shown = cell.decode(errors="replace").strip()
            if is_missing(shown.casefold()):
                parts.absent[start + rows] = True
            elif shape := (clock_shape if clock_only else date_shape)(cell.translate(ZEROED)):
                whole = len(rows) == len(block)
                target = slice(start, start + len(block)) if whole else start + rows
                _fill(parts, target, numerals if whole else numerals[rows], shape)
            else:
                what = "time of day" if clock_only else "date"
                raise DataError(
                    f"{where(start + rows[0]).capitalize()}: {shown!r} is not a {what}. Correct it, "
                    f"describe the dates with {flag('date_format')}, name the right {flag('time_column')}, "
                    f"or leave out lines that are not data with {flag('skip')}."
                )
    return parts


def _same_shape(shapes: Int[np.ndarray, "rows words"]) -> list[Int[np.ndarray, " _"]]:
    if np.array_equal(shapes[1:], shapes[:-1]):
        return [np.arange(len(shapes))]
    groups = np.zeros(len(shapes), dtype=np.int64)
    for word in shapes.T:
        codes, distinct = pd.factorize(word)
        groups = pd.factorize(groups * len(distinct) + codes)[0]
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])


def _fill(parts: DateParts, rows: slice | np.ndarray, numerals: UInt8[np.ndarray, "n width"], shape: Shape) -> None:
    def number(part: str, default: int = 0) -> Int[np.ndarray, " n"]:
        if part not in shape.spans:
            return np.full(1, default)
        first, stop = shape.spans[part]
        total = numerals[:, first].astype(np.int32)
        for position in range(first + 1, stop):
            total *= 10
            total += numerals[:, position]
        return total

    def digits(part: str) -> int:
        return len(range(*shape.spans.get(part, (0, 0))))

    parts.year[rows], parts.day[rows] = number("year"), number("day", 1)
    parts.month[rows] = number("month", shape.month or 1)
    if digits("year") <= 2:
        parts.short_year[rows] = True
    if shape.order_unknown:
        parts.order_unknown[rows] = True
    hour, minute, second = number("hour"), number("minute"), number("second")
    if shape.half is not None:
        hour = np.where(hour > 12, hour, hour % 12 + 12 * (shape.half == b"p"))
    seconds = ((hour * 60 + minute) * 60 + second).astype(np.int64)
    time = seconds * SECOND + number("fraction") * 10 ** (6 - digits("fraction"))
    impossible = (minute > 59) | (second > 60)
    parts.time[rows] = np.where(impossible, -1, time) if impossible.any() else time
    if shape.zone_hours is not None:
        parts.zoned[rows] = True
        offset = 60 * number("zone_hour") + number("zone_minute")
        parts.zone_minutes[rows] = 60 * shape.zone_hours + shape.zone_sign * offset

"""Cut a rectangle of text into columns, with pandas."""

from __future__ import annotations

import io
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.cells.numbers import decimal_mark_shown

_CHUNK_CELLS = 1 << 18
_LONGEST_DATE = 64
# Before pandas 3.1, the usual conversion is exact only up to 15 digits and for small exponents.
_ALWAYS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_AS_DIGITS = bytes.maketrans(b"123456789.E", b"0000000000e")


def parse_columns(
    stream: io.BytesIO,
    rows: int,
    separator: str,
    sample: list[list[str]],
    decimal: str | None,
    dates: Collection[int],
    labels: Collection[int],
    numbers: Collection[int],
) -> dict[int, Any]:
    """Dates come as arrays of bytes, which is far quicker than a string for each. Closes the stream."""
    cells = {cell for at in numbers for cell in sample[at]}
    plainly_pointed = separator == "," and not any("," in cell or cell.count(".") > 1 for cell in cells)
    shown = set() if plainly_pointed else {decimal_mark_shown(cell) for cell in cells} - {None}
    # pandas converts a column by itself only where a point is surely the decimal mark.
    pointed = decimal == "." or (decimal is None and shown != {","} and (shown or separator == ","))
    settings = {
        "sep": separator,
        "names": range(len(sample)),
        "usecols": sorted({*dates, *labels, *numbers}),
        "na_values": {at: ["", "NA", "NaN", "nan"] for at in numbers if at not in labels},
        "chunksize": max(4096, _CHUNK_CELLS // len(sample)),
        **({} if _ALWAYS_EXACT or not _has_long_numbers(stream) else {"float_precision": "round_trip"}),
    }
    as_text: dict[int, Any] = dict.fromkeys([*labels, *(() if pointed else numbers)], object)
    longest = max((len(cell.encode()) for at in dates for cell in sample[at]), default=0)
    start = stream.tell()
    with stream:
        for width in (min(longest + 1, _LONGEST_DATE), _LONGEST_DATE):
            stream.seek(start)
            chunks = _chunks(stream, dtype=as_text | dict.fromkeys(dates, f"S{width}"), **settings)
            if columns := _gather(chunks, {at: np.zeros(rows, f"S{width}") for at in dates}, rows):
                return columns
    raise DataError(f"A cell is far too long to be a date. Correct it, or name the right {flag('time_column')}.")


def _has_long_numbers(stream: io.BytesIO) -> bool:
    start, found = stream.tell(), False
    while not found and (block := (stream.read(_CHUNK_CELLS) + stream.readline()).translate(_AS_DIGITS)):
        found = b"0" * 16 in block or (b"e" in block and b"0e" in block)
    stream.seek(start)
    return found


def _chunks(stream: io.BytesIO, **settings: Any) -> Iterator[pd.DataFrame]:
    fixed = {"header": None, "skipinitialspace": True, "skip_blank_lines": False, "keep_default_na": False}
    try:
        with pd.read_csv(stream, low_memory=False, **fixed, **settings) as reader:
            yield from reader
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise DataError(f"The table is malformed ({error}). Check its quotes, or set {flag('delimiter')}.") from error


def _gather(chunks: Iterator[pd.DataFrame], dates: dict[int, np.ndarray], rows: int) -> dict[int, Any] | None:
    """None if a date fills its width, and so may have been cut short."""
    columns: dict[int, np.ndarray] = {}
    done = 0
    for chunk in chunks:
        for at, column in chunk.items():
            if at not in dates:
                kind = np.float64 if column.dtype.kind in "iuf" else object
                if at not in columns:
                    columns[at] = np.empty(rows, kind)
                elif kind is object:
                    columns[at] = columns[at].astype(object, copy=False)
                columns[at][done : done + len(chunk)] = column.to_numpy(kind)
                continue
            part = dates[at][done : done + len(chunk)]
            part[:] = column.to_numpy()
            if part.view(np.uint8)[part.itemsize - 1 :: part.itemsize].any():
                return None
        done += len(chunk)
    if done != rows:
        raise DataError("A quote in the table is never closed, so its rows run together. Check the quotes.")
    return dates | {at: pd.Series(column, dtype=column.dtype, copy=False) for at, column in columns.items()}

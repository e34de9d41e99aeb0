"""Columns of text to numbers."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.cells import TRACE_WORDS, has_unit, is_missing
from jtrawl.files.options import Options
from jtrawl.files.table import Table
from jtrawl.notices import count, warn

if TYPE_CHECKING:
    from jaxtyping import Float

_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "≤": "<"})
_EITHER = re.compile(r"(<=?\s*)?[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBERS = {
    mark: re.compile(
        rf"(?P<below><=?\s*)?(?P<number>[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+"
        rf"|[1-9]\d?(?:,\d\d)+[{group}]\d{{3}})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[ed][-+]?\d+)?)",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def decimal_mark_shown(cell: str) -> str | None:
    """The decimal mark that this cell proves, if it proves one."""
    text = cell.strip().casefold().translate(_TYPOGRAPHY)
    marks = [mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(text)]
    return marks[0] if len(marks) == 1 else None


def read_numbers(table: Table, at: int, column: pd.Series, options: Options) -> Float[np.ndarray, " rows"]:
    """The values of column `at`, with NaN for missing ones. float32 stays float32."""
    if column.dtype.kind in "iuf":
        single = getattr(column.dtype, "numpy_dtype", column.dtype) == np.float32
        values = column.to_numpy(np.float32 if single else np.float64, na_value=np.nan)
    else:
        values = _from_text(table, at, column, options)
    if (infinite := np.isinf(values)).any():
        raise DataError(
            f"{table.where(int(infinite.argmax())).capitalize()}: the value in {table.labels[at]} is infinite. "
            "Correct it, or leave the cell empty."
        )
    return values


def _from_text(table: Table, at: int, column: pd.Series, options: Options) -> Float[np.ndarray, " rows"]:
    codes, distinct = pd.factorize(column.to_numpy(object))
    marks = options.missing_marks or []
    texts = [str(cell).strip().casefold().translate(_TYPOGRAPHY) for cell in distinct]

    def show(code: int) -> str:
        place = table.where(int((codes == code).argmax())).capitalize()
        return f"{place}: {str(distinct[code]).strip()[:60]!r} in {table.labels[at]}"

    candidates = [text for text in texts if text not in marks]
    mark = options.decimal or _decimal_mark(candidates, table)
    if mark is None:
        raise DataError(
            f"{show(next(code for code, text in enumerate(texts) if _EITHER.fullmatch(text)))} could have a decimal "
            f"mark or a thousands separator, and no other value settles it. Set {flag('decimal')} to '.' or ','."
        )
    tidy = str.maketrans({" ": None, "'": None, "d": "e", ",": None, ".": None} | {mark: "."})
    numbers = np.full(len(texts) + 1, np.nan)  # the code of an empty cell is -1
    below = np.zeros(len(numbers), dtype=bool)
    for code, text in enumerate(texts):
        if text in marks:
            continue
        if match := _NUMBERS[mark].fullmatch(text):
            number = float(match["number"].translate(tidy))
            below[code] = match["below"] is not None
            numbers[code] = min(number, number / 2) if below[code] else number
        elif text in TRACE_WORDS:
            numbers[code], below[code] = 0.0, True
        elif not is_missing(text):
            if decimal_mark_shown(text):
                raise DataError(f"{show(code)} does not use the decimal mark {mark!r} like the rest. Write them alike.")
            if has_unit(text):
                raise DataError(f"{show(code)} is not a number alone. Remove the unit or mark from the cells.")
            raise DataError(
                f"{show(code)} is not a number. Correct it, or if it means missing, give it to {flag('missing')}."
            )
    if below.any():
        marked = count(int(below[codes].sum()), "trace or below-limit mark")
        warn(f"Read {marked} in {table.labels[at]}: a trace as 0, and '<x' as half of x.")
    return numbers[codes]


def _decimal_mark(texts: Collection[str], table: Table) -> str | None:
    """From the column, else from the rest of the table, else from the delimiter. None if it stays in doubt."""
    doubtful = [text for text in texts if _EITHER.fullmatch(text)]
    for cells in (texts, (cell for column in table.sample for cell in column)):
        shown = [mark for cell in cells if ("," in cell or "." in cell) and (mark := decimal_mark_shown(cell))]
        if shown:
            return max(".,", key=shown.count)
        if not doubtful:
            return "."
    if any("," in text for text in doubtful):
        return None
    some_bare = any(text.isdigit() for text in texts)
    return None if table.delimiter == ";" or (some_bare and table.delimiter in ("\t", " ", "|")) else "."

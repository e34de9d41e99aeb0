"""Columns of text to numbers."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.cells.kinds import TRACE_WORDS, has_unit, is_missing
from jtrawl.files.cells.table import Table
from jtrawl.files.options import Options, as_marks, as_number

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "≤": "<"})
_EITHER = re.compile(r"(<=?\s*)?[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBERS = {
    mark: (
        rf"(?a)(?P<below><=?\s*)?(?P<number>[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+"
        rf"|[1-9]\d?(?:,\d\d)+[{group}]\d{{3}})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[ed][-+]?\d+)?)"
    )
    for mark, group in (".,", ",.")
}
# One or two flags after a number. The small letters that are left out are units: 2.6m.
_FLAG = r"[A-Z]{1,3}|[a-fijn-z]|[*#^†‡&!$|]{1,2}|[A-Z][a-z]{3,}|(?:est|prov)[a-z]*\.?|\([A-Za-z.]+\)|\[[A-Za-z.]+\]"
_FLAGGED = rf"(?P<number>.*\d\.?)\s*(?P<flags>(?:{_FLAG})(?:\s+(?:{_FLAG}))?)"
_PREFIXED = r"(?P<flags>[eE*~])\s*(?P<number>[-+]?\d[\d.,]*)"


class Measured(NamedTuple):
    """A column of values. The other arrays are None where they would have nothing to say."""

    values: Float[np.ndarray, " rows"]
    flags: np.ndarray | None = None  # the text attached to each number
    words: np.ndarray | None = None  # an agency's word in place of a number, whose value is NaN so far
    small: Bool[np.ndarray, " rows"] | None = None  # a trace, or below a limit
    marks: Collection[str] = ()  # those of the user's that some cell is


def decimal_mark_shown(cell: str) -> str | None:
    """The decimal mark that this cell proves, if it proves one."""
    text = cell.strip().casefold().translate(_TYPOGRAPHY)
    marks = [mark for mark, pattern in _NUMBERS.items() if re.fullmatch(pattern, text)]
    return marks[0] if len(marks) == 1 else None


def read_measured(table: Table, at: int, column: pd.Series, options: Options) -> Measured:
    """The values of column `at`, with NaN for missing ones. float32 stays float32."""
    if column.dtype.kind in "iuf":
        single = getattr(column.dtype, "numpy_dtype", column.dtype) == np.float32
        measured = Measured(column.to_numpy(np.float32 if single else np.float64, na_value=np.nan))
    else:
        measured = _from_text(table, at, column, options)
    if (infinite := np.isinf(measured.values)).any():
        raise DataError(
            f"{table.where(int(infinite.argmax())).capitalize()}: the value in {table.labels[at]} is infinite. "
            "Correct it, or leave the cell empty."
        )
    return measured


def _number_and_flags(cell: str, marks: list[str]) -> tuple[str, str]:
    """A cell's number, as tidy text, and its flags. Any ending that is among the user's `marks` is a flag."""
    text = cell.casefold().translate(_TYPOGRAPHY)
    if text in marks or (text[-1:].isdigit() and text[0] not in "e*~"):
        return text, ""
    if match := re.fullmatch(_FLAGGED, cell) or re.fullmatch(_PREFIXED, cell):
        return match["number"].casefold().translate(_TYPOGRAPHY), match["flags"]
    ending = next((mark for mark in marks if mark and re.fullmatch(rf".*\d\s*{re.escape(mark)}", text)), "")
    return text.removesuffix(ending).strip(), ending


def _from_text(table: Table, at: int, column: pd.Series, options: Options) -> Measured:
    codes, distinct = pd.factorize(column.to_numpy(object))
    marks, traces = options.missing_marks or [], {mark for mark in as_marks(options.trace) if as_number(mark) is None}
    cells = [str(cell).strip() for cell in distinct]
    field = table.layout.packed_field(table.names[at])
    parts = [_number_and_flags(cell, [*marks, *traces]) if field is None else _unpacked(cell, field) for cell in cells]
    texts = [text for text, _ in parts]

    def show(code: int) -> str:
        place = table.where(int((codes == code).argmax())).capitalize()
        return f"{place}: {cells[code][:60]!r} in {table.labels[at]}"

    candidates = [text for text in texts if text not in marks]
    mark = options.decimal or _decimal_mark(candidates, table)
    if mark is None:
        raise DataError(
            f"{show(next(code for code, text in enumerate(texts) if _EITHER.fullmatch(text)))} could have a decimal "
            f"mark or a thousands separator, and no other value settles it. Set {flag('decimal')} to '.' or ','."
        )
    if mark == "," and options.decimal is None and _may_be_packed(candidates, table):
        raise DataError(
            f"{show(next(code for code, text in enumerate(texts) if ',' in text))} may be several fields in one cell, "
            f"such as a value and its quality code. If so, give each a column. If not, set {flag('decimal')} to ','."
        )
    pattern = re.compile(_NUMBERS[mark])
    tidy = str.maketrans({" ": None, "'": None, "d": "e", ",": None, ".": None} | {mark: "."})
    numbers = np.full(len(texts) + 1, np.nan)  # the code of an empty cell is -1
    below = np.zeros(len(numbers), dtype=bool)
    flags, words = (np.full(len(numbers), "", dtype=object) for _ in range(2))
    for code, (text, attached) in enumerate(parts):
        if text in marks:
            continue
        if text in traces or attached.casefold() in traces:
            numbers[code], below[code] = 0.0, True
        elif match := pattern.fullmatch(text):
            number = float(match["number"].translate(tidy))
            below[code] = match["below"] is not None
            numbers[code] = min(number, number / 2) if below[code] else number
            flags[code] = attached
        elif text in table.code_words:
            words[code] = cells[code]
        elif text in TRACE_WORDS:
            numbers[code], below[code] = 0.0, True
        elif not is_missing(text):
            if decimal_mark_shown(text):
                raise DataError(f"{show(code)} does not use the decimal mark {mark!r} like the rest. Write them alike.")
            if table.layout.packed and "," in text:
                known = ", ".join(own.columns.replace("|", ", ") for own in table.layout.packed)
                raise DataError(f"{show(code)} holds several fields. Give each a column, or read one of {known}.")
            if has_unit(cells[code]):
                raise DataError(f"{show(code)} is not a number alone. Remove the unit or mark from the cells.")
            raise DataError(
                f"{show(code)} is not a number. Correct it, or give the cell or its ending to {flag('missing')} "
                f"if it means missing, or to {flag('trace')} if it means next to nothing."
            )
    row_flags, row_words, small = (found[codes] if any(found) else None for found in (flags, words, below))
    return Measured(numbers[codes], row_flags, row_words, small, set(marks).intersection(texts))


def _unpacked(cell: str, field: int) -> tuple[str, str]:
    fields = cell.split(",")
    return (fields[field], fields[field + 1]) if len(fields) > field + 1 else (cell.casefold(), "")


def _may_be_packed(texts: Collection[str], table: Table) -> bool:
    """Whether commas in numbers are unlike decimal marks: they follow padded digits, or other columns have points."""
    if any(re.match(r"[-+]?0\d{2,},", text) for text in texts):
        return True
    pointed = (decimal_mark_shown(cell) == "." for column in table.sample for cell in column if "." in cell)
    return table.delimiter == "," and all(re.fullmatch(r"[-+]?\d+,\d|[^,]*", text) for text in texts) and any(pointed)


def _decimal_mark(texts: Collection[str], table: Table) -> str | None:
    """From the column, else the rest of the table, the preamble or the delimiter. None if it stays in doubt."""
    doubtful = [text for text in texts if _EITHER.fullmatch(text)]
    for cells in (texts, (cell for column in table.sample for cell in column)):
        shown = [mark for cell in cells if ("," in cell or "." in cell) and (mark := decimal_mark_shown(cell))]
        if shown:
            return max(".,", key=shown.count)
        if not doubtful:
            return "."
    if table.decimal is not None and all(table.decimal in text for text in doubtful):
        return table.decimal
    if any("," in text for text in doubtful):
        return None
    some_bare = any(text.isdigit() for text in texts)
    return None if table.delimiter == ";" or (some_bare and table.delimiter in ("\t", " ", "|")) else "."

"""What one cell of text holds."""

import csv
import re
from enum import Enum
from functools import lru_cache

from jtrawl.files.cells.shapes import looks_like_clock, looks_like_date

MISSING_WORDS = {
    *("", "na", "n/a", "n.a.", "n.a", "<na>", "#n/a", "#na", "#nv", "nan", "-nan", "nat", "null", "\\n", "none"),
    *("m", "miss", "missing", "no data", "nodata"),
}
TRACE_WORDS = {"t", "tr", "tr.", "trace", "<lod", "<loq", "<dl", "bdl"}

_FILLER = re.compile(r"[-–—−.?*/_]+")
_NUMBER = re.compile(r"(?:[<≤]=?\s*)?[-+−–]?(?:\d[\d.,'’]*(?:\s\d{3}(?!\d)[\d.,]*)*|[.,]\d+)(?:[eEdD][-+]?\d+)?")
_WITH_UNIT = rf"[-+−]?[$€£¥]\s*{_NUMBER.pattern}|{_NUMBER.pattern}\s*(?:[%‰$€£¥]|°?[^\W\d_][\w/²³]{{0,7}})"
_FLAGGED = re.compile(r"[-+]?\d*[.,]\d+[a-z]|[-+]?(\d*[.,])?\d+[*#^†‡&!]{1,2}")


class Kind(Enum):
    MISSING = "missing"
    NUMBER = "number"
    DATE = "date"
    CLOCK = "clock"
    TEXT = "text"


def is_missing(text: str) -> bool:
    """For stripped, case-folded text."""
    return text in MISSING_WORDS or _FILLER.fullmatch(text) is not None


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    text = cell.strip().casefold()
    if is_missing(text):
        return Kind.MISSING
    if len(text) > 60 or text.endswith(","):
        return Kind.TEXT
    if _NUMBER.fullmatch(text):
        return Kind.DATE if text.count(".") == 2 and "," not in text and looks_like_date(text) else Kind.NUMBER
    if looks_like_clock(text):
        return Kind.CLOCK
    if looks_like_date(text):
        return Kind.DATE
    return Kind.NUMBER if _FLAGGED.fullmatch(text) else Kind.TEXT


def is_value(cell: str) -> bool:
    """Whether a column of numbers may hold this cell."""
    return kind_of(cell) in (Kind.NUMBER, Kind.MISSING) or cell.casefold() in TRACE_WORDS


def is_remark(last: str, beyond: list[str]) -> bool:
    """Whether the cells beyond a table's `last` are words about the row, and not cells that were pushed along."""
    first = next(filter(None, beyond), "")
    is_word = first in ("M", "*") or (kind_of(first) is Kind.TEXT and not first[0].isdigit())
    return is_word and (is_value(last) or has_unit(last))


def has_unit(cell: str) -> bool:
    """Whether this is a number with a unit or a currency, such as "2.6 mm"."""
    return kind_of(cell) is Kind.TEXT and re.fullmatch(_WITH_UNIT, cell.strip()) is not None


def split_line(line: str, delimiter: str) -> list[str]:
    """The stripped cells of a line. A space as delimiter stands for any run of blanks."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip(" ")
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]

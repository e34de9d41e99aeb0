"""Find the header and the rows of data among titles, preambles, units and footers."""

from __future__ import annotations

import re
from collections import Counter
from itertools import zip_longest
from typing import NamedTuple

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.cells.kinds import Kind, is_remark, is_value, kind_of, split_line
from jtrawl.files.dates.columns import names_a_time
from jtrawl.files.options import Options
from jtrawl.files.text.header import Header, Rows, find_header, given_header
from jtrawl.files.text.lines import Lines
from jtrawl.notices import warn

_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average|max(imum)?|min(imum)?|count)\W*", re.IGNORECASE)
_SPOILT_VALUE = r'^""$|^#[A-Z/0]+[!?]?$|^[-+]?[Ii]nf(inity)?$|^[^#:]*(?<![\w.,])\d+[.,]\d+\W*$'
_DECIMAL = r"-?\d+[.,]\d+"
_RDB_TYPES = r"\W*(\d+[sdn]\b\W*){3}"  # the row under the names in a USGS table
_LONGEST_PREAMBLE = 20_000


class Outline(NamedTuple):
    header: Header
    first: int  # lines count from 0
    stop: int


class _Pattern(NamedTuple):
    """What the rows of data have in common."""

    kinds: list[Kind]
    key: int  # the column that marks a row: the dates, or else the first numbers
    counts: bool  # the key holds whole numbers, which may be years or the rows' numbers

    def matches(self, cells: list[str]) -> bool:
        if len(cells) <= self.key or cells[0].startswith("#") or _SUMMARY.fullmatch(cells[0]):
            return False
        return kind_of(cells[self.key]) is self.kinds[self.key]

    def lacks_key(self, cells: list[str]) -> bool:
        """A row of a table with no dates, whose key is just the first of its numbers and is missing."""
        if self.kinds[self.key] is Kind.DATE or (cells and (cells[0].startswith("#") or _SUMMARY.fullmatch(cells[0]))):
            return False
        kinds = self.kinds if len(cells) >= len(self.kinds) else ()
        numbers = [cell for cell, kind in zip_longest(cells, kinds[: len(cells)]) if kind is not Kind.TEXT]
        if kinds and kind_of(cells[self.key]) is Kind.MISSING and any(re.fullmatch(_DECIMAL, cell) for cell in numbers):
            return True  # whatever else it holds, which is then reported
        return all(map(is_value, numbers)) and any(kind_of(cell) is Kind.NUMBER for cell in numbers)

    def conflicts(self, cells: list[str]) -> bool:
        """A dated line of the preamble, with a number where the rows have a date or a time of day."""
        pairs = zip(cells, self.kinds, strict=False)
        return any(kind in (Kind.DATE, Kind.CLOCK) and kind_of(cell) is Kind.NUMBER for cell, kind in pairs)

    def nearly_matches(self, cells: list[str]) -> bool:
        """A row whose key is missing or mistyped. It belongs to the data, so that it is reported and not dropped."""
        if len(cells) <= self.key or not any(cells) or cells[0].startswith("#") or _SUMMARY.fullmatch(cells[0]):
            return False
        key = cells[self.key]
        if self.kinds[self.key] is Kind.NUMBER and key and is_value(key) and not re.fullmatch(r"[-_]{3,}", key):
            return all(is_value(c) for c, kind in zip(cells, self.kinds, strict=False) if kind is Kind.NUMBER)
        return (key[:1].isdigit() or key[1:3].isdigit()) and not re.search(r"[^\W\d]{4}|^\d+[sdn]$|^\D\d+$", key)


def find_outline(lines: Lines, body: list[str], delimiter: str, options: Options) -> Outline:
    pattern = _find_pattern([split_line(line, delimiter) for line in body], delimiter)
    start = 0 if options.header_line is None else options.header_line + 1
    above, first = _top(lines, start, delimiter, pattern)
    sample = [line for line in body if pattern.matches(split_line(line, delimiter)[: pattern.key + 1])]
    rows = Rows(delimiter, pattern.kinds, pattern.key, sample)
    if options.header_line is not None:
        header = given_header(options.header_line, lines[options.header_line], rows)
    else:
        written = {
            line: lines[line]
            for line in reversed(range(first if options.header is None else 0))
            if re.search(r"[^\W_]|[%°]", lines[line]) and not re.match(_RDB_TYPES, lines[line])
        }
        worded = {line: text for line, text in written.items() if not pattern.lacks_key(above[line])}
        # Over the rows' numbers, a blank and the stations' numbers are a header, unless there is a better one.
        header = find_header(written if pattern.counts and not (pattern.key or worded) else worded, rows, options)
    if not (pattern.counts and names_a_time(header.names[pattern.key])):
        top = first if header.line is None else header.line + 1
        while header.line is None and top and len(above[top - 1]) == rows.width and pattern.lacks_key(above[top - 1]):
            top -= 1
        first = next((line for line in range(top, first) if pattern.lacks_key(above[line])), first)
    if header.line is not None:
        for line in range(header.line + 1, first):
            if any(kind_of(cell) is Kind.NUMBER for cell in above[line]):
                warn(f"Line {line + 1} ({lines[line][:60]!r}) was taken as part of the header and left out.")
    return Outline(header, first, _bottom(lines, first, delimiter, pattern))


def _find_pattern(rows: list[list[str]], delimiter: str) -> _Pattern:
    rows = [row for row in rows if any(kind_of(cell) in (Kind.DATE, Kind.NUMBER) for cell in row[:40])]
    rows = [row for row in rows if not row[0].startswith("#")]
    if not rows:
        raise DataError(
            "No rows of numbers were found. The file must hold a table with a row for each time; "
            f"if it does, set {flag('delimiter')}."
        )
    leading = Counter(next((at for at, cell in enumerate(row[:40]) if kind_of(cell) is Kind.DATE), -1) for row in rows)
    dates = max(leading, key=lambda at: leading[at] * (1 if at < 0 else 3))
    if dates >= 0:
        rows = [row for row in rows if len(row) > dates and kind_of(row[dates]) is Kind.DATE]
    widths = Counter(map(len, rows))
    kinds = []
    for at in range(max(widths, key=lambda width: (widths[width], width))):
        seen = Counter(kind_of(row[at]) for row in rows[-20 if at > 40 else 0 :] if at < len(row))
        del seen[Kind.MISSING]
        kinds.append(max(seen, key=lambda kind: (seen[kind], kind is Kind.NUMBER), default=Kind.MISSING))
    # Between blanks, words that only some rows end with are remarks, however many rows have them.
    numbers_end = max((at + 1 for at, kind in enumerate(kinds) if kind not in (Kind.TEXT, Kind.MISSING)), default=0)
    remarked = (is_remark(row[numbers_end - 1], row[numbers_end:]) for row in rows if len(row) > numbers_end)
    if delimiter == " " and widths[numbers_end] and kinds[numbers_end - 1] is Kind.NUMBER and any(remarked):
        del kinds[numbers_end:]
    if dates < 0 and Kind.NUMBER not in kinds:
        raise DataError(f"No column of numbers was found. If the file holds a table, set {flag('delimiter')}.")
    key = dates if dates >= 0 else kinds.index(Kind.NUMBER)
    counts = all(row[key].isdigit() for row in rows[1:-1] if key < len(row))
    return _Pattern(kinds, key, dates < 0 and counts)


def _top(lines: Lines, start: int, delimiter: str, pattern: _Pattern) -> tuple[list[list[str]], int]:
    """The cells of the lines above the data, and the first line of data."""
    rows: list[list[str]] = [[] for _ in range(start)]
    run: list[int] = []
    width = len(pattern.kinds)
    for line in range(start, min(len(lines), start + _LONGEST_PREAMBLE)):
        rows.append(cells := split_line(lines[line], delimiter))
        if pattern.matches(cells):
            run.append(line)
            # A preamble may hold a few dates or numbers ("Start,1961-01-01"), but not as full rows.
            if len(run) > 8 or (sum(map(bool, cells)) >= width and not pattern.conflicts(cells)):
                break
        elif run and any(cells):
            is_header = sum(kind_of(cell) is Kind.TEXT for cell in cells) >= width and cells not in rows[:-1]
            if cells != ["#"] and (is_header or all(pattern.conflicts(rows[earlier]) for earlier in run)):
                run = []
    if not run:
        raise DataError(
            f"No rows of data were found in the first {len(rows):,} lines. "
            f"Say where the table starts with {flag('skip')}."
        )
    first = run[0]
    for line in range(first - 1, start - 1, -1):
        if (width == 1 and line and re.search(_SPOILT_VALUE, lines[line])) or (
            pattern.nearly_matches(rows[line]) and len(rows[line]) >= width and (line or _cannot_be_names(rows[line]))
        ):
            first = line
        elif any(rows[line]):
            break
    return rows[:first], first


def _cannot_be_names(cells: list[str]) -> bool:
    """On the top line, "T" or "M" is more likely a name than a value."""
    return not any(len(cell) == 1 and cell.isalpha() for cell in cells)


def _bottom(lines: Lines, first: int, delimiter: str, pattern: _Pattern) -> int:
    stop, dropped = len(lines), None
    while stop - 1 > first:
        cells = split_line(lines[stop - 1], delimiter)
        if pattern.matches(cells) or pattern.nearly_matches(cells):
            break
        if (pattern.key or not pattern.counts) and pattern.lacks_key(cells):
            break
        if lines[stop - 1] == '""' and not pattern.counts and pattern.kinds[pattern.key] is Kind.NUMBER:
            break
        stop -= 1
        if any(kind_of(cell) is Kind.NUMBER for cell in cells) or (
            len(pattern.kinds) == 1 and cells not in ([], [""], ["#"])
        ):
            dropped = stop
    if dropped is not None:
        warn(f"The text from line {dropped + 1} on ({lines[dropped][:60]!r}) was taken as a footer and left out.")
    return stop

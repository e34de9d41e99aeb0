"""Find the header and the rows of data among titles, preambles, units and footers."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.cells import Kind, is_value, kind_of, split_line
from jtrawl.files.dates.columns import names_a_time
from jtrawl.files.options import Options
from jtrawl.files.text.lines import Lines
from jtrawl.notices import warn
from jtrawl.series.roles import plain

_UNIT = re.compile(
    r"|[(\[].*[)\]]|.*[/°%µμ³].*|units?:?|-+|[mck]?m|in|inch(es)?|[cfk]|deg ?\w*|[hk]?pa|mb|pp[mb]|kts?|cfs|cumecs"
    r"|utc|gmt|[ymdh]{2,}([-/.: ]*[ymdhs]{2,})*",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average|max(imum)?|min(imum)?|count)\W*", re.IGNORECASE)
_SPOILT_VALUE = re.compile(r'^""$|^#[A-Z/0]+[!?]?$|^[-+]?[Ii]nf(inity)?$|^[^#:]*(?<![\w.,])\d+[.,]\d+\W*$')
_LONGEST_PREAMBLE = 20_000
_MOST_HEADER_LINES = 4


@dataclass(frozen=True)
class Outline:
    names: list[str]  # "" where a column has none
    header: int | None  # lines count from 0
    first: int
    stop: int


@dataclass(frozen=True)
class _Pattern:
    """What the rows of data have in common."""

    kinds: list[Kind]
    key: int  # the column that marks a row: the dates, or else the first numbers
    key_may_be_blank: bool  # in a table with no times, the key is just the first station

    def matches(self, cells: list[str]) -> bool:
        if len(cells) <= self.key or cells[0].startswith("#") or _SUMMARY.fullmatch(cells[0]):
            return False
        return kind_of(cells[self.key]) is self.kinds[self.key]

    def nearly_matches(self, cells: list[str]) -> bool:
        """A row whose key is missing or mistyped. It belongs to the data, so that it is reported and not dropped."""
        if len(cells) <= self.key or not any(cells) or cells[0].startswith("#") or _SUMMARY.fullmatch(cells[0]):
            return False
        key = cells[self.key]
        if self.kinds[self.key] is Kind.NUMBER and key and is_value(key) and not re.fullmatch(r"[-_]{3,}", key):
            return all(is_value(c) for c, kind in zip(cells, self.kinds, strict=False) if kind is Kind.NUMBER)
        return (key[:1].isdigit() or key[1:3].isdigit()) and not re.search(r"[^\W\d]{4}|^\d+[sdn]$|^\D\d+$", key)


def find_outline(lines: Lines, body: list[str], delimiter: str, options: Options) -> Outline:
    pattern = _find_pattern([split_line(line, delimiter) for line in body])
    above, first = _top(lines, delimiter, pattern)
    header, names = _find_header(lines, above, delimiter, pattern, options)
    if header is not None and pattern.key_may_be_blank:
        first = next((line for line in range(header + 1, first) if _holds_values(above[line])), first)
    for line in range(first if header is None else header + 1, first):
        if any(kind_of(cell) is Kind.NUMBER for cell in above[line]):
            warn(f"Line {line + 1} ({lines[line][:60]!r}) was taken as part of the header and left out.")
    return Outline(names, header, first, _bottom(lines, first, delimiter, pattern))


def _find_pattern(rows: list[list[str]]) -> _Pattern:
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
    if dates < 0 and Kind.NUMBER not in kinds:
        raise DataError(f"No column of numbers was found. If the file holds a table, set {flag('delimiter')}.")
    key = dates if dates >= 0 else kinds.index(Kind.NUMBER)
    counts = all(row[key].isdigit() for row in rows[1:-1] if key < len(row))
    return _Pattern(kinds, key, dates < 0 and not counts)


def _holds_values(cells: list[str]) -> bool:
    return all(map(is_value, cells)) and any(kind_of(cell) is Kind.NUMBER for cell in cells)


def _top(lines: Lines, delimiter: str, pattern: _Pattern) -> tuple[list[list[str]], int]:
    """The cells of the lines above the data, and the first line of data."""
    rows: list[list[str]] = []
    run: list[int] = []
    width = len(pattern.kinds)
    for line in range(min(len(lines), _LONGEST_PREAMBLE)):
        rows.append(cells := split_line(lines[line], delimiter))
        if pattern.matches(cells):
            run.append(line)
            # A preamble may hold a few dates or numbers ("Start,1961-01-01"), but not as full rows.
            if len(run) > 8 or sum(map(bool, cells)) >= width:
                break
        elif run and sum(kind_of(cell) is Kind.TEXT for cell in cells) >= width and cells not in rows[:-1]:
            run = []
    if not run:
        raise DataError(
            f"No rows of data were found in the first {len(rows):,} lines. Remove the text above the table."
        )
    first = run[0]
    for line in range(first - 1, -1, -1):
        if (width == 1 and line and _SPOILT_VALUE.search(lines[line])) or (
            pattern.nearly_matches(rows[line]) and len(rows[line]) >= width and (line or _cannot_be_names(rows[line]))
        ):
            first = line
        elif any(rows[line]):
            break
    return rows[:first], first


def _cannot_be_names(cells: list[str]) -> bool:
    """On the top line, "T" or "M" is more likely a name than a value."""
    return not any(len(cell) == 1 and cell.isalpha() for cell in cells)


def _find_header(
    lines: Lines, above: list[list[str]], delimiter: str, pattern: _Pattern, options: Options
) -> tuple[int | None, list[str]]:
    width = len(pattern.kinds)
    filled = max(at for at, kind in enumerate(pattern.kinds) if kind is not Kind.MISSING) + 1
    written = [line for line in reversed(range(len(above))) if re.search(r"[^\W_]|[%°]", "".join(above[line]))]
    written = [line for line in written if not (pattern.key_may_be_blank and _holds_values(above[line]))]
    candidates: list[tuple[int, list[str]]] = []
    for line in written[:_MOST_HEADER_LINES]:
        names = _names(lines[line], delimiter, pattern)
        fits = len(names) == width if delimiter == " " else len(names) >= filled
        fits &= not any(kind_of(name) in (Kind.DATE, Kind.NUMBER) for name in names[width:])
        fits &= not any(names[width:]) or line == written[0] or names_a_time(names[pattern.key])
        if fits and (width == 1 or sum(map(bool, names)) > 1 or not names[0] or len(written) == 1):
            candidates.append((line, names + [""] * (width - len(names))))
    wanted = {plain(name) for name in options.columns if not str(name).isdigit()}
    named = [found for found in candidates if wanted & set(map(plain, found[1]))]
    named += [
        found for found in candidates if names_a_time(found[1][pattern.key]) and not _are_units(found[1], pattern)
    ]
    named += [found for found in candidates if not _are_units(found[1], pattern)]
    if candidates:
        return (named or candidates)[0]
    if written and delimiter != " " and 1 < len(cells := above[written[0]]) < width and any(map(names_a_time, cells)):
        raise DataError(
            f"The header on line {written[0] + 1} has {len(cells)} names, but the rows have {width} cells. "
            "Name every column; numbers with a comma in them need quotes or another delimiter."
        )
    return None, [""] * width


def _are_units(names: list[str], pattern: _Pattern) -> bool:
    units = [name for at, name in enumerate(names) if at != pattern.key or len(names) == 1]
    return all(_UNIT.fullmatch(name) and not re.search(r"\w{3} ?[(\[]", name) for name in units)


def _names(line: str, delimiter: str, pattern: _Pattern) -> list[str]:
    line = re.sub(r"^\s*(#+ ?|% )", "", line)
    names, width = split_line(line, delimiter), len(pattern.kinds)
    if delimiter == " " and len(names) > width:  # names with spaces in them
        splits = (re.split(gap, line.strip()) for gap in (r"\s+(?![\s(\[])", r"\s{2,}|\t"))
        names = next((split for split in splits if len(split) == width), names)
    if len(names) == width - 1:
        if delimiter == " " and Kind.CLOCK in pattern.kinds:  # one name over a date and its time
            names.insert(pattern.kinds.index(Kind.CLOCK), "")
        elif names and line.startswith('"') and (pattern.key != 0 or not names_a_time(names[0])):  # R's row names
            names.insert(0, "")
    return names


def _bottom(lines: Lines, first: int, delimiter: str, pattern: _Pattern) -> int:
    stop, dropped = len(lines), None
    while stop - 1 > first:
        cells = split_line(lines[stop - 1], delimiter)
        if pattern.matches(cells) or pattern.nearly_matches(cells):
            break
        if pattern.key_may_be_blank and (_holds_values(cells) or lines[stop - 1] == '""'):
            break
        stop -= 1
        if any(kind_of(cell) is Kind.NUMBER for cell in cells) or (len(pattern.kinds) == 1 and any(cells)):
            dropped = stop
    if dropped is not None:
        warn(f"The text from line {dropped + 1} on ({lines[dropped][:60]!r}) was taken as a footer and left out.")
    return stop

"""Match the names in a header to the cells of the rows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.cells.kinds import Kind, kind_of, split_line
from jtrawl.files.dates.columns import names_a_clock, names_a_part, names_a_time
from jtrawl.files.options import Options
from jtrawl.files.text.lines import aligned_spans
from jtrawl.notices import warn
from jtrawl.series.roles import plain

_UNIT = (
    r"(?i)|[(\[].*[)\]]|.*[/°%µμ³].*|units?:?|-+|[mck]?m|in|inch(es)?|[cfk]|deg ?\w*|[hk]?pa|mb|pp[mb]|kts?|cfs|cumecs"
    r"|sec|ft|n?mi|utc|gmt|[ymdh]{2,}([-/.: ]*[ymdhs]{2,})*"
)
_REMARKS = r"(?i)flags?|remarks?|notes?|comments?|status|quality|qc"
_MOST_HEADER_LINES = 4


class Header(NamedTuple):
    line: int | None  # from 0
    names: list[str]  # "" where a column has none
    written: Sequence[str] = ()  # the line's own names, if they are not one for each cell


class Rows(NamedTuple):
    """What a header has to fit."""

    delimiter: str
    kinds: list[Kind]
    key: int  # the column that marks a row
    sample: list[str]  # whole lines

    @property
    def width(self) -> int:
        return len(self.kinds)


def given_header(line: int, text: str, rows: Rows) -> Header:
    """The header on the line that the user named."""
    header = _fitted(line, text, rows) or _aligned(line, text, rows)
    if header is not None:
        return header
    names = _split(text, rows)
    if rows.delimiter == " " or not 1 < len(names) < rows.width:
        raise DataError(
            f"{_mismatch(line, names, rows)} Check {flag('header')} and {flag('delimiter')}, "
            f"or set {flag('header')} to 'none' and give {flag('column')} the number of the cell."
        )
    warn(f"{_mismatch(line, names, rows)} The names were given to the first cells.")
    return Header(line, names + [""] * (rows.width - len(names)))


def find_header(above: dict[int, str], rows: Rows, options: Options) -> Header:
    """`above` has the lines of text above the data, the nearest first."""
    near = list(above.items())[:_MOST_HEADER_LINES]
    candidates = [
        header
        for line, text in near
        if not _is_prose(text, rows)
        if (header := _fitted(line, text, rows)) and _is_plausible(header, rows, line == near[0][0], len(above) == 1)
    ]
    if not candidates:
        candidates = [header for line, text in near if (header := _aligned(line, text, rows))]
    header = candidates[0] if len(candidates) == len(near) == 1 else _likeliest(candidates, near, rows, options)
    if any(header.names[rows.width :]) and not re.fullmatch(_REMARKS, header.names[rows.width]):
        reached = any(len(split_line(line, rows.delimiter)) > rows.width for line in rows.sample)
        if not reached and header.line is not None:
            warn(f"{_mismatch(header.line, header.names, rows)} The last names were taken as empty columns.")
    return header


def _likeliest(candidates: list[Header], near: list[tuple[int, str]], rows: Rows, options: Options) -> Header:
    wanted = {plain(name) for name in options.columns if not str(name).isdigit()}
    no_units = [header for header in candidates if not _are_units(header.names, rows)]
    no_units.sort(key=lambda header: _are_mostly_units(header.names))
    named = [header for header in candidates if wanted & set(map(plain, header.names))]
    named += [header for header in no_units if names_a_time(header.names[rows.key])] + no_units
    if not named:
        _object_to_lost_header(near, rows, {header.line for header in candidates})
    return next(iter(named or candidates), Header(None, [""] * rows.width))


def _mismatch(line: int, names: list[str], rows: Rows) -> str:
    return f"The header on line {line + 1} has {len(names)} names, but the rows have {rows.width} cells."


def _object_to_lost_header(near: list[tuple[int, str]], rows: Rows, fitting: set[int | None]) -> None:
    """A line of names that fits no columns must not go in silence: people count columns in it."""
    for line, text in near:
        names = _split(text, rows)
        too_few = rows.delimiter != " " and line == near[0][0] and 1 < len(names) < rows.width
        if too_few and not fitting and any(map(names_a_time, names)):
            raise DataError(
                f"{_mismatch(line, names, rows)} Name every column, or set {flag('header')} to 'none' and count "
                "the cells. Numbers with a comma in them need quotes or another delimiter."
            )
        names = names if len(names) > 1 else re.split(r"[\s,;|]+", text.strip("# "))
        all_words = all(kind_of(name) in (Kind.TEXT, Kind.MISSING) for name in names)
        if rows.width > 2 and rows.width / 2 <= len(names) <= 2 * rows.width and all_words and line not in fitting:
            warn(
                f"Line {line + 1} ({text.strip()[:60]!r}) may be a header, but its {len(names)} names do not match the "
                f"{rows.width} cells of the rows, so it was left out. A number given to {flag('column')} counts the "
                f"cells of a row, not these names. Set {flag('header')} to 'none' if that is what you mean."
            )
            return


def _is_prose(text: str, rows: Rows) -> bool:
    """A comment such as "# Column 2 is the time", which may have as many words as the rows have cells."""
    words = _split(text, rows)
    numbered = any(kind_of(word) is Kind.NUMBER for word in words)
    return rows.delimiter == " " and text.startswith("#") and numbered and not names_a_time(words[0])


def _is_plausible(header: Header, rows: Rows, nearest: bool, alone: bool) -> bool:
    """Whether a line that fits is more than a line of the preamble."""
    names, beyond = header.names, header.names[rows.width :]
    if any(kind_of(name) in (Kind.DATE, Kind.NUMBER) for name in beyond):
        return False
    if any(beyond) and not (nearest or names_a_time(names[rows.key])):
        return False
    return rows.width == 1 or sum(map(bool, names)) > 1 or not names[0] or alone


def _are_units(names: list[str], rows: Rows) -> bool:
    units = [name for at, name in enumerate(names) if at != rows.key or len(names) == 1]
    return all(re.fullmatch(_UNIT, name) and not re.search(r"\w{3} ?[(\[]", name) for name in units)


def _are_mostly_units(names: list[str]) -> bool:
    """A row of units may also spell out the parts of the date, as in "yr mo dy m/s degC"."""
    others = [name for name in names if name and not names_a_part(name)]
    return 2 * sum(re.fullmatch(_UNIT, name) is not None for name in others) > len(others)


def _uncommented(text: str) -> str:
    """The line with blanks in place of a leading comment mark."""
    return re.sub(r"^\s*(#+ ?|% )", lambda mark: " " * len(mark[0]), text)


def _split(text: str, rows: Rows) -> list[str]:
    text = _uncommented(text).lstrip(" ")
    names = split_line(text, rows.delimiter)
    others = [r"\s+(?![\s(\[])", r"\s{2,}|\t"] if rows.delimiter == " " and len(names) > rows.width else []
    if len(names) == 1 and rows.width > 1 and names_a_time(re.split(r"[\s,;|]", text)[0]):
        others = [r"\s*[,;|\t]\s*", r"\s+(?![\s(\[])"]  # a header that has another delimiter than its rows
    return next((split for gap in others if len(split := re.split(gap, text.strip())) == rows.width), names)


def _fitted(line: int, text: str, rows: Rows) -> Header | None:
    """The names of a line, if by their number they can be those of the columns."""
    written = _split(text, rows)
    names, width, blanks = list(written), rows.width, rows.delimiter == " "
    if len(names) == width - 1:
        if Kind.CLOCK in rows.kinds and (blanks or _one_name_for_date_and_clock(names, rows)):
            names.insert(rows.kinds.index(Kind.CLOCK), "")
        elif names and text.startswith('"') and (rows.key != 0 or not names_a_time(names[0])):  # R's row names
            return Header(line, ["", *names])
    elif len(names) == width + 1 and _two_names_for_one_stamp(names, rows):
        del names[rows.key + 1]
    if names != written:
        return Header(line, names, written)
    if blanks and len(names) == width + 1 and re.fullmatch(_REMARKS, names[-1]):
        return Header(line, names[:width])
    # Columns that are empty need no names, nor do flags after the last number.
    needed = width if blanks else max(at for at, kind in enumerate(rows.kinds) if kind is not Kind.MISSING) + 1
    only_flags_follow = 1 < len(names) < width and set(rows.kinds[len(names) :]) <= {Kind.TEXT, Kind.MISSING}
    if only_flags_follow and rows.kinds[len(names) - 1] is Kind.NUMBER and any(map(names_a_time, names)):
        needed = len(names)
    some_rows_reach = any(map(names_a_time, names)) and any(len(row.split()) == len(names) for row in rows.sample)
    if len(names) < needed or (blanks and len(names) > width and not some_rows_reach):
        return None
    return Header(line, names + [""] * (width - len(names)))


def _one_name_for_date_and_clock(names: list[str], rows: Rows) -> bool:
    clock = rows.kinds.index(Kind.CLOCK)
    return clock == rows.key + 1 and names_a_time(names[rows.key]) and not any(map(names_a_clock, names[clock:]))


def _two_names_for_one_stamp(names: list[str], rows: Rows) -> bool:
    stamps = [split_line(line, rows.delimiter)[rows.key] for line in rows.sample[:5]]
    has_time = rows.kinds[rows.key] is Kind.DATE and any(":" in stamp for stamp in stamps)
    return has_time and Kind.CLOCK not in rows.kinds and names_a_clock(names[rows.key + 1])


def _aligned(line: int, text: str, rows: Rows) -> Header | None:
    """The names of a line in which each stands over a column of its own, though some columns have none."""
    if rows.delimiter != " " or not re.search(r"\S\s\s+\S", text):
        return None
    spans = aligned_spans([row for row in rows.sample if len(row.split()) == rows.width])
    words = list(re.finditer(r"\S+(?: [(\[]\S+)?", _uncommented(text)))
    if len(spans) != rows.width or not rows.width / 2 <= len(words) < rows.width:
        return None
    names = [""] * rows.width
    for word in words:
        overlaps = [min(end, word.end()) - max(start, word.start()) for start, end in spans]
        at = overlaps.index(max(overlaps))
        # A name that lies as much over a second column does not say which of the two it means.
        if overlaps[at] <= 0 or names[at] or overlaps.count(overlaps[at]) > 1 or kind_of(word[0]) is Kind.NUMBER:
            return None
        names[at] = word[0]
    return Header(line, names, [word[0] for word in words])

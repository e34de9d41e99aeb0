"""Delimited or aligned text to a Table."""

from __future__ import annotations

import calendar
import csv
import io
import re
from functools import partial

import numpy as np

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.agencies.known import recognise
from jtrawl.files.agencies.layout import Codes, Layout
from jtrawl.files.cells.kinds import Kind, is_remark, is_value, kind_of, split_line
from jtrawl.files.cells.numbers import decimal_mark_shown
from jtrawl.files.cells.table import Table, sample_rows
from jtrawl.files.options import Options
from jtrawl.files.text.dialect import ONE_COLUMN, find_delimiter
from jtrawl.files.text.header import Header
from jtrawl.files.text.lines import (
    Lines,
    aligned_spans,
    blanks_to_tabs,
    close_quotes,
    commented_out,
    fields_to_tabs,
    numbers_parted,
)
from jtrawl.files.text.outline import Outline, find_outline
from jtrawl.files.text.parsing import parse_columns
from jtrawl.notices import count, warn


def read_text_table(text: bytes, options: Options, place: str = "line") -> Table:
    """`text` is UTF-8 and ends with a newline."""
    if text.isspace():
        raise DataError("The file is empty. Check that the download or export finished.")
    if re.match(rb'\s*([\[{]\s*["{\[]|<[!?]|<html)', text[:200]) and options.skip is None:
        raise DataError("This is JSON, XML or a web page, not a table. Download or export the data as CSV.")
    layout, whole = recognise(text), Lines(text)
    lines = commented_out(whole, _not_the_table(whole, layout, options))
    lines = close_quotes(lines if layout.rewrite is None else Lines(layout.rewrite(lines.text.decode()).encode()))
    if layout.widths:
        lines, delimiter = fields_to_tabs(lines, layout.widths), "\t"
        outline = Outline(Header(None, list(layout.names)), 0, len(lines))
    else:
        lines = numbers_parted(lines)
        delimiter, outline = _delimiter_and_outline(lines, layout, options)
    preamble = whole.text[: whole.starts[min(outline.first, 200)]].decode()
    decimal = layout.decimal or _decimal_mark_in(preamble)
    if outline.first > 1 and (stated := _codes_stated_in(preamble)):
        layout = layout._replace(codes=(*layout.codes, Codes(".*", stated, "as the preamble says", complete=False)))
    if delimiter == " ":
        lines = _tab_separated(lines, outline)
    separator = "\t" if delimiter == " " else delimiter
    edits, remarks = _repairs(lines, outline, separator, place)
    dropped = np.array(sorted(line for line, edit in edits.items() if not edit), dtype=np.int64)
    kept_before = dropped - outline.first - np.arange(len(dropped))

    def line_of(row: int) -> int:
        return outline.first + int(row) + int(np.searchsorted(kept_before, row, side="right"))

    rows = outline.stop - outline.first - len(dropped)
    texts = (edits[at].decode()[:-1] if at in edits else lines[at] for at in map(line_of, sample_rows(rows)))
    cells = [split_line(line, separator) for line in texts]
    sample = [[row[at] if at < len(row) else "" for row in cells] for at in range(len(outline.header.names))]
    if edits or outline.stop < len(lines):
        stream = io.BytesIO(lines.spliced(outline.first, outline.stop, edits))
    else:
        stream = io.BytesIO(lines.text)
        stream.seek(lines.starts[outline.first])

    load = partial(parse_columns, stream, rows, separator, sample, options.decimal)
    by_row = {line - outline.first - int(np.searchsorted(dropped, line)): remark for line, remark in remarks.items()}
    names, written = outline.header.names, outline.header.written
    return Table(
        names, sample, load, lambda row: f"{place} {line_of(row) + 1}", delimiter, layout, written, by_row, decimal
    )


def _not_the_table(lines: Lines, layout: Layout, options: Options) -> list[tuple[int, int | None]]:
    """The ranges of lines that the user, or else the layout, says to leave out."""
    ranges = options.skipped_lines
    if (header := options.header_line) is not None:
        if header >= len(lines) - 1 or any(header in range(len(lines))[start:stop] for start, stop in ranges):
            raise DataError(f"Line {header + 1} is skipped or has no rows below it. Check {flag('header')}.")
        return [(0, header), *ranges]
    if layout.preamble_ends is not None:
        ends = (at for at in range(min(len(lines), 1000)) if re.fullmatch(layout.preamble_ends, lines[at].strip()))
        return [(0, next(ends, -1) + 1), *ranges]
    return ranges


def _delimiter_and_outline(lines: Lines, layout: Layout, options: Options) -> tuple[str, Outline]:
    spread = [line for at in range(len(lines) - 1, -1, -max(1, len(lines) // 100) | 1) if (line := lines[at]).strip()]
    body = [line for line in reversed(spread) if not line.startswith("#")]
    head = [line for at in range(min(len(lines), 200)) if (line := lines[at]) != "#"]
    delimiter = find_delimiter(head, body, options)
    outline = find_outline(lines, body, delimiter, options)
    width = len(outline.header.names)
    if outline.header.line is None and width <= len(layout.names):
        outline = outline._replace(header=Header(None, list(layout.names[:width])))
    return delimiter, outline


def _codes_stated_in(preamble: str) -> tuple[float, ...]:
    """From lines such as "Missing values are -999". Only numbers that look like codes count."""
    words = r"missing[a-z_ ]{0,40}|null value|no.?data[a-z_ ]{0,8}|fehl(?:wert|kennung)e?|rinval"
    found = re.findall(
        rf"""(?:{words})[ \t:=,;("']*(-(\d)\2+(?:\.\d+)?|-9\.9+|999+(?:\.\d+)?)(?![\d-])""", preamble, re.IGNORECASE
    )
    return tuple(dict.fromkeys(float(code) for code, _ in found))


def _decimal_mark_in(preamble: str) -> str | None:
    """The mark on which several numbers of the preamble agree."""
    words = re.split(r"[\s;:=]+", preamble)
    shown = [mark for word in words if word[-1:].isdigit() and (mark := decimal_mark_shown(word))]
    return shown[0] if len(shown) > 1 and len(set(shown)) == 1 else None


def _repairs(lines: Lines, outline: Outline, separator: str, place: str) -> tuple[dict[int, bytes], dict[int, str]]:
    """Replacements that make the table a rectangle, and the remarks that they cut off.

    pandas would cut an overlong row short in silence.
    """
    width, remarks = len(outline.header.names), {}
    skipped = lines.starting_with(b"#", outline.first).tolist()
    if outline.header.line is not None:
        skipped += lines.starting_with(lines.raw(outline.header.line) + b"\n", outline.first).tolist()
    inside = [line for line in skipped if line < outline.stop]
    edits = {line: b"" for line in inside if not lines[line].upper().startswith(("#N/A", "#NV", "#DIV", "#VALUE"))}
    if separator == ONE_COLUMN:
        return edits | _blank_values(lines, outline), {}
    if lines.all_have(separator, width - 1, outline.first, outline.stop):
        return edits, {}
    ragged = np.flatnonzero(lines.count(separator)[outline.first : outline.stop] != width - 1) + outline.first
    for line in ragged.tolist():
        if line in edits:
            continue
        cells = split_line(lines[line], separator)
        if any(cells[width:]) and is_remark(cells[width - 1], cells[width:]):
            remarks[line] = " ".join(filter(None, cells[width:]))
        elif any(cells[width:]):
            raise DataError(
                f"{place.capitalize()} {line + 1} has {len(cells)} cells where the table has {width}: "
                f"{lines[line][:80]!r}. Correct it; a cell that holds the delimiter needs quotes. "
                f"To leave out lines that are not data, set {flag('skip')}."
            )
        row = io.StringIO()
        if re.search(r"[^-=_\s]", "".join(cells)):
            csv.writer(row, delimiter=separator, lineterminator="\n").writerow((cells + [""] * width)[:width])
        edits[line] = row.getvalue().encode()
    return edits, remarks


def _blank_values(lines: Lines, outline: Outline) -> dict[int, bytes]:
    """With one column and no dates, a blank line is how a spreadsheet writes a missing value."""
    blank = np.flatnonzero(np.diff(lines.starts[outline.first : outline.stop + 1]) == 1)
    if len(blank) > 1 and np.array_equal(blank, np.arange(1, outline.stop - outline.first, 2)):
        return dict.fromkeys((blank + outline.first).tolist(), b"")  # double spacing
    if len(blank):
        warn(f"Took {count(len(blank), 'blank line')} as missing, the first on line {blank[0] + outline.first + 1}.")
    return dict.fromkeys((blank + outline.first).tolist(), b'""\n')


def _tab_separated(lines: Lines, outline: Outline) -> Lines:
    """Blanks to tabs. Where a row is short, only its alignment can tell which cell is empty."""
    tabbed, width = Lines(blanks_to_tabs(lines.text)), len(outline.header.names)
    counts = tabbed.count("\t")[outline.first : outline.stop] + 1
    first_row = split_line(tabbed[outline.first], "\t")
    only_value_last = width > 1 and all(kind_of(cell) in (Kind.DATE, Kind.CLOCK) for cell in first_row[: width - 1])

    def having(found: np.ndarray) -> list[int]:
        return (np.flatnonzero(found) + outline.first).tolist()

    short = {
        line: ""
        for line in having(counts < width - only_value_last)
        if re.match(r"(?!#).*\d", tabbed[line])
        and not (counts[line - outline.first] == 1 and only_value_last)
        and not _ends_with_its_month(tabbed[line].split("\t"), width)
    }
    # A remark at the end can hide that a row is short.
    remarks = {word for line in having(counts == width + 1) if not is_value(word := lines[line].split()[-1])}
    for line in having(counts <= width) if remarks and not only_value_last else ():
        if (words := lines[line].split()) and words[-1] in remarks and not lines[line].startswith("#"):
            short[line] = words[-1]
    if not short:
        return tabbed
    spans = aligned_spans([lines[line] for line in having(counts == width)[:2000] if line not in short])
    aligned = len(spans) == width and re.search(r"\s\s", lines[outline.first])
    edits = {}
    for line, remark in short.items():
        cells = [""] * width + [remark] * bool(remark)
        for cell in re.finditer(r"\S+", lines[line].rstrip().removesuffix(remark)):
            under = [at for at, (start, end) in enumerate(spans) if start < cell.end() and cell.start() < end]
            if not aligned or len(under) != 1 or cells[under[0]]:
                raise DataError(
                    f"Line {line + 1} has {counts[line - outline.first] - bool(remark)} of {width} cells, and blanks "
                    f"do not show which are empty. Write NA for each missing value, or set {flag('skip')}."
                )
            cells[under[0]] = cell[0]
        edits[line] = "\t".join(cells).encode() + b"\n"
    return Lines(tabbed.spliced(0, len(tabbed), edits))


def _ends_with_its_month(cells: list[str], width: int) -> bool:
    """Whether this is a year, a month and a value for each of its days, in a table with room for 31."""
    if width != 33 or not re.fullmatch(r"[12]\d{3} (0?[1-9]|1[0-2])", " ".join(cells[:2])):
        return False
    return len(cells) - 2 == calendar.monthrange(int(cells[0]), int(cells[1]))[1]

"""Delimited or aligned text to a Table."""

from __future__ import annotations

import csv
import io
import re
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jtrawl.errors import DataError
from jtrawl.files.cells import Kind, kind_of, split_line
from jtrawl.files.options import Options
from jtrawl.files.table import Table, sample_rows
from jtrawl.files.text.dialect import ONE_COLUMN, find_delimiter
from jtrawl.files.text.lines import Lines, blanks_to_tabs, close_quotes
from jtrawl.files.text.outline import Outline, find_outline
from jtrawl.files.text.parsing import parse_columns
from jtrawl.notices import count, warn

if TYPE_CHECKING:
    from jaxtyping import Int


def read_text_table(text: bytes, options: Options, place: str = "line") -> Table:
    """`text` is UTF-8 and ends with a newline."""
    lines = close_quotes(Lines(text))
    if text.isspace():
        raise DataError("The file is empty. Check that the download or export finished.")
    if re.match(rb'\s*([\[{]\s*["{\[]|<[!?]|<html)', text[:200]):
        raise DataError("This is JSON, XML or a web page, not a table. Download or export the data as CSV.")
    spread = [line for at in range(len(lines) - 1, -1, -max(1, len(lines) // 100) | 1) if (line := lines[at]).strip()]
    body = [line for line in reversed(spread) if not line.startswith("#")]
    delimiter = find_delimiter([lines[at] for at in range(min(len(lines), 200))], body, options)
    outline = find_outline(lines, body, delimiter, options)
    if delimiter == " ":
        lines = _tab_separated(lines, outline)
    separator = "\t" if delimiter == " " else delimiter
    edits = _repairs(lines, outline, separator, place)
    dropped = np.array(sorted(line for line, edit in edits.items() if not edit), dtype=np.int64)
    kept_before = dropped - outline.first - np.arange(len(dropped))

    def line_of(row: int) -> int:
        return outline.first + int(row) + int(np.searchsorted(kept_before, row, side="right"))

    rows = outline.stop - outline.first - len(dropped)
    texts = (edits[at].decode()[:-1] if at in edits else lines[at] for at in map(line_of, sample_rows(rows)))
    cells = [split_line(line, separator) for line in texts]
    sample = [[row[at] if at < len(row) else "" for row in cells] for at in range(len(outline.names))]
    if edits or outline.stop < len(lines):
        stream = io.BytesIO(lines.spliced(outline.first, outline.stop, edits))
    else:
        stream = io.BytesIO(lines.text)
        stream.seek(lines.starts[outline.first])

    load = partial(parse_columns, stream, rows, separator, sample, options.decimal)
    return Table(outline.names, sample, load, lambda row: f"{place} {line_of(row) + 1}", delimiter)


def _repairs(lines: Lines, outline: Outline, separator: str, place: str) -> dict[int, bytes]:
    """Replacements that make the table a rectangle. pandas would cut an overlong row short in silence."""
    width = len(outline.names)
    skipped = lines.starting_with(b"#", outline.first).tolist()
    if outline.header is not None:
        skipped += lines.starting_with(lines.raw(outline.header) + b"\n", outline.first).tolist()
    inside = [line for line in skipped if line < outline.stop]
    edits = {line: b"" for line in inside if not lines[line].upper().startswith(("#N/A", "#NV", "#DIV", "#VALUE"))}
    if separator == ONE_COLUMN:
        return edits | _blank_values(lines, outline)
    if lines.all_have(separator, width - 1, outline.first, outline.stop):
        return edits
    ragged = np.flatnonzero(lines.count(separator)[outline.first : outline.stop] != width - 1) + outline.first
    for line in ragged.tolist():
        if line in edits:
            continue
        cells = split_line(lines[line], separator)
        if any(cells[width:]):
            raise DataError(
                f"{place.capitalize()} {line + 1} has {len(cells)} cells where the table has {width}: "
                f"{lines[line][:80]!r}. Correct it; a cell that holds the delimiter needs quotes."
            )
        row = io.StringIO()
        if re.search(r"[^-=_\s]", "".join(cells)):
            csv.writer(row, delimiter=separator, lineterminator="\n").writerow((cells + [""] * width)[:width])
        edits[line] = row.getvalue().encode()
    return edits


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
    tabbed, width = Lines(blanks_to_tabs(lines.text)), len(outline.names)
    counts = tabbed.count("\t")[outline.first : outline.stop] + 1
    first_row = split_line(tabbed[outline.first], "\t")
    only_value_last = width > 1 and all(kind_of(cell) in (Kind.DATE, Kind.CLOCK) for cell in first_row[: width - 1])
    short = [
        line
        for line in (np.flatnonzero(counts < width - only_value_last) + outline.first).tolist()
        if re.match(r"(?!#).*\d", tabbed[line]) and not (counts[line - outline.first] == 1 and only_value_last)
    ]
    if not short:
        return tabbed
    spans = _aligned_spans(lines, np.flatnonzero(counts == width)[:2000] + outline.first)
    edits = {}
    for line in short:
        cells = [""] * width
        for cell in re.finditer(r"\S+", lines[line]):
            under = [at for at, (start, end) in enumerate(spans) if start < cell.end() and cell.start() < end]
            if (
                len(spans) != width
                or len(under) != 1
                or cells[under[0]]
                or not re.search(r"\s\s", lines[outline.first])
            ):
                raise DataError(
                    f"Line {line + 1} has {counts[line - outline.first]} of {width} cells, and blanks do not show "
                    "which are empty. Write NA for each missing value."
                )
            cells[under[0]] = cell[0]
        edits[line] = "\t".join(cells).encode() + b"\n"
    return Lines(tabbed.spliced(0, len(tabbed), edits))


def _aligned_spans(lines: Lines, full_rows: Int[np.ndarray, " _"]) -> list[tuple[int, int]]:
    used = {at for line in full_rows for at, character in enumerate(lines[line]) if not character.isspace()}
    mask = "".join("x" if at in used else " " for at in range(max(used, default=0) + 1))
    return [run.span() for run in re.finditer("x+", mask)]

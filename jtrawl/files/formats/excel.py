"""A worksheet to a Table, by way of text, so that titles, units and footers are found as in any other file."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
from dataclasses import replace
from typing import Any

from jtrawl.arguments import flag
from jtrawl.errors import DataError, JtrawlError
from jtrawl.extras import require
from jtrawl.files.cells.table import Table
from jtrawl.files.options import Options
from jtrawl.files.text.tables import read_text_table
from jtrawl.limits import check_decompressed_size
from jtrawl.series.roles import listing, plain

_SMALLEST_DATA_SHEET = 20


def read_excel_table(content: bytes, options: Options) -> Table:
    openpyxl = require("openpyxl", "excel", "Reading an xlsx file")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that we do not use
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: _as_text(sheet) for sheet in _candidates(book.worksheets, options.sheet)}
    except JtrawlError:
        raise
    except (OSError, KeyError, ValueError, TypeError, SyntaxError, zipfile.BadZipFile) as error:
        raise DataError(f"The workbook cannot be read ({error}). Save it again, or export it as CSV.") from error
    text = _data_sheet(sheets)
    pasted = not re.search(rb",", re.sub(rb'"[^"]*"', b"", text[:100_000]))  # whole lines of CSV in one column
    if pasted:
        text = "".join(f"{''.join(row)}\n" for row in csv.reader(io.StringIO(text.decode()))).encode()
    return read_text_table(text, options if pasted else replace(options, delimiter=","), place="row")


def _candidates(sheets: list[Any], wanted: str | int | None) -> list[Any]:
    if wanted is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    found = [sheet for sheet in sheets if plain(sheet.title) == plain(wanted)]
    found += [sheet for number, sheet in enumerate(sheets, 1) if str(number) == str(wanted)]
    if not found:
        titles = listing([sheet.title for sheet in sheets])
        raise DataError(f"There is no sheet {wanted!r}. Set {flag('sheet')} to one of: {titles}.")
    return found[:1]


def _data_sheet(sheets: dict[str, bytes]) -> bytes:
    """The only sheet with data. A cover or a page of notes has few rows with numbers."""
    rows = {
        title: len(re.findall(rb'(?m)^(?:.*[,;\t])?[ "]*-?\d.*$', text[:1_000_000])) for title, text in sheets.items()
    }
    most = max(rows.values(), default=0)
    found = [title for title in sheets if rows[title] and rows[title] >= min(most / 4, _SMALLEST_DATA_SHEET)]
    if len(found) > 1:
        raise DataError(f"Several sheets hold data: {listing(found)}. Choose one with {flag('sheet')}.")
    if not found:
        raise DataError(
            "No rows of numbers were found. Check the sheet; formulas count only once Excel has saved them."
        )
    return sheets[found[0]]


def _as_text(sheet: Any) -> bytes:
    sheet.reset_dimensions()  # some programs store a wrong size
    rows, size, width = [], 0, 0
    for row in sheet.iter_rows(values_only=True):
        cells = [_cell_text(cell) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
        size, width = size + sum(map(len, cells)), max(width, len(cells))
        check_decompressed_size(size + 8 * width * len(rows), "The sheet")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(cells and cells + [""] * (width - len(cells)) for cells in rows)
    return text.getvalue().encode()


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):  # 24:00
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(cell)):
        return f"{cell!r}0"  # cannot be mistaken for thousands
    return "" if cell is None else re.sub(r"[\r\n]+", " ", str(cell)).strip()

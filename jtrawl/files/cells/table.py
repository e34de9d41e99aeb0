"""A table from any format, before its columns have roles."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.agencies.known import GAP_WORDS
from jtrawl.files.agencies.layout import UNKNOWN, Layout
from jtrawl.files.cells.kinds import TRACE_WORDS, Kind, kind_of
from jtrawl.notices import warn
from jtrawl.series.roles import listing, plain

if TYPE_CHECKING:
    from jaxtyping import Int

    # Takes the columns wanted as dates, labels and numbers. Text dates come as a NumPy array of bytes.
    Load = Callable[[Collection[int], Collection[int], Collection[int]], dict[int, pd.Series]]

SAMPLE_ROWS = 120


@dataclass(frozen=True)
class Table:
    names: list[str]  # "" where a column has none
    sample: list[list[str]]  # for each column, the text of its first cells and of some spread over the rest
    load: Load
    where: Callable[[int], str]  # a row's place in the file, such as "line 12"
    delimiter: str | None = None
    layout: Layout = UNKNOWN
    written: Sequence[str] = ()  # the header's own names, if they are not one for each column
    remarks: dict[int, str] = field(default_factory=dict)  # words after the last cell of some rows
    decimal: str | None = None  # what the layout or the preamble suggests

    @cached_property
    def code_words(self) -> set[str]:
        """Words that may stand in place of a number, case-folded."""
        return GAP_WORDS | self.layout.words

    @cached_property
    def by_plain_name(self) -> dict[str, int]:
        """The first column of each name, without its case, punctuation and units."""
        return {plain(without_units(name)): at for at, name in reversed(list(enumerate(self.names))) if name}

    @cached_property
    def kinds(self) -> list[Kind]:
        """What each column mostly holds."""
        return [_column_kind([c for c in cells if c.casefold() not in self.code_words]) for cells in self.sample]

    @cached_property
    def labels(self) -> list[str]:
        """A distinct name for each column."""
        labels: dict[str, None] = {}
        for number, name in enumerate(self.names, 1):
            label = name or f"column {number}"
            labels[f"{label} (column {number})" if label in labels else label] = None
        return list(labels)

    def find(self, wanted: str | int, option: str) -> int:
        """The column with this name, whatever its case, spacing and units, or with this number from 1."""
        name = str(wanted).strip()
        spellings: list[Callable[[str], str]] = [str, plain, lambda text: plain(without_units(text))]
        for spell in spellings:
            found = [at for at, own in enumerate(self.names) if own and spell(own) in (name, plain(name) or name)]
            found = [at for at in found if self.names[at] == name] or found
            if len(found) > 1:
                numbers = listing([at + 1 for at in found])
                raise DataError(f"Columns {numbers} are all called {name!r}. Give {flag(option)} one of these numbers.")
            if found:
                return found[0]
        if name in self.labels:
            return self.labels.index(name)
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            if option == "column" and self.written:
                self._check_counting(int(name) - 1)
            return int(name) - 1
        raise DataError(f"There is no column {name!r}. Set {flag(option)} to one of: {listing(self.labels)}.")

    def _check_counting(self, at: int) -> None:
        """Counting the names in the header and counting the cells of a row may lead to different columns."""
        own, counted = self.names[at], next(iter(self.written[at:]), "")
        cause = f"The header has {len(self.written)} names for {len(self.names)} cells, and numbers count the cells"
        if counted and not own:
            raise DataError(
                f"{cause}: cell {at + 1} is not {counted}, and has no name. Give {flag('column')} a name, "
                f"or for that cell set {flag('header')} to 'none'."
            )
        if counted and own != counted:
            warn(f"{cause}: column {at + 1} is {own}, not {counted}. To be sure, give {flag('column')} a name.")


def without_units(name: str) -> str:
    return re.sub(r"[(\[].*", "", name)


def distinct_labels(column: pd.Series | np.ndarray) -> tuple[Int[np.ndarray, " rows"], list[str]]:
    """Each row's place in a list of the column's distinct texts, which are stripped. An empty cell is ""."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    texts = [
        "" if pd.isna(cell) else (cell.decode() if isinstance(cell, bytes) else str(cell)).strip() for cell in distinct
    ]
    merged, labels = pd.factorize(np.array(texts, object))
    return merged[codes], list(labels)


def _column_kind(cells: list[str]) -> Kind:
    kinds = [Kind.NUMBER if cell.casefold() in TRACE_WORDS else kind_of(cell) for cell in cells]
    present: list[Kind] = [kind for kind in kinds if kind is not Kind.MISSING]
    if not present:
        return Kind.MISSING
    if all(cell.isalpha() for cell in cells if cell):  # quality flags, of which "T" may be one
        return Kind.DATE if Kind.DATE in present else Kind.TEXT
    order = (Kind.DATE, Kind.CLOCK, Kind.NUMBER)
    return next(
        (kind for kind in order if present.count(kind) >= (0.2 if kind is Kind.NUMBER else 0.5) * len(present)),
        Kind.TEXT,
    )


def sample_rows(rows: int) -> list[int]:
    """The first rows, then rows spread over the rest."""
    head = min(rows, SAMPLE_ROWS // 2)
    return sorted({*range(head), *range(head, rows, max(1, 2 * rows // SAMPLE_ROWS) | 1), *range(rows)[-1:]})

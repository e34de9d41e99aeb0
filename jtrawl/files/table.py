"""A table from any format, before its columns have roles."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.cells import TRACE_WORDS, Kind, kind_of
from jtrawl.series.roles import listing, plain

if TYPE_CHECKING:
    import pandas as pd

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

    @cached_property
    def kinds(self) -> list[Kind]:
        """What each column mostly holds."""
        return [_column_kind(cells) for cells in self.sample]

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
        spellings: list[Callable[[str], str]] = [str, plain, lambda text: plain(re.sub(r"[(\[].*", "", text))]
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
            return int(name) - 1
        raise DataError(f"There is no column {name!r}. Set {flag(option)} to one of: {listing(self.labels)}.")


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

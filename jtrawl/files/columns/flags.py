"""Read columns of values with their flags and codes: drop what is void, and count the rest for one report."""

from __future__ import annotations

import re
import string
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.files.agencies.layout import Codes, Flags
from jtrawl.files.cells.kinds import is_missing
from jtrawl.files.cells.numbers import read_measured
from jtrawl.files.cells.table import Table, distinct_labels
from jtrawl.files.columns.roles import attached_flags, flag_columns
from jtrawl.files.options import Options, as_marks, as_number
from jtrawl.notices import count, warn
from jtrawl.series.roles import listing

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_NO_FLAG = {"", "-", "na", "nan", "none"}
_DROPPED = "Treated as missing in {place}: {tally}. To keep such numbers, give their mark to {keep}."
_GAPS = "Treated as missing in {place}: {tally}."
_ZERO = "Read as 0 in {place}: {tally}. To drop them, give their mark to {missing}."
_KEPT = "Kept flagged values in {place}: {tally}. To drop some, give their mark to {missing}."
_SMALL = "Read {marks} in {place}: a trace as 0, and '<x' as half of x."


class Screen:
    """Reads the value columns of one table."""

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.missing, self.keep = set(options.missing_marks or ()), set(as_marks(options.keep))
        self.trace = set(as_marks(options.trace))
        self.keeps_numbers = options.missing_marks == []
        words = (mark for mark in self.missing - table.layout.meanings if as_number(mark) is None)
        self.if_unused = {mark: f"No value is marked {mark!r}" for mark in words if not is_missing(mark)}
        self.used: set[str] = set()
        self.conditions = self._conditions()
        self.counts: dict[str, Counter[str]] = defaultdict(Counter)
        self.columns: dict[str, dict[str, None]] = defaultdict(dict)

    def _conditions(self) -> dict[str, tuple[int, str]]:
        """The column and flag of each mark such as "quality=2"."""
        conditions = {}
        for given in sorted(self.missing):
            name, _, mark = given.rpartition("=")
            try:
                if name.strip("<>= "):
                    conditions[given] = self.table.find(name, "missing"), mark.strip()
            except DataError:
                self.if_unused[given] += f", and there is no column {name!r}"
        return conditions

    def needs(self, values: list[int]) -> list[int]:
        """The other columns to load, as labels."""
        flags = [column for at in values for column, _ in flag_columns(self.table, at)]
        return flags + [at for at, _ in self.conditions.values()]

    def read(
        self, at: int, loaded: dict[int, pd.Series], name: str, rows: Bool[np.ndarray, " rows"] | None
    ) -> Float[np.ndarray, " rows"]:
        """The values of column `at`, which the report calls `name`. Only `rows`, if given, have values."""
        table = self.table
        measured = read_measured(table, at, loaded[at], self.options)
        values = measured.values if rows is None else np.where(rows, measured.values, np.nan)
        self.used.update(measured.marks)
        if table.names[at].upper() == table.layout.lacks_thousand:
            values = np.where(values < 100, np.round(values + 1000, 1), values)
        sources, codes = flag_columns(table, at), table.layout.codes_of(table.names[at])
        if (
            measured.flags is None
            and measured.words is None
            and not (sources or codes or table.remarks or self.conditions)
        ):
            return self._counting_small(values, measured.small, name)
        values = values.copy()
        if measured.words is not None:
            self._read_words(
                values, measured.words if rows is None else np.where(rows, measured.words, ""), codes, name
            )
        for code in codes:
            self._read_numeric_code(values, code, name)
        for given, (column, mark) in self.conditions.items():
            labels, distinct = distinct_labels(loaded[column])
            if any(marked := [_spelling(label) == _spelling(mark) for label in distinct]):
                values[np.array(marked)[labels]] = np.nan
                self.used.add(given)
        attached = attached_flags(table)
        if measured.flags is not None:
            self._read_flags(values, measured.flags, attached, None, name)
        if table.remarks:
            remarks = np.full(len(values), "", dtype=object)
            remarks[list(table.remarks)] = list(table.remarks.values())
            self._read_flags(values, remarks, attached, None, name)
        for column, flags in sources:
            # The flags of a calendar grid count together, as its values do.
            source = table.names[column].rstrip("" if name in table.labels else string.digits)
            self._read_flags(values, loaded[column], flags, source or None, name)
        return self._counting_small(values, measured.small, name)

    def _counting_small(
        self, values: Float[np.ndarray, " rows"], small: Bool[np.ndarray, " rows"] | None, name: str
    ) -> Float[np.ndarray, " rows"]:
        if small is not None:
            self._count(_SMALL, "", small & ~np.isnan(values), name)
        return values

    def _read_words(self, values: Float[np.ndarray, " rows"], words: np.ndarray, codes: list[Codes], name: str) -> None:
        """Words that stand in place of a number."""
        for word in filter(None, pd.unique(words)):
            meanings = (code for code in codes if word.casefold() in as_marks(code.marks))
            self._replace(values, words == word, word, next(meanings, Codes("", (), "no value")), name)

    def _read_numeric_code(self, values: Float[np.ndarray, " rows"], code: Codes, name: str) -> None:
        overruled = {as_number(mark) for mark in self.keep | self.missing | self.trace}
        for mark in code.marks:
            if not (isinstance(mark, str) or mark in overruled or self.keeps_numbers):
                self._replace(values, values == mark, f"{mark:g}", code, name)

    def _replace(
        self, values: Float[np.ndarray, " rows"], found: Bool[np.ndarray, " rows"], mark: str, code: Codes, name: str
    ) -> None:
        values[found] = code.value
        if code.meaning:
            void = _GAPS if as_number(mark) is None else _DROPPED
            self._count(void if np.isnan(code.value) else _ZERO, f"{mark} ({code.meaning})", found, name)

    def _read_flags(
        self,
        values: Float[np.ndarray, " rows"],
        cells: np.ndarray | pd.Series,
        flags: Flags,
        source: str | None,
        name: str,
    ) -> None:
        """`source` is the column that holds the flags, if they are not in the values' own cells."""
        labels, distinct = distinct_labels(cells)
        present = ~np.isnan(values)
        used = np.flatnonzero(np.bincount(labels[present], minlength=len(distinct)))
        # One flag of unknown meaning on a whole series says nothing, unlike one on a column of a calendar grid.
        says_nothing = source is not None and flags == Flags() and len(used) == 1 and name in self.table.labels
        for label in used:
            for mark in _marks_in(distinct[label], flags, source):
                void, kept = (_meaning(mark, meanings) for meanings in (flags.missing, flags.kept))
                meaning = void or kept
                # A number given to --missing is a code among the values, so a numeric flag goes with its column.
                shown = mark if as_number(mark) is None or source is None else f"{source}={mark}"
                names = {shown.casefold(), f"{source}={mark}".casefold(), meaning}
                described = f"{shown} ({meaning})" if meaning else shown
                if names & self.missing:
                    values[labels == label] = np.nan
                    self.used |= names
                elif names & self.keep:
                    continue
                elif void and not self.keeps_numbers:
                    self._count(_DROPPED, described, present & (labels == label), name)
                    values[labels == label] = np.nan
                elif not (says_nothing or re.fullmatch(flags.usual, mark)):
                    self._count(_KEPT, described, present & (labels == label), name)

    def _count(self, report: str, mark: str, found: Bool[np.ndarray, " rows"], name: str) -> None:
        if times := int(found.sum()):
            self.counts[report][mark] += times
            self.columns[report][name] = None

    def report(self) -> None:
        """One warning for each thing that was done, over all the columns."""
        for report, counts in self.counts.items():
            names = list(self.columns[report])
            place = names[0] if len(names) == 1 else count(len(names), "column")
            tally = listing([f"{times:,} marked {mark}" for mark, times in counts.most_common()])
            marks = count(counts.total(), "trace or below-limit mark")
            warn(report.format(place=place, tally=tally, marks=marks, keep=flag("keep"), missing=flag("missing")))
        found = f"The flags are {listing(list(self.counts[_KEPT]))}. " if _KEPT in self.counts else ""
        # Not an error, since the same marks serve for a whole folder, and for covariates.
        for mark in sorted(self.if_unused.keys() - self.used):
            warn(
                f"{self.if_unused[mark]}, so {flag('missing')} {mark} drops nothing. {found}Give a flag as the file "
                "writes it, or with its column, as in 'quality=B'."
            )


def _spelling(label: str) -> str | float:
    number = as_number(label)
    return label.casefold() if number is None else number


def _marks_in(cell: str, flags: Flags, source: str | None) -> list[str]:
    if flags.part is not None:
        marks = cell.split(",")[flags.part :][:1]
    else:
        marks = re.split(r"[:,]" if source else r"(?<=[^\w\s])\s+", cell)
    return [mark.strip().removesuffix(".0") for mark in marks if mark.strip().casefold() not in _NO_FLAG]


def _meaning(mark: str, meanings: Mapping[str, str]) -> str:
    return next((meaning for pattern, meaning in meanings.items() if re.fullmatch(pattern, mark)), "")

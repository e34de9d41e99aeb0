"""The terms in which an agency's layout is declared. A pattern is a regular expression for a whole name or flag."""

import math
import re
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import NamedTuple


class Codes(NamedTuple):
    """Numbers or words that stand in place of a measurement."""

    columns: str  # a pattern
    marks: tuple[float | str, ...]
    meaning: str = ""  # codes that mean more than "missing" are reported
    value: float = math.nan
    complete: bool = True  # with numbers or no marks at all: the columns have no other codes, so none are guessed


class Flags(NamedTuple):
    """Where a value's flag is, and what it means. A flag that is not listed is kept and reported."""

    # The column: {name} is the value's column without units, and {stem} and {number} are the parts of "FLOW12".
    # None is a flag attached to the number, or a remark at the end of the row.
    column: str | None = None
    of: str = ".*"  # a pattern of the columns that the flags speak of, in small letters and digits alone
    part: int | None = None  # for a cell that holds several flags with commas between
    missing: Mapping[str, str] = MappingProxyType({})  # patterns of flags that void a value, with their meanings
    kept: Mapping[str, str] = MappingProxyType({})
    usual: str = ""  # a pattern of flags that are not worth a report


class Packed(NamedTuple):
    """Cells that hold several fields with commas between."""

    columns: str  # a pattern
    value: int  # the field's place, from 0. Its flag is the next field


class Layout(NamedTuple):
    name: str
    signs: tuple[str, ...] = ()  # texts that are all near the top, but for case, blanks, quotes and delimiters
    first_line: str = ""  # a pattern for the start of the file
    rewrite: Callable[[str], str] | None = None  # makes a plain table of the text, line for line
    preamble_ends: str | None = None  # a pattern for the last line above the data, in a file that has no header
    names: tuple[str, ...] = ()  # of the columns, where the file does not give them
    widths: tuple[int, ...] = ()  # of fixed fields
    decimal: str | None = None
    stations: tuple[str, ...] = ()  # the columns that together name a station
    instruments: tuple[str, ...] = ()  # columns added to those where a station has several rows for one time
    elements: str | None = None  # the column that says which quantity a row holds
    not_values: str = ""  # a pattern of columns that are read only when asked for
    events: bool = False  # the rows list peaks, so one without a value says nothing
    packed: tuple[Packed, ...] = ()
    lacks_thousand: str | None = None  # a column of pressures that writes 1006.8 as 006.8
    codes: tuple[Codes, ...] = ()
    flags: tuple[Flags, ...] = ()

    def codes_of(self, column: str) -> list[Codes]:
        return [codes for codes in self.codes if re.fullmatch(codes.columns, column, re.IGNORECASE)]

    def packed_field(self, column: str) -> int | None:
        return next((own.value for own in self.packed if re.fullmatch(own.columns, column, re.IGNORECASE)), None)

    def lists_codes(self, column: str) -> bool:
        """Whether the numeric codes of a column are declared, even if as none."""
        complete = [codes.marks for codes in self.codes_of(column) if codes.complete]
        return any(not marks or not all(isinstance(mark, str) for mark in marks) for marks in complete)

    @property
    def meanings(self) -> set[str]:
        return {meaning for flags in self.flags for meaning in (*flags.missing.values(), *flags.kept.values())}

    @property
    def words(self) -> set[str]:
        """The codes that are words, case-folded."""
        return {mark.casefold() for codes in self.codes for mark in codes.marks if isinstance(mark, str)}


UNKNOWN = Layout("")

"""What a user can say about a file when it does not speak for itself. Importing this loads neither NumPy nor pandas.

Each field is a keyword of `read_series` and `read_stations`, an option of the commands and a key of a config.
"""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from jtrawl.errors import JtrawlError

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", "comma": ",", "semicolon": ";"}
_ACROSS = ("months", "days", "hours", "none")


def _option(description: str, metavar: str | None = "NAME", typed: Any = str) -> Any:
    """`metavar` and `typed` are for the command line, where a list is an option that may be repeated."""
    return field(default=None, metadata={"description": description, "metavar": metavar, "typed": typed})


@dataclass(frozen=True)
class Options:
    column: str | int | Sequence[str | int] | None = _option("The values, by name or by number from 1.")
    station: str | int | None = _option("The one station to take from a file that holds many.")
    time_column: str | int | None = _option("The times: one column, or 'date,time', 'year,month,day' or 'none'.")
    station_column: str | int | Sequence[str | int] | None = _option(
        "The column of a long table that names the stations, or several, as in 'site,sensor'."
    )
    missing: str | float | Sequence[str | float] | None = _option(
        "Marks of a missing value: a code such as -9999, a flag such as E, or 'quality=2' for a flag in another "
        "column. Numbers replace the usual codes, and 'none' keeps every number.",
        "MARK",
        list[str],
    )
    trace: str | float | Sequence[str | float] | None = _option(
        "Marks of an amount too small to measure, such as -1. They are read as 0.", "MARK", list[str]
    )
    keep: str | float | Sequence[str | float] | None = _option(
        "Flags or codes to keep, though the file's agency counts them as missing.", "MARK", list[str]
    )
    dayfirst: bool | None = _option("Whether 01/02/2000 is 1 February.", None, bool)
    date_format: str | None = _option("A strptime format for unusual dates, such as %d%m%Y.", "FORMAT")
    first_year: int | None = _option("The earliest year that two digits can mean.", "YEAR", int)
    timezone: str | None = _option("The zone of local times, such as Europe/Dublin.", "ZONE")
    calendar: str | None = _option("The calendar of dates in a table: 360_day, noleap, all_leap or julian.")
    across: str | None = _option("What the columns of a calendar grid are: months, days, hours, or 'none'.", "UNIT")
    extra_readings: str | None = _option(
        "What a step takes if readings lie off the grid: the nearest, or the max or min of all in the step.", "RULE"
    )
    skip: int | str | Sequence[int | str] | None = _option(
        "Lines to leave out: 20 for the first twenty, or a range such as '300-305' or '900-'.", "LINES", list[str]
    )
    header: int | str | None = _option("The line with the columns' names, from 1, or 'none'.", "LINE")
    decimal: str | None = _option("The decimal mark: '.' or ','.", "MARK")
    delimiter: str | None = _option("The mark between cells, 'tab' or 'space'.", "MARK")
    encoding: str | None = _option("The text encoding, such as cp1250.")
    sheet: str | int | None = _option("The worksheet, or the file in a zip, by name or by number from 1.")

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise _must_be("decimal", "'.' or ','", self.decimal)
        if self.dayfirst not in (None, True, False):
            raise _must_be("dayfirst", "true or false", self.dayfirst)
        if not isinstance(self.first_year, int | None):
            raise _must_be("first_year", "a year such as 1931", self.first_year)
        if self.across not in (None, *_ACROSS):
            raise _must_be("across", f"one of {', '.join(_ACROSS)}", self.across)
        if self.extra_readings not in (None, "nearest", "max", "min"):
            raise _must_be("extra_readings", "nearest, max or min", self.extra_readings)
        if self.header is not None and not re.fullmatch(r"none|[1-9]\d*", str(self.header)):
            raise _must_be("header", "a line's number from 1, or 'none'", self.header)
        if any(stop is not None and stop < start for start, stop in self.skipped_lines):
            raise _must_be("skip", "a range that runs forwards", self.skip)
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter, str(self.delimiter))
            if len(delimiter.encode()) != 1 or delimiter.isalnum() or delimiter in '"\r\n':
                raise _must_be("delimiter", "one punctuation mark, 'tab' or 'space'", self.delimiter)
            object.__setattr__(self, "delimiter", delimiter)
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, TypeError) as error:
                raise JtrawlError(f"Unknown encoding {self.encoding!r}. Try utf-8, utf-16 or cp1252.") from error

    @property
    def columns(self) -> list[str | int]:
        return listed(self.column)

    @property
    def missing_marks(self) -> list[str] | None:
        """The user's marks for a missing value, as text. The word "none" stands for no marks."""
        return None if self.missing is None else [mark for mark in as_marks(self.missing) if mark != "none"]

    @property
    def header_line(self) -> int | None:
        """Counted from 0."""
        return None if self.header in (None, "none") else int(str(self.header)) - 1

    @property
    def skipped_lines(self) -> list[tuple[int, int | None]]:
        """The start and stop of each range, counted from 0."""
        ranges = []
        for lines in listed(self.skip):
            if not (match := re.fullmatch(r"(?P<count>\d+)|(?P<first>[1-9]\d*)-(?P<last>\d+)?", str(lines))):
                raise _must_be("skip", "a number of lines, or a range such as 300-305", lines)
            last = match["count"] or match["last"]
            ranges.append((int(match["first"] or 1) - 1, None if last is None else int(last)))
        return ranges


def listed(given: Any) -> list[Any]:
    """An option that takes one thing or several, as a list."""
    if given is None:
        return []
    return [given] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)


def as_marks(given: Any) -> list[str]:
    return [str(mark).strip().casefold() for mark in listed(given)]


def as_number(mark: str) -> float | None:
    text = mark.replace("−", "-").replace(",", ".")
    return float(text) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", text) else None


def _must_be(name: str, what: str, given: object) -> JtrawlError:
    from jtrawl.arguments import flag  # it loads NumPy, which --help does without

    return JtrawlError(f"{flag(name)} must be {what}, not {given!r}.")

"""What a user can say about a file when it does not speak for itself."""

from __future__ import annotations

import codecs
from collections.abc import Sequence
from dataclasses import dataclass

from jtrawl.arguments import flag
from jtrawl.errors import JtrawlError

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class Options:
    column: str | int | Sequence[str | int] | None = None
    station: str | int | None = None
    time_column: str | int | None = None
    station_column: str | int | None = None
    missing: str | float | Sequence[str | float] | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    first_year: int | None = None
    timezone: str | None = None
    calendar: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise JtrawlError(f"{flag('decimal')} must be '.' or ',', not {self.decimal!r}.")
        if self.dayfirst not in (None, True, False):
            raise JtrawlError(f"dayfirst must be true or false, not {self.dayfirst!r}.")
        if not isinstance(self.first_year, int | None):
            raise JtrawlError(f"{flag('first_year')} must be a year such as 1931, not {self.first_year!r}.")
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter, str(self.delimiter))
            if len(delimiter.encode()) != 1 or delimiter.isalnum() or delimiter in '"\r\n':
                raise JtrawlError(f"{flag('delimiter')} must be one punctuation mark, 'tab' or 'space'.")
            object.__setattr__(self, "delimiter", delimiter)
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, TypeError) as error:
                raise JtrawlError(f"Unknown encoding {self.encoding!r}. Try utf-8, utf-16 or cp1252.") from error

    @property
    def columns(self) -> list[str | int]:
        if self.column is None:
            return []
        return [self.column] if isinstance(self.column, str | int) else list(self.column)

    @property
    def missing_marks(self) -> list[str] | None:
        """The user's marks for a missing value, as text. The word "none" stands for no marks."""
        if self.missing is None:
            return None
        marks = [self.missing] if isinstance(self.missing, str | int | float) else self.missing
        return [text for mark in marks if (text := str(mark).strip().casefold()) != "none"]

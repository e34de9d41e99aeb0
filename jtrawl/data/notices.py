"""Warnings about repairs made to the data."""

import sys
import warnings
from pathlib import Path

from jtrawl.errors import JtrawlWarning

_PACKAGE = str(Path(__file__).parents[1])


def warn(message: str) -> None:
    """Issue a JtrawlWarning that points at the user's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, JtrawlWarning, stacklevel=level)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

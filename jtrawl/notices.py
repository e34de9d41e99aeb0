"""Warnings about repairs made to the data, and about doubtful results."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from jtrawl.errors import JtrawlWarning

_PACKAGE = f"{Path(__file__).parent}{os.sep}"
_SUBJECT = ContextVar("subject", default="")
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Start the warnings of this block with the name of a file or station."""
    token = _SUBJECT.set(f"{subject}: ")
    try:
        yield
    finally:
        _SUBJECT.reset(token)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Keep this thread's warnings in a list instead of issuing them; `warnings.catch_warnings` is not for threads."""
    messages: list[str] = []
    token = _COLLECTED.set(messages)
    try:
        yield messages
    finally:
        _COLLECTED.reset(token)


def warn(message: str) -> None:
    """Issue a JtrawlWarning that points at the user's own line."""
    if (messages := _COLLECTED.get()) is not None:
        messages.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(_SUBJECT.get() + message, JtrawlWarning, stacklevel=level)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def rounded(value: float, digits: int) -> str:
    """To so many significant digits, as in 110 and not 1.1e+02, and 0 and not −0."""
    return f"{float(f'{value:.{digits}g}') + 0:,.10g}"

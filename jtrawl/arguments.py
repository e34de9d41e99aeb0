"""Checks of single options, with messages that say what is allowed."""

import math
import operator
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from jtrawl.errors import JtrawlError
from jtrawl.limits import check_size, short_list

_MOST_LISTED = 1_000_000


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise JtrawlError(f"Unknown {name} {value!r}. Choose from {', '.join(map(repr, choices))}.")
    return value


def whole_number(name: str, value: Any, least: int) -> int:
    """From `least` up to the limit that `limits.SIZES` has for this name."""
    try:
        if not isinstance(value, bool) and operator.index(value) >= least:
            return check_size(name, operator.index(value))
    except TypeError:
        pass
    raise JtrawlError(f"{name} must be a whole number, {least} or more, not {value!r}.")


def finite_number(name: str, value: Any) -> float:
    try:
        if not isinstance(value, bool | str) and np.ndim(value) == 0 and math.isfinite(value):
            return float(value)
    except (TypeError, OverflowError):
        pass
    raise JtrawlError(f"{name} must be a finite number, not {value!r}.")


def probability(name: str, value: Any) -> float:
    if not 0 < finite_number(name, value) < 1:
        raise JtrawlError(f"{name} must lie strictly between 0 and 1 (such as 0.95, not 95), but it is {value!r}.")
    return float(value)


def number_list(name: str, values: Any) -> list[float]:
    """One number or several, as a list that is not empty."""
    values = short_list(name, values, _MOST_LISTED) if isinstance(values, range | Iterator) else values
    listed = [values] if np.ndim(values) == 0 and not isinstance(values, Collection) else list(np.ravel(values))
    if not listed:
        raise JtrawlError(f"{name} is empty. Give at least one number.")
    return [finite_number(f"Each of {name}", value) for value in listed]


def flag(name: str) -> str:
    """An option as a message names it, for users of the command and of the library alike."""
    return f"--{name.replace('_', '-')} ({name}=)"

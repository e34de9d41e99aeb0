"""Durations as numbers of steps, and the running means over them."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.arguments import whole_number
from jtrawl.errors import JtrawlError
from jtrawl.series.time.clock import Clock

_MOST_DURATIONS = 50
_PRESENT = 0.75  # the share of its values that a mean needs, as in `aggregate`
_LENGTH = re.compile(r"(\d+\.?\d*|\.\d+)\s*([a-z]+)")
_UNITS = {
    **dict.fromkeys(("s", "sec", "second"), "seconds"),
    **dict.fromkeys(("min", "minute"), "minutes"),
    **dict.fromkeys(("h", "hr", "hour"), "hours"),
    **dict.fromkeys(("d", "day"), "days"),
    **dict.fromkeys(("w", "week"), "weeks"),
}


def _length_of(duration: Any) -> pd.Timedelta:
    if isinstance(duration, datetime.timedelta | np.timedelta64):
        return pd.Timedelta(duration)
    match = _LENGTH.fullmatch(duration.strip().lower())
    if match is None or (unit := _UNITS.get(match[2]) or _UNITS.get(match[2].removesuffix("s"))) is None:
        raise JtrawlError(f"Cannot read the duration {duration!r}. Write it as '10min', '6h' or '7 days'.")
    return pd.Timedelta(**{unit: min(float(match[1]), 1e4 if unit in ("days", "weeks") else 1e6)})  # type: ignore[arg-type]


def _steps_of(duration: Any, clock: Clock) -> int:
    if not isinstance(duration, str | datetime.timedelta | np.timedelta64):
        return whole_number("A duration that is not text such as '6h' counts steps, and", duration, 1)
    if clock.unit != "microsecond":
        raise JtrawlError(f"Steps of {clock.step} differ in length. Give the durations as numbers of steps.")
    steps, rest = divmod(_length_of(duration) // pd.Timedelta(microseconds=1), clock.size)
    if rest or steps < 1:
        raise JtrawlError(
            f"The duration {duration!s} is not a whole number of the record's steps of {clock.step}. Choose a multiple "
            "of the step, or use a finer record."
        )
    return int(steps)


def steps_by_duration(durations: Any, clock: Clock) -> dict[Any, int]:
    """In the order given."""
    listed = list(durations) if isinstance(durations, Iterable) and not isinstance(durations, str) else [durations]
    if not 0 < len(listed) <= _MOST_DURATIONS:
        raise JtrawlError(f"Give from 1 to {_MOST_DURATIONS} durations, as in ['1h', '6h', '24h'].")
    found: dict[int, Any] = {}
    for duration in listed:
        if (steps := _steps_of(duration, clock)) in found:
            raise JtrawlError(f"The durations {found[steps]!s} and {duration!s} are the same. Leave one out.")
        if steps > clock.per_year / 2 + 1:
            raise JtrawlError(f"The duration {duration!s} is over half a year, so years would overlap. Leave it out.")
        found[steps] = duration.item() if isinstance(duration, np.integer | np.str_) else duration
    return {duration: steps for steps, duration in found.items()}


def running_means(values: Float[np.ndarray, " n"], steps: int, at_least: bool) -> Float[np.ndarray, " n"]:
    """Of the windows that end at each step; NaN where too much is missing.

    With `at_least`, a window with a gap holds what was recorded in it. For the maximum of amounts that cannot be
    negative, that is nearer the truth than leaving the window out, which could lose a whole storm to one missing step.
    """
    windows = pd.Series(values).rolling(steps, min_periods=1 if at_least else int(np.ceil(_PRESENT * steps)))
    means = (windows.sum() / steps if at_least else windows.mean()).to_numpy()
    # Running sums leave dust where a dry spell should give zero, and would break ties at random.
    grain = 2.0 ** (np.floor(np.log2(np.nanmax(np.abs(values)) or 1)) - 40)
    return np.rint(means / grain) * grain  # type: ignore[no-any-return]

"""The columns of `season(k)` in a formula."""

import re
from typing import Any

import numpy as np
from jaxtyping import Float

from jtrawl.errors import JtrawlError

LARGEST_ORDER, MOST_PARTS = 12, 366


def waves(
    years: Float[np.ndarray, " n"], harmonics: int = 1, parts: int | None = None
) -> dict[str, Float[np.ndarray, " n"]]:
    """With `parts`, the year is cut into so many, and each time counts as the middle of its part."""
    if np.ndim(harmonics) or harmonics not in range(1, LARGEST_ORDER + 1):
        given = "a covariate" if np.ndim(harmonics) else repr(harmonics)
        raise JtrawlError(f"season(k) takes a whole number of harmonics from 1 to {LARGEST_ORDER}, not {given}.")
    rows: Any = slice(None)
    if parts is None:
        # Rounding makes the same day of the cycle give the same bits, so that its pairs can be counted together.
        phase = np.round(years % 1, 9)
    elif parts in range(2 * int(harmonics) + 1, MOST_PARTS + 1):
        phase, rows = (np.arange(parts) + 0.5) / parts, np.floor(years * parts + 1e-7).astype(int) % int(parts)
    else:
        raise JtrawlError(f"season(k, parts) takes a whole number of parts from 2k + 1 to {MOST_PARTS}, not {parts!r}.")
    angle, orders = 2 * np.pi * phase, range(1, int(harmonics) + 1)
    return {f"{wave.__name__}{k}": wave(k * angle)[rows] for k in orders for wave in (np.cos, np.sin)}


def season_alone(formula: str) -> tuple[int, ...]:
    """The arguments of `waves` if the formula is one season and nothing else, as `autofit`'s is; otherwise none.

    Such a formula does without formulaic, which takes longer to import than all the fits take to run.
    """
    match = re.fullmatch(r"season\(([1-9][0-9]?)(?:, ?([1-9][0-9]{0,2}))?\)", formula)
    return () if match is None else tuple(int(number) for number in match.groups() if number)

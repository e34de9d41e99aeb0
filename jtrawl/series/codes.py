"""Numbers such as -9999 that stand for a missing value."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from jtrawl.arguments import flag
from jtrawl.notices import count, warn

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

_NINES = [float("9" * whole + "." + "9" * part) for whole in range(2, 10) for part in range(4)]
_OTHERS = [8888.0, 7777.0, 32767.0, 32768.0, 65535.0, 2147483647.0, 2147483648.0]
_CODES = np.array(sorted(sign * code for code in _NINES + _OTHERS for sign in (-1, 1)))
_FILL_VALUE = 1e19  # and beyond: 1e20, 1e30 and 9.97e36 are NetCDF's and Fortran's
_PLAINEST = {code for size in (999.0, 999.9, 9999.0, 9999.9, 99999.0) for code in (size, -size)}


def without_codes(
    values: Float[np.ndarray, " n"], marks: list[str] | None
) -> tuple[Float[np.ndarray, " n"], dict[float, int], dict[float, int]]:
    """The values with codes set to NaN, then the counts of codes found unasked and of look-alikes left in.

    Numbers among `marks` replace the usual codes, and an empty list turns the search off.
    """
    given = []
    for mark in marks or ():
        with suppress(ValueError):
            given.append(float(mark.replace("−", "-").replace(",", ".")))
    if given:
        values = np.where(np.isin(values, np.array(given, dtype=values.dtype)), np.nan, values)
    removed: dict[float, int] = {}
    doubted: dict[float, int] = {}
    suspect = _suspects(values) if marks != [] else np.zeros(0, dtype=bool)
    if not suspect.any():
        return values, removed, doubted
    rest = values[~suspect & ~np.isnan(values)]
    low, high = (float(rest.min()), float(rest.max())) if len(rest) else (0.0, 0.0)
    codes, counts = np.unique(values[suspect], return_counts=True)
    # Fill values are told by size alone, so data that are all huge have none.
    if np.abs(codes).max() >= _FILL_VALUE and (len(codes) > 8 or max(-low, high) > _FILL_VALUE / 1e4):
        codes, counts = codes[np.abs(codes) < _FILL_VALUE], counts[np.abs(codes) < _FILL_VALUE]
    for code, times in zip(codes.tolist(), counts.tolist(), strict=True):
        beyond = max(low - code, code - high)
        apart = beyond > (high - low) / 2 or code < 0 <= low or (beyond > 0 and abs(code) > 1000 and times > 1)
        # 99.9 mm can be a true record, so a small positive code must repeat.
        if apart and not given and (times > 1 or not 0 < code < 100):
            removed[code] = times
        elif beyond > (0 if abs(code) > 100 or times > 1 else (high - low) / 2) or _is_spike(code, times, rest):
            doubted[code] = times
    if removed:
        values = np.where(np.isin(values, np.array(list(removed), dtype=values.dtype)), np.nan, values)
    return values, removed, doubted


def report_codes(removed: dict[str, dict[float, int]], doubted: dict[str, dict[float, int]]) -> None:
    """One warning of each kind for all the columns of a file."""
    if any(removed.values()):
        warn(f"Treated {_tally(removed)} as missing. To choose the codes yourself, set {flag('missing')}.")
    if any(doubted.values()):
        warn(f"Kept {_tally(doubted)}, which may be a code for a missing value. If so, give it to {flag('missing')}.")


def warn_of_code(low: float, high: float, values: Float[np.ndarray, " n"], name: object) -> None:
    """Data in memory are never changed, but an extreme that is plainly a code is pointed out."""
    for extreme in {round(low, 2), round(high, 2)} & _PLAINEST:
        if without_codes(values.round(2), None)[1].get(extreme):
            series = "The series" if name is None else f"The series {name}"
            warn(f"{series} holds {extreme:g}, which looks like a code for a missing value. If so, set it to NaN.")


def _suspects(values: Float[np.ndarray, " n"]) -> Bool[np.ndarray, " n"]:
    suspect = (values >= 99) | (values <= -99)
    large, codes = values[suspect], _CODES.astype(values.dtype)
    nearest = codes[np.minimum(np.searchsorted(codes, large), len(codes) - 1)]
    suspect[suspect] = (nearest == large) | (np.abs(large) >= _FILL_VALUE)
    return suspect


def _is_spike(code: float, times: int, rest: Float[np.ndarray, " n"]) -> bool:
    """Whether a code within the range of the data is far more common than the values around it."""
    if times < 5:
        return False
    around = np.unique(rest[np.abs(rest - code) < 0.05 * abs(code)], return_counts=True)[1]
    return times > 4 * around.max(initial=1)


def _tally(found: dict[str, dict[float, int]]) -> str:
    columns = [name for name, codes in found.items() if codes]
    codes = sorted({code for name in columns for code in found[name]})
    totals = [f"{code:.7g} ({count(sum(found[name].get(code, 0) for name in columns), 'time')})" for code in codes]
    return f"{' and '.join(totals)} in {columns[0] if len(columns) == 1 else count(len(columns), 'column')}"

"""Numbers such as -9999 that stand for a missing value."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from jtrawl.arguments import flag
from jtrawl.notices import count, warn
from jtrawl.series.roles import listing

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

# Further digits would round to a power of ten in single precision.
_NINES = [
    float("9" * whole + "." + "9" * part) for whole in range(2, 10) for part in range(7) if part < 4 or whole + part < 8
]
_OTHERS = [8888.0, 7777.0, 32767.0, 32768.0, 65535.0, 2147483647.0, 2147483648.0]
_CODES = np.array(sorted(sign * code for code in _NINES + _OTHERS for sign in (-1, 1)))
_FILL_VALUE = 1e19  # and beyond: 1e20, 1e30 and 9.97e36 are NetCDF's and Fortran's
_CODE_DIGITS = re.compile(r"99+[78]?|8888+|7777+|3276[678]|6553[45]|(2147484|4294967)(e\+09)?")
_MOST_FILLS = 4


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


def warn_of_stray_codes(values: Float[np.ndarray, " n"], name: str) -> None:
    """Point out what no list of codes can hold: -1 among amounts, -777, or 997 and 998 far above the rest."""
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    if -77 < low < 0 and 1 < (times := int((values == low).sum())) == (values < 0).sum():
        zeros = int((values == 0).sum())
        if zeros > 0.1 * (values >= 0).sum() or times > 2 * zeros + 2:  # a rounded temperature thins out past 0
            warn(
                f"Kept {low:g} ({count(times, 'time')}) in {name}, which has no other value below 0. If it marks a "
                f"trace, give it to {flag('trace')}; if a missing value, to {flag('missing')}."
            )
    if low <= -77 and re.fullmatch(r"-(\d)\1+(\.\1+)?", f"{low:.7g}"):
        times, rest = int((values == low).sum()), values[values > low]
        if times > 1 and len(rest) and (rest.min() >= 0 or 2 * (rest.min() - low) > high - rest.min()):
            warn(
                f"Kept {low:g} ({count(times, 'time')}) in {name}, far below the rest. "
                f"If it is a code, give it to {flag('missing')}."
            )
    if high > 900 and re.fullmatch(r"9{2,}[0-8]|8{3,}", f"{high:.12g}"):
        codes = np.unique(values[values > high / 2])
        if codes[0] > high - 9 and (values <= high / 2).any() and (times := int((values >= codes[0]).sum())) > 1:
            warn(
                f"Kept {listing([f'{code:g}' for code in codes])} ({count(times, 'time')}) in {name}, far above the "
                f"rest. If they are codes, give them to {flag('missing')}."
            )


def describe_codes(values: Float[np.ndarray, " n"], low: float, high: float) -> str | None:
    """Data in memory are never changed, but extremes that look like fill values are named."""
    if not (_may_be_fill(values, high, low) or _may_be_fill(values, low, high)):
        return None
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    found = {-code: times for code, times in _fills_on_top(-distinct[::-1], counts[::-1]).items()}
    found |= _fills_on_top(distinct, counts)
    rest = distinct[~np.isin(distinct, list(found))]
    if not found or not len(rest):
        return None
    listed = " and ".join(f"{code + 0:.7g} ({count(times, 'time')})" for code, times in sorted(found.items()))
    return (
        f"The series holds {listed}, far beyond its other values ({rest[0]:.4g} to {rest[-1]:.4g}). That looks like a "
        f"fill value or a code for a missing value, yet it counts as a measurement. If it is none, set it to NaN, or "
        f"give it to {flag('missing')} when reading the file."
    )


def _is_code(value: float) -> bool:
    """Nines, or the end of an integer type, at any decimal scale: packed fill values come out as 327.67 or 6553.5."""
    return abs(value) >= _FILL_VALUE or bool(_CODE_DIGITS.fullmatch(f"{abs(value):.7g}".replace(".", "")))


def _may_be_fill(values: Float[np.ndarray, " n"], end: float, other_end: float) -> bool:
    """A first look, which clears an ordinary record in a pass or two without sorting it."""
    if _is_code(end):
        return True
    times = np.count_nonzero(values == end)
    inner = end + (other_end - end) * (0.3 if times > 1 else 0.75)
    return bool(np.count_nonzero(values > inner if end > other_end else values < inner) == times)


def _fills_on_top(distinct: Float[np.ndarray, " k"], counts: Int[np.ndarray, " k"]) -> dict[float, int]:
    """The highest few of the ascending distinct values, if a wide gap parts them from the rest and each is odd."""
    bottom = distinct[min(_MOST_FILLS, (len(distinct) - 1) // 4)]  # clear of any fill values at the other end
    for k in range(min(_MOST_FILLS, len(distinct) // 2), 0, -1):
        rest, top = distinct[:-k], dict(zip(distinct[-k:].tolist(), counts[-k:].tolist(), strict=True))
        if all(_is_fill(value, times, rest, rest[-1] - bottom) for value, times in top.items()):
            return top
    return {}


def _is_fill(value: float, times: int, rest: Float[np.ndarray, " k"], spread: float) -> bool:
    beyond = value - rest[-1]
    if _is_code(value):
        # 99 mm can be a true record, so a small code must repeat or lie further out.
        return bool(beyond > spread * (0.25 if times > 1 else 0.5 if abs(value) > 100 else 1))
    if len(rest) < 40:
        return False
    if times > 1:
        return bool(beyond > spread / 2)
    # A heavy tail has lone values far out. Its top values are then far apart too, on a log scale.
    highest, twentieth = rest[[-1, -20]] - rest[-1] + spread
    return bool(beyond > 4 * spread and np.log1p(beyond / highest) > 2 * np.log(highest / twentieth))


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

"""A stretch of a record in other units, or on another datum: its years stand apart from all the others."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jtrawl.series.record import Record
from jtrawl.series.screening.edges import Edges
from jtrawl.series.screening.gaps import missing_runs
from jtrawl.series.screening.stretches import dates, direction, flaw

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    Yearly = Float[np.ndarray, " years"]
    Chosen = Bool[np.ndarray, " years"]

# Miles and kilometres differ by 1.6. Smaller factors cannot be told from a new instrument or site.
_SMALLEST = math.log(1.4)
# In standard deviations between years. The halves of a steady trend are 3.5 apart.
_APART, _FAR_APART = 4.0, 8.0
# In standard errors. The best of many stretches is chosen, and wet and dry years come in runs, so chance gives up to 6.
_SUSPECT, _CERTAIN = 5.0, 8.0
_FEWEST_YEARS, _MOST_YEARS = 5, 400  # a longer record comes from a model
_FEWEST_WET = 6  # half a year of months. The mean of a desert year with a shower or two says nothing of its units
_TEMPERATURES = {
    "Fahrenheit beside Celsius": (1.8, 32.0),
    "Celsius beside Fahrenheit": (1 / 1.8, -32 / 1.8),
    "kelvin beside Celsius": (1.0, 273.15),
    "Celsius beside kelvin": (1.0, -273.15),
}


class _Years(NamedTuple):
    """Those that are nearly as complete as the best."""

    starts: Int[np.ndarray, " years"]
    length: int
    means: Yearly
    spreads: Yearly | None  # only for values of both signs, whose mean may hide a factor


class _Suspects(NamedTuple):
    years: Chosen
    shift: float
    certain: bool  # if not, only a jump at an edge can convict them


def describe_change_of_units(record: Record, sign: int, present: Bool[np.ndarray, " n"]) -> str | None:
    if record.times is not None or (years := _years(record, present)) is None:
        return None
    values = record.values
    if years.spreads is None:
        measures = [(np.log(years.means), _SMALLEST, lambda: np.log(values))]
    else:
        measures = [
            (years.means, years.spreads.min(), lambda: values),
            (np.log(years.spreads), _SMALLEST, lambda: np.log(np.abs(values - years.means.mean()))),
        ]
    for by_spread, (yearly, least, by_step) in enumerate(measures):
        if (odd := _suspects(yearly, least)) is not None:
            with np.errstate(divide="ignore"):
                edges = Edges(record, by_step(), years.starts, years.length, odd.years, odd.shift)
            if stretches := edges.stretches(need_jump=not odd.certain):
                return _message(record, sign, stretches, bool(by_spread))
    return None


def _years(record: Record, present: Bool[np.ndarray, " n"]) -> _Years | None:
    values, clock, size = record.values, record.clock, len(record.values)
    year = 365.25 if clock is None else clock.per_year
    if year < 12 or not _FEWEST_YEARS * year - 2 < size < _MOST_YEARS * year:
        return None
    complete, signed, length = present.all(), np.fmin.reduce(values) < 0, round(year)
    # Gaps often follow the calendar. The last year is counted back from the end, so that it shows a recent change.
    first = 0 if complete or clock is None else (0.002 - clock.years(0)) % 1 * year
    starts = np.minimum(np.arange(first, size - 2, year).astype(int), size - length)
    bounds = (starts[:, None] + [0, length]).ravel()[:-1].clip(max=size - 1)
    counts = length if complete else np.add.reduceat(present, bounds, dtype=np.int32)[::2] + 1e-9
    if not complete:
        values = np.where(present, values, 0) if signed else np.fmax(values, 0)
    means = scales = np.add.reduceat(values, bounds)[::2] / counts
    if signed:
        scales = np.sqrt(np.maximum(np.add.reduceat(values * values, bounds)[::2] / counts - means**2, 0))
    kept = scales > 0 if complete else (scales > 0) & (counts >= 0.8 * np.max(counts))
    if not signed and not values.all():
        kept &= np.add.reduceat(values > 0, bounds, dtype=np.int32)[::2] >= _FEWEST_WET
    if np.count_nonzero(kept) < _FEWEST_YEARS:
        return None
    return _Years(starts[kept], length, means[kept], scales[kept] if signed else None)


@lru_cache(maxsize=16)
def _weights(n: int) -> Float[np.ndarray, "n+1 n+1"]:
    """What turns the squared sum of centred years from i up to j into the squares that their own mean explains."""
    sizes = np.arange(n + 1) - np.arange(n + 1)[:, None]
    return np.where((sizes > 0) & (sizes < n), n / np.maximum(sizes * (n - sizes), 1), 0)


def _suspects(yearly: Yearly, least: float) -> _Suspects | None:
    """The one stretch of years that differs most from the rest, or up to three that stand far apart."""
    low, high, n = yearly.min(), yearly.max(), len(yearly)
    if high - low < least:
        return None
    centred, sums = yearly - yearly.sum() / n, np.zeros(n + 1)
    centred.cumsum(out=sums[1:])
    explained = (sums - sums[:, None]) ** 2 * _weights(n)
    first, stop = divmod(int(explained.argmax()), n + 1)
    if explained[first, stop] * (n - 2) < _SUSPECT**2 * (centred @ centred - explained[first, stop]):
        return None
    single = np.zeros(n, dtype=bool)
    single[first:stop] = True
    several = _judged(yearly, yearly > (low + high) / 2, least, _FAR_APART)
    return several if several and several.certain else _judged(yearly, single, least, _APART)


def _judged(yearly: Yearly, odd: Chosen, least: float, apart: float) -> _Suspects | None:
    odd = ~odd if 2 * np.count_nonzero(odd) + odd[0] > len(odd) else odd
    if len(missing_runs(odd)[0]) > 3:
        return None
    inside, outside = (np.sort(own)[len(own) // 2] for own in (yearly[odd], yearly[~odd]))
    shift, edges = float(inside - outside), np.flatnonzero(np.diff(odd))
    sudden = all(np.ptp(yearly[max(edge - 1, 0) : edge + 3]) > abs(shift) / 2 for edge in edges)
    if abs(shift) < least or not sudden or (freedom := len(odd) - len(edges) - 2) < 2:
        return None
    # The year in which the units change lies between the two, so one at each edge is set aside.
    residuals = yearly - np.where(odd, inside, outside)
    between = residuals * np.where(odd, -shift, shift)
    residuals[edges + (between[edges + 1] > between[edges])] = 0
    distance = abs(shift) / math.sqrt(residuals @ residuals / freedom + 1e-300)
    errors = distance * math.sqrt(odd.sum() * (~odd).mean())
    certain = distance > apart and errors > _CERTAIN + 30 / freedom
    return _Suspects(odd, shift, certain) if certain or (abs(shift) > 2 * least and distance > apart / 2) else None


def _message(record: Record, sign: int, stretches: list[slice], by_spread: bool) -> str:
    inside = np.zeros(len(record.values), dtype=bool)
    for stretch in stretches:
        inside[stretch] = True
    own, rest = (record.values[part & ~np.isnan(record.values)] for part in (inside, ~inside))
    found, guess = f"average {own.mean():.4g} against {rest.mean():.4g} in the rest", ""
    for name, (factor, offset) in _TEMPERATURES.items():
        if abs(own.mean() - factor * rest.mean() - offset) < 3 and 0.75 < own.std() / rest.std() / factor < 1.33:
            guess = f", such as {name}"
    if by_spread:
        found = f"vary about {own.std() / rest.std():.3g} times as much as the rest"
    elif not guess and min(own.min(), rest.min()) >= 0:
        found = f"are about {own.mean() / rest.mean():.3g} times the rest"
    too_extreme = own.std() > rest.std() if by_spread else sign * own.mean() > sign * rest.mean()
    when = " and from ".join(dates(record, stretch.start, stretch.stop - 1) for stretch in stretches)
    return flaw(
        f"The values from about {when} {found}, and the change is sudden. They seem to be in other units{guess}, or "
        f"from another datum or site. In the units of the rest, the levels are then "
        f"{direction(sign, bool(too_extreme))}. Convert that stretch, or set it to NaN."
    )

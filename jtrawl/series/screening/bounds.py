"""Values piled on an instrument's cap, and levels beyond what the quantity can be."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jtrawl.series.record import Record

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_NEIGHBOURS = 8  # the distinct values next to the extreme, which show how common ties are there
_FEWEST_IN_A_PILE = 3
_CHANCE = 0.003
# Rain, flows and waves crowd toward zero. Temperatures, whose zero means nothing, stay under this skewness.
SKEWED = 0.75
_PERCENTAGE = re.compile(r"%|percent|pct|humidity|\brh\b", re.IGNORECASE)
_SIGNED_SCALE = re.compile(r"(°|deg(rees?)?)[ _]?[cf]|celsius|fahrenheit", re.IGNORECASE)


class Pile(NamedTuple):
    value: float
    size: int


def _extreme(record: Record, sign: int) -> float:
    """Times the sign."""
    return float(np.fmax.reduce(record.values) if sign > 0 else -np.fmin.reduce(record.values))


def find_cap(record: Record, sign: int) -> Pile | None:
    """The most extreme value of a tail, if it repeats far more often than rounding explains."""
    values = record.values
    extreme = sign * _extreme(record, sign)
    on_cap = values == extreme
    if (size := int(np.count_nonzero(on_cap))) < _FEWEST_IN_A_PILE:
        return None
    signed = sign * values
    rest = signed[signed < sign * extreme]
    # The neighbours are nearly always in the top tenth of the range, which spares sorting the whole record.
    top_tenth = rest[rest > 0.9 * sign * extreme + 0.1 * rest.min(initial=np.inf)]
    neighbours = np.unique(top_tenth)[-_NEIGHBOURS:]
    neighbours = neighbours if len(neighbours) == _NEIGHBOURS else np.unique(rest)[-_NEIGHBOURS:]
    if len(neighbours) < _NEIGHBOURS:
        return None
    near = (signed >= neighbours[0]) & ~on_cap
    # A flat peak repeats its value, so visits to a value are counted; where nothing else ties, so is every value.
    arrives = np.r_[True, values[1:] != values[:-1]]
    visits, nearby = int(np.count_nonzero(on_cap & arrives)), signed[near & arrives]
    stands_out = _chance_of_pile(visits, len(nearby)) < _CHANCE
    long_stay = size >= 6 and np.count_nonzero(near) <= _NEIGHBOURS + 1
    outer = int(np.count_nonzero(nearby >= neighbours[_NEIGHBOURS // 2]))
    return Pile(extreme, size) if stands_out or long_stay or _is_cut_off(visits, outer, len(nearby) - outer) else None


def _is_cut_off(size: int, on_outer_half: int, on_inner_half: int) -> bool:
    """Whether coarsely rounded values, thinning out at their own pace, should have passed the extreme many times."""
    decay = min((on_outer_half / on_inner_half) ** (2 / _NEIGHBOURS), 0.5)
    return size * decay / (1 - decay) > 15


def _chance_of_pile(size: int, on_neighbours: int) -> float:
    """P(N ≥ size | N ≥ 1) for a Poisson count like those of the neighbouring values, which are 1 or more too."""
    mean = (on_neighbours + 0.5) / _NEIGHBOURS
    rate = min(mean, 2 * (mean - 1))  # the limits of the rate for a large and for a small mean
    if size <= rate:
        return 1.0
    first_term = math.exp(size * math.log(rate) - rate - math.lgamma(size + 1))
    return first_term / (1 - rate / (size + 1)) / -math.expm1(-rate)


def describe_cap(record: Record, sign: int) -> str | None:
    if (pile := find_cap(record, sign)) is None:
        return None
    return (
        f"{pile.size:,} values are piled on {pile.value:.7g}, the {'highest' if sign > 0 else 'lowest'} of the record, "
        "as on an instrument's cap or a natural bound. Taken as exact, they make the tail too short and the levels too "
        'mild. To treat them as censored, set cap="auto" (--cap auto); if they are a code, set them to NaN.'
    )


def ceiling_of(record: Record, sign: int) -> float:
    """The most that a value times the sign can be: zero for the lows of a river, and otherwise infinite."""
    if _extreme(record, sign) > 0 or _SIGNED_SCALE.search(record.units or ""):
        return math.inf
    if np.count_nonzero(record.values == 0) >= _FEWEST_IN_A_PILE:
        return 0.0
    centred = -sign * (record.values - np.nanmean(record.values))
    return 0.0 if np.nanmean(centred * centred * centred) > SKEWED * np.nanstd(centred) ** 3 else math.inf


def describe_impossible(record: Record, sign: int, levels: ArrayLike) -> str | None:
    """A warning if a level lies beyond a bound that the data keep to: zero, or the whole of a percentage or share."""
    levels = sign * np.asarray(levels, dtype=float)
    furthest = float(np.max(levels, initial=-np.inf, where=np.isfinite(levels)))
    if furthest == 0 and _extreme(record, sign) < 0 and ceiling_of(record, sign) == 0:
        return (
            "The fitted tail runs down to 0, where the levels stop, though the record never came to that. Such a level "
            "is probably too extreme. For low flows, fit the logarithm, or use fit_durations with tail='lower'."
        )
    bound = _natural_bound(record, sign, furthest)
    if bound is None:
        return None
    side = "above" if sign > 0 else "below"
    outside = "negative" if bound == 0 and sign < 0 else f"{side} {bound:g}"
    return (
        f"The level {sign * furthest:.4g} is {outside}, and no value of the record is. The fitted tail knows no such "
        f"bound. If the quantity cannot go {side} {bound:g}, read the level as {bound:g}, and ask return_period how "
        "often that is reached."
    )


def _natural_bound(record: Record, sign: int, furthest: float) -> float | None:
    """A bound between the record's extreme and `furthest`, which is a level times the sign."""
    low, high = float(np.fmin.reduce(record.values)), float(np.fmax.reduce(record.values))
    if _SIGNED_SCALE.search(record.units or ""):
        return None
    if (high if sign > 0 else -low) <= 0 < furthest:
        return 0.0
    for whole in (1.0, 100.0):
        if sign > 0 and low >= 0 and whole / 2 < high <= whole < furthest:
            # Rain that has not yet passed 100 mm is no percentage: the values must be called one, or crowd the bound.
            named = whole == 100 and _PERCENTAGE.search(record.units or (record.name or "").replace("_", " "))
            if named or np.nanquantile(record.values, 0.99) >= 0.97 * whole:
                return whole
    return None

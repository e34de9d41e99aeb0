"""A record whose time step changes, as when daily readings give way to hourly ones. It lies on the finer grid."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jtrawl.series.record import Record
from jtrawl.series.screening.stretches import dates, direction, flaw

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

_GROUP = 24  # waits that are judged together
_ALIKE = 0.12  # months of 28 and 31 days are one step
_STEADY = 0.8  # of a group's waits. A list of wet days or floods has no such habit
_MATTERS = 0.05  # of the time


class _Part(NamedTuple):
    step: float
    readings: Int[np.ndarray, " n"]  # the indices of those that keep to the step


def describe_change_of_step(record: Record, sign: int, present: Bool[np.ndarray, " n"]) -> str | None:
    if record.times is None and np.count_nonzero(present[1:] > present[:-1]) < _GROUP:
        return None
    if (parts := _finest_and_coarser(record, np.flatnonzero(present))) is None:
        return None
    fine, coarse = parts
    excess = _excess_of_extremes(sign * record.values[fine.readings], sign * record.values[coarse.readings])
    fine_time, coarse_time = (part.step * len(part.readings) for part in parts)
    if excess <= 0 and coarse_time < _MATTERS * (fine_time + coarse_time):
        return None
    effect = {
        1: f"are more extreme, as totals or peaks would be, so the levels are {direction(sign, True)}",
        -1: f"are less extreme, as means would be, so the levels are {direction(sign, False)}",
        0: f"miss the peaks between them, and if they are means the levels are {direction(sign, False)}",
    }[excess]
    fine_step, coarse_step = (_in_words(record, part.step) for part in parts)
    return flaw(
        f"The time step changes: it is {coarse_step} from {dates(record, *coarse.readings[[0, -1]])}, and {fine_step} "
        f"from {dates(record, *fine.readings[[0, -1]])}. The fit takes every value as one of {fine_step}, but the "
        f"coarser ones {effect}. Fit one part alone, or aggregate the finer part to {coarse_step} first."
    )


def _finest_and_coarser(record: Record, seen: Int[np.ndarray, " m"]) -> tuple[_Part, _Part] | None:
    """The finest step that the record keeps to for a while, and the coarser one that lasts longest."""
    waits = np.diff(seen if record.times is None else record.times[seen])
    if np.count_nonzero(waits > 1.4 * waits.min(initial=1)) < _STEADY * _GROUP:
        return None
    groups = waits[: len(waits) // _GROUP * _GROUP].reshape(-1, _GROUP)
    usual = np.sort(groups, axis=1)[:, _GROUP // 2]
    steady = (np.abs(groups - usual[:, None]) <= _ALIKE * usual[:, None]).mean(axis=1) >= _STEADY
    steps, counts = np.unique(usual[steady], return_counts=True)
    if len(steps) < 2 or not (coarser := steps > 1.4 * steps[0]).any():
        return None

    def part(step: float) -> _Part:
        own = np.repeat(steady & (np.abs(usual - step) <= _ALIKE * step), _GROUP)
        # The part begins and ends inside the groups beside its steady ones.
        near = np.convolve(own, np.ones(2 * _GROUP + 1))[_GROUP : _GROUP + len(waits)] > 0
        kept = np.flatnonzero(near & (np.abs(waits - step) <= _ALIKE * step))
        return _Part(step, seen[np.append(kept, kept[-1] + 1)])

    return part(float(steps[0])), part(float(steps[(steps * counts * coarser).argmax()]))


def _excess_of_extremes(fine: Float[np.ndarray, " n"], coarse: Float[np.ndarray, " m"]) -> int:
    """+1 or −1 if the coarse values are clearly more or less often in the tail than the fine ones, and otherwise 0."""
    level = np.quantile(fine, 0.98)
    found, expected = np.count_nonzero(coarse > level), len(coarse) * np.mean(fine > level)
    # Counts have a variance of a quarter on the scale of their roots. Four errors leave room for clusters.
    clear = abs(math.sqrt(found) - math.sqrt(expected)) > 2 and not expected / 2 < found < 2 * expected
    return int(np.sign(found - expected)) if clear else 0


def _in_words(record: Record, steps: float) -> str:
    clock = record.clock
    if clock is None:
        return f"{steps:.3g} step{'s' * (steps != 1)}"
    if clock.unit != "month" and abs(12 * steps / clock.per_year - 1) < _ALIKE:
        return "1 month"
    return replace(clock, size=max(round(steps * clock.size), 1)).step

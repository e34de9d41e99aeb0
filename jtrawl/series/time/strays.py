"""Readings off the grid of a regular record, such as extra ones during storms, or near-duplicates."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from jtrawl.notices import count
from jtrawl.series.time.calendars import DAY, SECOND
from jtrawl.series.time.clock import Clock
from jtrawl.series.time.stamps import Stamps

if TYPE_CHECKING:
    from jaxtyping import Float, Int, Real

    Ticks = Int[np.ndarray, " n"]

ROUNDING = 1e-8  # of a step
_JITTER = 0.01  # of a step
_PHASES = 50  # stamps within one of this many parts of a step are taken to be in phase
_LONGEST_STORM = 200  # steps


def grid_among_strays(ticks: Ticks, size: int, *, has_finer: bool = False) -> tuple[int, Ticks] | None:
    """Where a grid of this step starts, from the first of the sorted stamps, and the slot nearest to each stamp.

    None unless the record keeps to that grid. `has_finer` says that a finer grid holds every stamp, and then it takes
    more to prefer this one.
    """
    near = max(size // _PHASES, 1)
    origin = _usual_phase(ticks - ticks[0], size, near)
    slots, offsets = np.divmod(ticks - ticks[0] - origin + size // 2, size)
    offsets -= size // 2
    opens = np.r_[True, slots[1:] != slots[:-1]]
    kept = np.abs(offsets) == np.minimum.reduceat(np.abs(offsets), np.flatnonzero(opens))[np.cumsum(opens) - 1]
    occupied, steady = np.count_nonzero(opens), np.count_nonzero(np.abs(np.diff(ticks[kept]) - size) <= near)
    if steady < max(occupied / 2, 20 if has_finer else 5):
        return None
    # Readings that often come at one other phase belong to a finer grid. Near-duplicates never do.
    apart = ~kept & (np.abs(offsets) > size // 10)
    if np.bincount((offsets[apart] + size) // near).max(initial=0) > 0.4 * occupied:
        return None
    if has_finer and (np.count_nonzero(np.abs(offsets[kept]) > near) > occupied / 10 or _last_long(slots[apart])):
        return None
    return origin + int(slots[0]) * size, slots - slots[0]


def _usual_phase(elapsed: Ticks, size: int, near: int) -> int:
    phases = (elapsed + near) % size
    parts = phases // (2 * near)
    usual = phases[parts == np.bincount(parts).argmax()]
    distinct, counts = np.unique(usual, return_counts=True)
    is_jittered = counts.max() < len(usual) / 10
    return int(np.median(usual) if is_jittered else distinct[counts.argmax()]) - near


def _last_long(crowded: Ticks) -> bool:
    """Storms bring extra readings for a while. Years of them are a change of resolution, which keeps the finer step."""
    steps = np.diff(crowded)
    return bool(np.count_nonzero(steps) > _LONGEST_STORM * (1 + np.count_nonzero(steps > 1)))


def offsets_from_grid(stamps: Stamps, clock: Clock, positions: Real[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """How far each stamp lies from its slot, in steps."""
    if positions.dtype.kind != "i" or clock.unit == "month":
        return np.zeros(len(positions))
    ticks = stamps.local_ticks() if clock.local else stamps.ticks
    return (ticks - clock.ticks(positions)) / (clock.size if clock.unit == "microsecond" else DAY)


def rank(
    slots: Int[np.ndarray, " n"], distances: Float[np.ndarray, " n"], clock: Clock | None
) -> tuple[Int[np.ndarray, " n"] | None, int]:
    """An Axis's `precedence` and `moved`. Daily readings may change their hour without remark."""
    if not (distances > ROUNDING).any():
        return None, 0
    shared = slots[1:] == slots[:-1]
    alone = ~(np.r_[shared, False] | np.r_[False, shared])
    within_days = clock is None or clock.per_year > 367
    jitter = _JITTER if clock is None else max(_JITTER, SECOND / clock.size)
    moved = int(np.count_nonzero(alone & (distances > jitter))) if within_days else 0
    return (np.argsort(-distances, kind="stable") if moved or shared.any() else None), moved


def containing_slots(slots: Int[np.ndarray, " n"], offsets: Float[np.ndarray, " n"], clock: Clock | None) -> Ticks:
    """The slot in whose own hour, day or other step each time falls. The nearest one may belong to another day."""
    if clock is None or clock.unit != "microsecond":
        return slots
    shifts = np.where(np.abs(offsets) > _JITTER, np.floor(clock.origin % clock.size / clock.size + offsets + 1e-9), 0)
    return np.clip(slots + shifts.astype(np.int64), 0, slots[-1])


def describe(left_out: int, moved: int, clock: Clock | None) -> str:
    done = [f"left out {count(left_out, 'extra reading')} between its steps"] * (left_out > 0)
    done += [f"moved {count(moved, 'time')} to the nearest step, which had no other"] * (moved > 0)
    grid = "whole steps" if clock is None else clock.step
    remedy = (
        " To count peaks between the steps, read the file with --extra-readings max (extra_readings='max'), or"
        " aggregate by 'max' first."
    ) * (left_out > 0)
    return f"Some readings lie off the record's grid of {grid}. Kept the grid, and {' and '.join(done)}.{remedy}"

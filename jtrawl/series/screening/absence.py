"""Steps that are absent because their value was low or out of sector, rather than because it is unknown."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from jtrawl.series.record import Record
from jtrawl.series.screening.gaps import in_gaps, missing_runs, month_in_steps

if TYPE_CHECKING:
    from jaxtyping import Bool, Float

# Shares of the steps outside gaps that are absent. Below the first, return periods change by a tenth at most. From the
# second, absence that could be a selection is pointed out, and from the third any absence is.
_MATTERS, _LARGE, _MOST = 0.1, 0.4, 0.7
_FEWEST_RUNS = 10
_OPTION = 'absent="below" (--absent below)'


def with_absent_below(record: Record, sign: int) -> Record:
    """The record with its scattered missing steps as non-exceedances. Gaps stay, and so does a list of events."""
    if record.times is not None or not (absent := _scattered(record)).any():
        return record
    mildest = sign * np.nanmin(sign * record.values)
    return replace(record, values=np.where(absent, mildest, record.values), absent=absent)


def _scattered(record: Record) -> Bool[np.ndarray, " n"]:
    scattered = np.zeros(len(record.values), dtype=bool)
    for own, missing in zip(record.by_member(scattered), record.by_member(np.isnan(record.values)), strict=True):
        own[:] = missing & ~in_gaps(missing, record.clock)
    return scattered


def describe_absence(record: Record, sign: int) -> str | None:
    """A warning if many steps are absent here and there, unless the data show that they are absent at random."""
    if record.times is not None or not _may_matter(record):
        return None
    absent, present = _scattered(record), ~np.isnan(record.values)
    starts, ends = missing_runs(absent)
    share = absent.sum() / (absent.sum() + present.sum())
    if share < _MATTERS or len(starts) < _FEWEST_RUNS:
        return None
    found = f"{share:.0%} of the steps are absent, in {len(starts):,} scattered runs"
    signed = sign * record.values
    high = signed > np.nanmedian(signed)
    beside = np.r_[absent[1:], False] | np.r_[False, absent[:-1]]
    side = _contrast(high[present], beside[present])
    if side > 0:
        return (
            f"{found}, and the values beside them are more extreme than the others. If extremes went unrecorded, as "
            "when an instrument fails in storms, the levels are too mild. Fill those steps in from another source."
        )
    if side < 0:
        return (
            f"{found}, and the values beside them are less extreme than the others. They seem to be left out for "
            "being mild, as in a list of wet days, which makes exceedances look too frequent and levels too extreme. "
            f"To count them as non-exceedances, set {_OPTION}."
        )
    lengths = ends - starts
    scheduled = np.bincount(lengths)[2:].max(initial=0) > 0.8 * len(lengths)
    if scheduled or share < _LARGE or (share < _MOST and _is_unrelated_to_weather(high, present, absent)):
        return None
    return (
        f"{found}, and the fit takes their values as unknown. If they were left out on purpose, as with dry days or "
        f"other wind directions, the levels are too extreme: set {_OPTION} to count them as non-exceedances."
    )


def _may_matter(record: Record) -> bool:
    """A first look, which clears a record that is nearly complete, or whose missing values are a few long gaps."""
    missing = np.isnan(record.values)
    missing = missing if record.members is None else record.by_member(missing).ravel()
    present = len(missing) - np.count_nonzero(missing)
    if present > (1 - _MATTERS) * len(missing):
        return False
    starts, ends = missing_runs(missing)
    lengths, month = ends - starts, month_in_steps(record.clock)
    short = lengths[lengths < month]
    if len(lengths) < _FEWEST_RUNS:
        return False
    return bool(short.sum() >= _MATTERS * present or present < 2 * month * (len(lengths) - len(short)))


def _contrast(outcome: Bool[np.ndarray, " n"], group: Bool[np.ndarray, " n"]) -> int:
    """+1 or −1 if the outcome is clearly more or less common in the group than outside it, and otherwise 0."""
    inside, outside, overall = outcome[group], outcome[~group], outcome.mean() if len(outcome) else 0.0
    if not (len(inside) and len(outside) and 0 < overall < 1):
        return 0
    difference = (inside.mean() - outside.mean()) / math.sqrt(overall * (1 - overall))
    # Four standard errors leave room for serial dependence, and a long record must not make a trifle count.
    clear = abs(difference) > max(4 * math.sqrt(1 / len(inside) + 1 / len(outside)), 0.15)
    return int(np.sign(difference)) if clear else 0


def _is_unrelated_to_weather(
    high: Bool[np.ndarray, " n"], present: Bool[np.ndarray, " n"], absent: Bool[np.ndarray, " n"]
) -> bool:
    """Whether the values persist from step to step while their absence does not, as a selection by weather would."""
    known = present | absent
    both_present, both_known = present[1:] & present[:-1], known[1:] & known[:-1]
    values_persist = _contrast(high[1:][both_present], high[:-1][both_present]) > 0
    return values_persist and _contrast(absent[1:][both_known], absent[:-1][both_known]) <= 0


def describe_threshold(record: Record, sign: int, threshold: float | Float[np.ndarray, " n"]) -> str | None:
    """A warning if absent steps count as non-exceedances of a threshold well short of every recorded value."""
    if record.absent is None:
        return None
    signed = sign * record.values
    if (mildest := np.nanmin(signed)) <= (level := np.nanmin(sign * threshold)):
        return None
    lowest = np.unique(signed[signed >= mildest])[:10]
    if mildest - level <= lowest[-1] - mildest:
        return None
    return (
        f"No value is recorded between the threshold {sign * level:.6g} and {sign * mildest:.6g}, so absent steps may "
        f"have passed the threshold. Use a threshold of {sign * mildest:.6g} or beyond."
    )

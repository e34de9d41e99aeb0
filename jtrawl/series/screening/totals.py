"""Readings that hold several steps' amounts, as when a rain gauge is not read at weekends."""

from __future__ import annotations

import calendar
import math
from typing import TYPE_CHECKING

import numpy as np

from jtrawl.series.record import Record
from jtrawl.series.screening.gaps import missing_runs
from jtrawl.series.screening.stretches import best_stretch, dates, direction, flaw
from jtrawl.series.time.calendars import DAY, weekday_of

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

    Indices = Int[np.ndarray, " m"]

_DRY = 0.1  # of the values. Amounts that add up have zeros, unlike levels and speeds
_LONGEST = 31  # steps in one total
_FEWEST = 5
_LARGER = 1.5  # halfway to a total of two steps
_MATTERS = 0.05  # of the highest values


def describe_totals(record: Record, sign: int, present: Bool[np.ndarray, " n"]) -> str | None:
    """Totals follow missing steps, or zeros that stand for them in a fixed rhythm, or a weekend with no rows."""
    values = record.values
    if sign < 0 or record.times is not None:
        return None
    observed, wet = np.count_nonzero(present), values > 0
    if np.count_nonzero(wet) > (1 - _DRY) * observed or np.fmin.reduce(values) != 0:
        return None
    if (zeroed := _unread_zeros(record, wet)) is None:
        zeroed = _unread_months(record, wet)
    if zeroed is None and observed == len(values) and not _skips_weekends(record):
        return None
    ordinary = present.copy() if zeroed is None else present & ~zeroed
    after = _after_gaps(record, ~ordinary)
    ordinary[after] = False
    if len(after) < _FEWEST or (totals := _affected(values, after, ordinary)) is None:
        return None
    unread = "missing steps" if zeroed is None else "zeros that stand for missing steps"
    return flaw(
        f"From {dates(record, totals[0], totals[-1])}, {len(totals):,} readings{_weekdays(record, totals)} follow "
        f"{'weekends' if _skips_weekends(record) else unread} and are on average "
        f"{values[totals].mean() / values[ordinary].mean():.1f} times the others. They seem to be totals accumulated "
        f"over several steps, as when a gauge is not read at weekends, which makes the levels {direction(sign, True)}. "
        f"Set them{'' if zeroed is None else ' and those zeros'} to NaN, or aggregate to sums over longer periods."
    )


def _skips_weekends(record: Record) -> bool:
    return record.clock is not None and record.clock.unit == "business_day"


def _unread_zeros(record: Record, wet: Bool[np.ndarray, " n"]) -> Bool[np.ndarray, " n"] | None:
    """The days of the week, or hours of the day, that are never wet in some stretch, though the next one is."""
    clock = record.clock
    period = 7 if clock is None or clock.size >= DAY else DAY // clock.size
    if (clock is not None and clock.unit != "microsecond") or len(wet) < 30 * period:
        return None
    cycles = wet[: len(wet) // period * period].reshape(-1, period)
    counts = (np.ones(len(cycles), np.float32) @ cycles).tolist()  # far quicker than a sum down the columns
    rises = [(count - counts[at - 1]) / math.sqrt(count + counts[at - 1] + 1) for at, count in enumerate(counts)]
    if max(rises) < 2:
        return None
    readings = np.arange(rises.index(max(rises)) or period, len(wet), period)
    # If both steps are wet equally often, this walk climbs by 25 less than once in a million tries.
    scores = wet[readings] - 3.0 * wet[readings - 1]
    if scores[stretch := best_stretch(scores)].sum() < 25:
        return None
    steps = (readings[stretch, None] - np.arange(period)).clip(0)
    wet_counts = wet[steps].sum(axis=0)
    unread = np.zeros(len(wet), dtype=bool)
    unread[steps[:, wet_counts < wet_counts[0] / 4]] = True
    unread &= record.values == 0
    return unread if unread.any() else None


def _unread_months(record: Record, wet: Bool[np.ndarray, " n"]) -> Bool[np.ndarray, " n"] | None:
    """The zeros between wet steps that come a month apart, four or more times in a row."""
    seen = np.flatnonzero(wet)
    unread, gaps = np.zeros(len(wet), dtype=bool), np.diff(seen)
    for first, stop in zip(*missing_runs((gaps >= 28) & (gaps <= _LONGEST)), strict=True):
        unread[seen[first] : seen[stop]] = stop - first >= 4
    return unread & (record.values == 0) if unread.any() else None


def _after_gaps(record: Record, unread: Bool[np.ndarray, " n"]) -> Indices:
    if _skips_weekends(record):
        assert record.clock is not None
        mondays = np.flatnonzero(weekday_of(record.clock.ticks(np.arange(len(unread)))) == 0)
        return mondays[~unread[mondays]]
    starts, ends = missing_runs(unread)
    return ends[(ends - starts < _LONGEST) & (starts > 0) & (ends < len(unread))]


def _affected(values: Float[np.ndarray, " n"], after: Indices, ordinary: Bool[np.ndarray, " n"]) -> Indices | None:
    """The stretch of these readings that are too large to be of one step, if they matter to the tail."""
    amounts, number = np.fmax(values, 0), np.count_nonzero(ordinary)  # the zeros of missing values add nothing
    amounts[after] = 0
    if not (mean := amounts.sum() / max(number, 1)):
        return None
    spread, scores = math.sqrt(max(amounts @ amounts / number - mean**2, 0)), values[after] - _LARGER * mean
    stretch = best_stretch(scores)
    size, gain = stretch.stop - stretch.start, scores[stretch].sum()
    # The search picks the best stretch, and amounts are skewed, so it takes many standard errors.
    if size < _FEWEST or gain + (_LARGER - 1) * mean * size < 8 * spread * math.sqrt(size):
        return None
    # A dry spell at either end does not end the habit. With this drift, such a loss has a chance of exp(−6).
    slack = 3 * scores[stretch].var() * size / gain
    first = 0 if scores[: stretch.start].sum() > -slack and stretch.start < size / 10 else stretch.start
    stop = None if scores[stretch.stop :].sum() > -slack and len(after) - stretch.stop < size / 10 else stretch.stop
    after = after[first:stop]
    # A gauge that fails in storms, or in the wet season, has large values before its gaps as well.
    kept = np.flatnonzero(ordinary)
    before = values[kept[np.unique((kept.searchsorted(after) - 1).clip(0))]]
    error = math.sqrt(values[after].var() / len(after) + before.var() / len(before))
    if values[after].mean() < max(_LARGER * before.mean(), before.mean() + 2.5 * error):
        return None
    level = np.quantile(others := values[ordinary], 0.99)
    high = np.count_nonzero(values[after] > level)
    return after if high >= _MATTERS * (high + np.count_nonzero(others > level)) else None


def _weekdays(record: Record, totals: Indices) -> str:
    clock = record.clock
    if clock is None or clock.calendar != "standard" or not 200 < clock.per_year < 367:
        return ""
    shares = np.bincount(weekday_of(clock.ticks(totals)), minlength=7) / len(totals)
    usual = [f"{calendar.day_name[day]}s" for day in np.flatnonzero(shares > 0.3).tolist()]
    return f", mostly on {' and '.join(usual)}," if shares[shares > 0.3].sum() > 0.6 else ""

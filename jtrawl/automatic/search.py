"""The search for a threshold, which `autofit` and `suggest_threshold` share."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jtrawl.automatic.candidates import Peaks
from jtrawl.automatic.evidence import Candidate, Evidence, candidate_at, evidence_of
from jtrawl.errors import TooFewExceedances
from jtrawl.fitting.sample.exceedances import FEWEST_EXCEEDANCES, Exceedances, exceedances
from jtrawl.fitting.sample.resolution import Lattice
from jtrawl.fitting.sample.settling import lattice_of
from jtrawl.fitting.sample.threshold import Threshold
from jtrawl.fitting.settings import is_auto
from jtrawl.likelihood.lags import ladder_for
from jtrawl.series.record import Record
from jtrawl.series.screening.bounds import find_cap

# The shapes of environmental extremes lie mostly between −0.2, for temperatures, and 0.3, for rain and floods.
SHAPE_PRIOR = (0.05, 0.125)
# In clusters a year, a little above what the 1 and the 2-year level need.
_FOR_ONE_YEAR, _FOR_TWO_YEARS = 1.15, 0.8
# In years. Dependence may reach further, as that of markets does, but clusters must not chain whole years together.
_LONGEST_PAUSE = 1 / 12
_WIDEST_TAIL = 0.05  # the share of the values that the 1-year level may claim
# Each higher candidate keeps half of the events. A fit needs some twenty, or ten if all else is absurd.
_HIGHER_CANDIDATES, _FEWEST_EVENTS = 3, 20
_ABSURD_SHAPE = 0.9  # near 1 the mean is infinite, as that of no physical quantity is


class Search(NamedTuple):
    evidence: Evidence
    prior: tuple[float, float]  # on ξ
    eligible: int  # how many of the candidates could be the fit's own
    lowest: float  # the height at which the search began

    @property
    def discrepancy(self) -> np.ndarray:
        return np.where(np.arange(len(self.evidence.bias)) < self.eligible, self.evidence.discrepancy, np.inf)

    @property
    def place(self) -> int:
        return int(self.discrepancy.argmin())

    @property
    def was_raised(self) -> bool:
        return self.chosen.height > self.lowest

    @property
    def chosen(self) -> Candidate:
        return self.evidence.candidates[self.place]


def suitable_prior(candidates: Sequence[Candidate]) -> tuple[float, float]:
    """The usual one, widened if the data alone put ξ over two standard deviations above its centre, or three below.

    An unusual shape at the lowest threshold alone says only that it is too low, so the next must show it too. A short
    tail needs more evidence: most grow longer as the level rises, and a level that is too low is the costlier error.
    """
    centre, spread = SHAPE_PRIOR
    shapes, errors = np.transpose([each.shape() for each in candidates[:2]])
    distance = max(float(np.min((shapes - centre) * np.sign(shapes[0] - centre))), 0)
    needed = (distance / (2 if shapes[0] > centre else 3)) ** 2 - errors[0] ** 2
    return SHAPE_PRIOR if needed <= 1.1 * spread**2 else (centre, float(f"{math.sqrt(needed):.2g}"))


@dataclasses.dataclass
class _Ladder:
    """Candidates at any height, which is a threshold times the tail's sign."""

    lowest: Exceedances
    peaks: Peaks
    cap: float | None
    lattice: Lattice | None

    def __post_init__(self) -> None:
        sample, clock = self.lowest, self.lowest.record.clock
        reach = ladder_for(*sample.times(), clock and clock.per_year)[-1]  # type: ignore[arg-type]
        self._run = min(reach, math.ceil(_LONGEST_PAUSE * self.peaks.steps_per_year))
        values = self.peaks.values
        self._most_in_tail = max(_WIDEST_TAIL * len(values), int(np.sum(values > self.peaks.lowest_in_tail)))

    def at(self, height: float) -> Candidate | None:
        sign, level = self.lowest.sign, self.lowest.sign * height
        if self.lattice is not None:  # also where the rounding is too fine to model, this takes away most of its bias
            level = float(f"{self.lattice.midpoint_beyond(np.array(level), sign):.12g}")
        sample = exceedances(self.lowest.record, sign, Threshold(float(level)), None, self.lowest.observed)
        if len(sample.where) < FEWEST_EXCEEDANCES:
            return None
        # Short of the tail, chance alone would chain the exceedances, and their peaks would hide a poor fit.
        in_tail = min(self._most_in_tail / len(sample.where), 1)
        return candidate_at(sample, max(int(self._run * in_tail), 1), self.peaks.years, self.cap, in_tail == 1)

    def first(self, height: float) -> Candidate:
        """There, or lower: as far as the 2-year level needs, and within the tail for the 1-year level."""
        found = self.at(height)
        while found is None or found.rate < _FOR_ONE_YEAR:
            lower = self.peaks.level_for(1.3 * self.peaks.above(height) + 1)
            has_two_year_level = found and max(found.rate, self.peaks.rate_of_years(height)) >= _FOR_TWO_YEARS
            if not lower < height or (has_two_year_level and np.mean(self.peaks.values > lower) > _WIDEST_TAIL):
                break
            height, found = lower, self.at(lower)
        if found is None:
            raise _too_few(self.lowest)
        return found

    def rungs(self, first: Candidate) -> list[Candidate]:
        """From the lowest threshold that is not plainly among values of another kind, such as drizzle."""
        found, events = [first], float(self.peaks.above(first.height))
        while events > FEWEST_EXCEEDANCES:
            if len(found) > _HIGHER_CANDIDATES and found[-1].shape()[0] <= _ABSURD_SHAPE:
                break
            events /= 2
            higher = self.at(self.peaks.level_for(events))
            fewest = FEWEST_EXCEEDANCES if found[-1].shape()[0] > _ABSURD_SHAPE else _FEWEST_EVENTS
            if higher is None or self.peaks.above(higher.height) < fewest or higher.censored.mean() > 0.5:
                break
            found += [higher] * (higher.height > found[-1].height)
            while _is_absurd(found):
                del found[0]
        return found


def _is_absurd(found: list[Candidate]) -> bool:
    """Whether the lowest candidate has such a shape, and a higher one a shape that is not, and is plainly less."""
    (xi, _), *higher = (each.shape() for each in found)
    return xi > _ABSURD_SHAPE and any(other < min(xi - error, _ABSURD_SHAPE) for other, error in higher)


def _too_few(sample: Exceedances) -> TooFewExceedances:
    return TooFewExceedances(
        f"Too few values stand out: {len(sample.where)} of {sample.n_observed:,} pass {sample.threshold}, "
        f"the lowest threshold in the tail, and a fit needs {FEWEST_EXCEEDANCES}. Use a longer series, or check "
        "that this is the right column and tail."
    )


def search(record: Record, sign: int, peaks: Peaks, heights: Sequence[float] | None, cap: Any = None) -> Search:
    """Among thresholds that halve the events each time, or among `heights`, which ascend."""
    lowest = peaks.lowest_in_tail if heights is None else heights[0]
    sample = exceedances(record, sign, Threshold(sign * lowest), None, ~np.isnan(record.values))
    if len(sample.where) < FEWEST_EXCEEDANCES:
        raise _too_few(sample)
    if cap is None or is_auto(cap):
        cap = (pile := find_cap(record, sign)) and pile.value
    ladder = _Ladder(sample, peaks, cap, lattice_of(sample, "auto") if heights is None else None)
    first = ladder.first(lowest) if heights is None else ladder.at(lowest)
    assert first is not None
    candidates = ladder.rungs(first) if heights is None else [first, *filter(None, map(ladder.at, heights[1:]))]
    prior, eligible = suitable_prior(candidates), max(sum(each.rate >= _FOR_TWO_YEARS for each in candidates), 1)
    return Search(evidence_of(candidates, prior, cap), prior, eligible, first.height)

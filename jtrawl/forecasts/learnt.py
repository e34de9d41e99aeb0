"""Forecasts from the whole of the recent values, by regressions on the fit's own record.

A model of the excesses is blind below the threshold, where a river shows that it is rising. So the law of a score some
steps ahead is learnt from the record, for each lead, and the fit's margin turns it into values. Where the recent values
tell nothing, the forecast is that margin.
"""

import dataclasses
import functools
import weakref
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jtrawl.fitting.results.result import Fit
from jtrawl.forecasts.history import History, describe_impossible
from jtrawl.forecasts.regression import Cases, Law, Predictors, law_at, regress
from jtrawl.forecasts.scores import Scale, Scored, Times, Vector, times_at
from jtrawl.likelihood.pareto import inverse_hazard
from jtrawl.notices import warn
from jtrawl.series.time.calendars import DAYS_PER_YEAR

Index = Int[np.ndarray, " n"]

# The leads that have a regression. A forecast between two of them is a mixture of theirs.
_LEADS = np.unique(np.append(np.arange(1, 7), 6 * 1.5 ** np.arange(1, 30)).round())
_STRETCHES, _FEWEST_CASES = 40, 20
# Cases that start and end below the floor are many and say little, so a sample of them stands for all.
_MOST_QUIET, _MOST_OTHERS = 4000, 20_000
_FEWEST_STEPS_OF_A_CYCLE = 4
_HIGHEST_HAZARD, _HALVINGS = 700.0, 60

_coefficients: weakref.WeakKeyDictionary[Fit, dict[tuple[int, int], Any]] = weakref.WeakKeyDictionary()


@dataclasses.dataclass(frozen=True, eq=False)
class _Learner:
    scale: Scale

    @functools.cached_property
    def record(self) -> Scored:
        sample = self.scale.fit.sample
        times = times_at(self.scale.fit, sample.record.end_to_end(), sample.rows)
        return self.scale.scored(times, sample.record.values, sample.threshold.level, sample.excesses)

    @functools.cached_property
    def _cycles(self) -> list[float]:
        """The year, the day and its half, in steps, as far as the record shows them."""
        record = self.scale.fit.sample.record
        if record.clock is None:
            return []
        day = record.clock.per_year / DAYS_PER_YEAR[record.clock.calendar]
        shortest, longest = _FEWEST_STEPS_OF_A_CYCLE * self.scale.step, np.ptp(record.positions()) / 2
        return [cycle for cycle in (record.clock.per_year, day, day / 2) if shortest <= cycle <= longest]

    @functools.cached_property
    def _usual_change(self) -> float:
        """Of the score, from one step to the next."""
        changes = np.abs(np.diff(self.record.scores))[self.record.runs[1:] > 1]
        return float(changes.sum()) / max(len(changes), 1) + 1e-6

    def predictors(self, past: Scored, last: Index, depth: int, then: Times) -> Predictors:
        """From the `depth` values that end at each of `last`, for the times `then`."""
        waves = [wave(2 * np.pi * then.positions / cycle) for cycle in self._cycles for wave in (np.cos, np.sin)]
        centre, spread = [np.ones(len(last)), *waves], [np.ones(len(last)), *waves[:2]]
        if self.scale.fit.sample.rows is not None:
            centre += [self.scale.shift(then), *[self.scale.shift(past.times.at(last))] * (depth > 0)]
        if depth > 0:
            recent = past.scores[last - np.arange(depth)[:, None]]
            centre += [*recent, np.maximum(recent[0] - self.scale.floor, 0)]
            spread += [recent[0]]
        if depth > 1:  # a rise goes on less surely than a recession does, and a rough spell stays rough
            changes = recent[:-1] - recent[1:]
            centre += [np.maximum(changes[0], 0)]
            spread += [np.tanh(changes[0] / self._usual_change)]
            spread += [np.log(0.1 + np.abs(changes).mean(axis=0) / self._usual_change)]
        return Predictors(np.column_stack(centre), np.column_stack(spread))

    def _pairs(self, lead: float, depth: int) -> tuple[Index, Index]:
        """The ends of the record's runs of `depth` values, and the values that come `lead` steps after them."""
        positions, runs, step = self.record.times.positions, self.record.runs, self.scale.step
        last = np.flatnonzero(runs >= depth)
        later = positions.searchsorted(positions[last] + (lead - 0.5) * step).clip(max=len(positions) - 1)
        found = (runs[later] > 0) & (np.abs((positions[later] - positions[last]) / step - lead) <= 0.5)
        return last[found], later[found]

    @functools.cached_property
    def deepest(self) -> int:
        """The longest run of values that gaps leave common enough to learn from."""
        return int(np.quantile(self.record.runs[self.record.runs > 0], 0.75))

    def _learn(self, lead: float, depth: int) -> np.ndarray | None:
        (last, later), scores, floor = self._pairs(lead, depth), self.record.scores, self.scale.floor
        if np.count_nonzero(scores[later] > floor) < _FEWEST_CASES:
            return None
        quiet = (scores[last] < floor - self._usual_change) & (scores[later] <= floor)
        weights = np.where(quiet, quiet.sum() / _MOST_QUIET, (~quiet).sum() / _MOST_OTHERS).clip(min=1)
        kept = np.random.default_rng(0).random(len(last)) * weights < 1
        last, later, stretches = last[kept], later[kept], np.flatnonzero(kept) * _STRETCHES // len(kept)
        outcomes = scores[later].clip(min=floor), scores[later] > floor, weights[kept], stretches
        informed, blind = (
            regress(Cases(self.predictors(self.record, last, used, self.record.times.at(later)), *outcomes))
            for used in (depth, 0)
        )
        return informed.coefficients if informed.merit > blind.merit else None

    def coefficients(self, rung: int, depth: int) -> np.ndarray | None:
        """None from the first of `_LEADS` at which the recent values do not help: later successes would be flukes."""
        known = _coefficients.setdefault(self.scale.fit, {})
        if (rung, depth) not in known:
            within_reach = rung == 0 or self.coefficients(rung - 1, depth) is not None
            known[rung, depth] = self._learn(_LEADS[rung], depth) if within_reach else None
        return known[rung, depth]


class _Part(NamedTuple):
    """The share of one regression in some of the forecasts."""

    where: Index
    weights: Vector
    law: Law


class LearntForecasts(NamedTuple):
    scale: Scale
    times: Times
    parts: list[_Part]

    @classmethod
    def ahead(cls, fit: Fit, past: History, future: Vector, rows: Any) -> "LearntForecasts":
        """At later times with these rows of the design, from the whole of `past`."""
        memory = len(past.values)
        return cls._before(fit, past, np.full(len(future), memory), memory, times_at(fit, future, rows))

    @classmethod
    def along(cls, fit: Fit, past: History, memory: int) -> "LearntForecasts":
        """At each time of `past`, from the `memory` values before it."""
        return cls._before(fit, past, np.arange(len(past.values)), memory, times_at(fit, past.positions, past.rows))

    @classmethod
    def _before(cls, fit: Fit, past: History, ends: Index, memory: int, times: Times) -> "LearntForecasts":
        """Each goes on from the latest unbroken run among the `memory` values before its entry of `ends`."""
        if impossible := describe_impossible(fit, past):
            warn(f"{impossible}, which no forecast passes. Fit again with that value among the data.")
        scale = Scale(fit)
        learner, parts = _Learner(scale), []
        scored = scale.scored(times_at(fit, past.positions, past.rows), past.values, past.threshold, past.excesses)
        latest = np.maximum.accumulate(np.where(scored.runs > 0, np.arange(len(scored.runs)), -1))
        last = np.append(-1, latest)[ends]
        depths = np.minimum(scored.runs[last], memory + 1 - (ends - last)).clip(0, learner.deepest) * (last >= 0)
        rungs = np.interp((times.positions - past.positions[last]) / scale.step, _LEADS, np.arange(len(_LEADS)))
        for depth in np.unique(depths[depths > 0]).tolist():
            own = np.flatnonzero(depths == depth)
            for rung in np.union1d(np.floor(rungs[own]), np.ceil(rungs[own])).astype(int):
                if (coefficients := learner.coefficients(rung, depth)) is not None:
                    where = own[np.abs(rungs[own] - rung) < 1]
                    law = law_at(coefficients, learner.predictors(scored, last[where], depth, times.at(where)))
                    parts.append(_Part(where, 1 - np.abs(rungs[where] - rung), law))
        return cls(scale, times, parts)

    def _chances(self, hazards: Vector) -> Vector:
        """Of passing the excesses with these hazards. The margin has the weight that no regression takes."""
        by_margin, scores = self.times.margins.probability * np.exp(-hazards), self.scale.of_hazards(hazards)
        chances, left = np.zeros(len(hazards)), np.ones(len(hazards))
        for where, weights, law in self.parts:
            chances[where] += weights * law.chance_beyond(scores[where])
            left[where] -= weights
        return chances + left.clip(min=0) * by_margin

    def probabilities(self, excesses: Float[np.ndarray, "times k"]) -> Float[np.ndarray, "times k"]:
        return np.column_stack([self._chances(self.times.margins.hazard(column)) for column in excesses.T])

    def quantiles(self, probabilities: Float[np.ndarray, " k"]) -> Float[np.ndarray, "times k"]:
        def by_bisection(probability: float) -> Vector:
            hazards = np.zeros(len(self.times.positions))
            for width in _HIGHEST_HAZARD / 2 ** np.arange(1, _HALVINGS):
                hazards += width * (self._chances(hazards + width) > 1 - probability)
            return self.times.margins.sigma * inverse_hazard(self.times.margins.xi, hazards)

        return np.column_stack([by_bisection(probability) for probability in probabilities])

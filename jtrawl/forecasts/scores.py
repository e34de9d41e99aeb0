"""Normal scores of a series: from the record's ranks up to the threshold, and from the fit's margin beyond it."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import special

from jtrawl.fitting.results.result import Fit
from jtrawl.likelihood.pareto import Tail, tail_at

Vector = Float[np.ndarray, " n"]

# No value counts as rarer than once in this many records, though it lie at or past the fitted end point.
_RAREST = 100
# A margin that puts the threshold this many standard deviations off its average has said all that it can.
_LARGEST_SHIFT = 3.0


class Times(NamedTuple):
    """Times with what is known of them beforehand."""

    positions: Vector
    margins: Tail

    def at(self, index: Any) -> "Times":
        return Times(self.positions[index], Tail(*(part[index] for part in self.margins)))


def times_at(fit: Fit, positions: Vector, rows: np.ndarray | None) -> Times:
    tail = tail_at(fit.family, fit.estimate.free, None if rows is None else np.nan_to_num(rows))
    return Times(positions, Tail(*(np.broadcast_to(part, len(positions)) for part in tail)))


class Scored(NamedTuple):
    times: Times
    scores: Vector  # NaN where missing
    runs: Int[np.ndarray, " n"]  # how many values in a row, a step apart, end at each one


@dataclasses.dataclass(frozen=True, eq=False)
class Scale:
    """The scores of one fit. Its threshold has the same score at all times."""

    fit: Fit

    @functools.cached_property
    def step(self) -> float:
        """The usual time between two values."""
        times = self.fit.sample.record.times
        return 1.0 if times is None else float(np.median(np.diff(times)))

    @property
    def share(self) -> float:
        """Of the record's values, those that pass the threshold."""
        return self.fit.n_exceedances / self.fit.n_observed

    @functools.cached_property
    def _below(self) -> tuple[Vector, Int[np.ndarray, " n"]]:
        """The distinct heights at or short of the threshold, counted from it, and how often each occurs."""
        sample = self.fit.sample
        heights = sample.sign * (sample.record.values - sample.threshold.level)
        return np.unique(heights[sample.excesses == 0].clip(max=0), return_counts=True)

    @functools.cached_property
    def floor(self) -> float:
        """A score between two distinct values. Up to as many lie between it and the threshold as pass the threshold."""
        shares = np.cumsum(self._below[1]) / self.fit.n_observed
        return float(special.ndtri(shares[shares.searchsorted(1 - 2 * self.share)]))

    def of_hazards(self, hazards: Vector) -> Vector:
        return -special.ndtri_exp(np.log(self.share) - hazards)

    def shift(self, times: Times) -> Vector:
        """The mean score that would give each time its fitted chance of an exceedance."""
        shift = special.ndtri(times.margins.probability) - special.ndtri(self.share)
        return shift.clip(-_LARGEST_SHIFT, _LARGEST_SHIFT)

    def scored(self, times: Times, values: Vector, threshold: Any, excesses: Vector) -> Scored:
        """Tied values, such as dry days or those at a cap, share the middle of their ranks."""
        sample, (heights, counts) = self.fit.sample, self._below
        ranks = np.interp(sample.sign * (values - threshold), heights, np.cumsum(counts) - counts / 2)
        hazards = times.margins.hazard(excesses)
        if sample.cap is not None:
            hazards += np.log(2) * (sample.sign * values >= sample.sign * sample.cap)
        beyond = self.of_hazards(hazards.clip(max=np.log(_RAREST * len(sample.where))))
        scores = np.where(excesses == 0, special.ndtri(ranks / sample.n_observed), beyond)

        present, index = ~np.isnan(scores), np.arange(len(scores))
        follows = np.append(False, present[:-1] & (np.abs(np.diff(times.positions) / self.step - 1) <= 0.5))
        return Scored(times, scores, present * (index + 1 - np.maximum.accumulate(np.where(follows, 0, index))))

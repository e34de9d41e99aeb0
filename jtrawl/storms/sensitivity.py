"""An episode level under other parameters, without another simulation.

Other parameters change three things: how often episodes come, how long they last and how high they rise. Each has a
closed form, and the simulated years are stretched to match. `experiments/episode_levels.py sensitivity` compares that
with a simulation for each draw.
"""

import math
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jtrawl.likelihood.family import Family
from jtrawl.likelihood.pareto import Tail, inverse_hazard, tail_at
from jtrawl.numerics import compiled
from jtrawl.storms.setting import Unknowns
from jtrawl.storms.simulation import Setting
from jtrawl.storms.spells import MEASURES

ByRow = Float[np.ndarray, " rows"]  # row 0 is the estimate, and the others are draws

_LAGS, _MOST_STEPS_OF_A_YEAR = 12, 400


def level_at(ordered: Float[np.ndarray, " years"], rates: np.ndarray, whole: bool) -> np.ndarray:
    """What a share exp(−rate) of the years stay within. A whole number k ≥ 1 is spread evenly over k ± 1/2."""
    ranks = np.exp(-rates) * len(ordered)
    if not whole:
        return np.interp(ranks, np.arange(len(ordered)) + 0.5, ordered)
    level = ordered[ranks.astype(int).clip(max=len(ordered) - 1)]
    below, within = ordered.searchsorted(level), ordered.searchsorted(level, side="right")
    return np.where(level > 0, level - 0.5 + (ranks - below) / (within - below), 0)


@compiled.brief
def _chi(family: Family, frees: Array, row: Array | None, lags: Array, excesses: Array) -> Array:
    return jax.vmap(lambda free, excess: family.model_at(free, row).chi(lags, excess))(frees, excesses)


class Sensitivity(NamedTuple):
    steps: ByRow  # that pass the value in a year
    size: ByRow  # the steps of a cluster
    beyond: Tail  # the law of the height above the value, at a typical step
    room: float  # the most that this height can be

    @classmethod
    def of(cls, year: Setting, steps: float, unknowns: Unknowns, reach: float) -> "Sensitivity":
        """For a year of so many steps, whose notable episodes last about `reach` steps."""
        family, typical, n = year.fit.family, year.typical(), len(year.chances())
        frees, excesses = unknowns.free, np.maximum(typical.excess - unknowns.shifts, 0)
        some = year.at(np.arange(0, n, math.ceil(n / _MOST_STEPS_OF_A_YEAR) | 1))
        chances = tail_at(family, frees.T, some.rows).chance_beyond(np.reshape(some.excess, (-1, 1)) - unknowns.shifts)
        lags = np.geomspace(1, max(reach, 2), _LAGS)
        chi = compiled.fetch(_chi, (family,), frees, typical.rows, lags, excesses)
        size = 1 + chi[:, 0] / 2 + (chi[:, 1:] + chi[:, :-1]) @ np.diff(lags) / 2
        xi, sigma, _ = tail_at(family, frees.T, typical.rows)
        beyond = Tail(xi, np.maximum(sigma + xi * excesses, 0), np.ones(len(frees)))
        return cls(steps * chances.clip(max=1).mean(axis=0), np.fmax(size, 1 + 1e-9), beyond, year.room)

    def levels(self, years: Float[np.ndarray, "measures years"], measure: str, rate: float) -> ByRow:
        """The level of `measure` that is passed at this yearly rate. `years` are in ascending order."""
        episodes, longer = self.steps / self.size, self.size / self.size[0]
        with np.errstate(divide="ignore", over="ignore"):  # a draw may put the value past its end point
            level = level_at(years[MEASURES.index(measure)], rate * episodes[0] / episodes, measure != "total")
        if measure == "total":  # the peak of the episode that comes at this rate
            peaks = self.beyond.sigma * inverse_hazard(self.beyond.xi, np.log1p(episodes[0] / rate))
            peaks = peaks.clip(max=self.room or None)
            return level * longer * peaks / peaks[0]
        if measure == "count" and episodes[0] > 1 / 2 and level[0] > self.steps[0] / 4:
            # The root of a Poisson sum of exponential sizes is nearly normal, with a variance of half the mean size.
            roots = np.sqrt(self.steps) + (np.sqrt(level[0]) - np.sqrt(self.steps[0])) * np.sqrt(longer)
            return np.maximum(roots, 0) ** 2
        decay = -np.log1p(-1 / self.size)  # of the chance that a spell goes on, were its length geometric
        return np.where(level > 0, 0.5 + (level - 0.5) * decay[0] / decay, 0)

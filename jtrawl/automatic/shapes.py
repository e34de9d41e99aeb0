"""Which kind of noise suits a series, from the shape of its spells. It needs no fit, so only one model is compiled."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.likelihood.lags import chi_at, ladder_for

# With χ under half of what the paper's model allows, and clusters this short, nothing turns on the kind of noise.
_WEAK_CHI, _SHORT_REACH = 0.25, 6
# In a box any value may be the first or the last, so those have the mean rank of all.
_RANK_IN_A_BOX = 0.5
_STANDARD_ERRORS = 3


def _half_spread(chi: float) -> float:
    """λ in χ = 2Φ(−λ), the limit law of Hüsler and Reiss (1989). It goes as the root of the variogram."""
    return -NormalDist().inv_cdf(min(max(chi, 0.01), 0.999) / 2)


class Shape(NamedTuple):
    """Ranks are among the exceedances, from 0 to 1."""

    chi: float  # the share of exceedances that another follows
    second_chi: float  # the same two steps later
    reach: int  # the lag at which they have lost most of their dependence
    edge: float  # the mean rank of the spells' first values or of their last, whichever is the lower
    spells: int

    @property
    def is_weak(self) -> bool:
        return self.chi < _WEAK_CHI and self.reach <= _SHORT_REACH

    @property
    def smoothness(self) -> float:
        """The exponent of the variogram between one and two steps, as χ shows it. A random walk has 1."""
        return 2 * math.log2(_half_spread(self.second_chi) / _half_spread(self.chi))

    @property
    def flickers(self) -> bool:
        """Whether the values are as good as independent within a spell, as they are given a gamma process.

        The exponent is then nearer to 0 than to 1, and two errors under 1. One is about 2/√spells.
        """
        return self.chi > _WEAK_CHI and self.smoothness < min(0.5, 1 - 2 * 2 / math.sqrt(self.spells + 1))

    @property
    def smooth_edge(self) -> float:
        """What `edge` would be if Gaussian paths gave this χ."""
        normal, shares = NormalDist(), (np.arange(32) + 0.5) / 32
        half = _half_spread(self.chi)
        # The chance of passing the level that a share q of exceedances pass, next to a step below the threshold.
        slopes = np.log(shares) / (2 * half)
        chances = [
            q * normal.cdf(half + slope) - normal.cdf(slope - half) for q, slope in zip(shares, slopes, strict=True)
        ]
        return float(np.mean(chances)) / (2 * normal.cdf(half) - 1)

    @property
    def is_box(self) -> bool:
        """Whether spells both begin and end with a jump: nearer to a box than to a smooth path, and plainly so."""
        gap, error = self.edge - self.smooth_edge, math.sqrt(1 / 12 / max(self.spells, 1))
        return gap > max(_RANK_IN_A_BOX - self.edge, _STANDARD_ERRORS * error)


def shape_of(sample: Exceedances) -> Shape:
    clock, times, sizes = sample.record.clock, sample.times(), sample.sizes
    chi, second_chi = chi_at(*times, np.array([1, 2])).tolist()
    reach = ladder_for(*times, None if clock is None else clock.per_year)[-1]
    ordered = np.sort(sizes)
    ranks = (ordered.searchsorted(sizes) + ordered.searchsorted(sizes, side="right")) / (2 * len(sizes))
    below = np.append(sample.observed, False)
    below[sample.where] = False
    first, last = (ranks[below[sample.where + step]] for step in (-1, 1))
    spells = min(len(first), len(last))
    return Shape(chi, second_chi, reach, float(min(first.mean(), last.mean())) if spells else 0.0, spells)

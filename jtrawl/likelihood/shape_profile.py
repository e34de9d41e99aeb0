"""The likelihood of the shape ξ as if the excesses were independent, with the scale at its best for each ξ.

A return level hangs on ξ, whose likelihood is far from normal: it falls steeply where the tail would end short of the
largest excess, and slowly on the other side. The pairwise likelihood has the same form, and this one costs nothing.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jtrawl.likelihood.pareto import hazard

Grid = Float[np.ndarray, " shapes"]

_GROUPS = 40  # the largest dozen excesses stand alone, and the rest are grouped ever more coarsely
_NEWTON_STEPS = 5


class Profile(NamedTuple):
    shapes: Grid  # evenly spaced
    loglik: Grid
    log_scales: Grid

    def mode(self, penalty: Grid | float = 0.0) -> tuple[float, float]:
        """The shape at which the likelihood less a penalty is highest, and its curvature there."""
        values, step = self.loglik - penalty, self.shapes[1] - self.shapes[0]
        best = min(max(int(values.argmax()), 1), len(values) - 2)
        before, at, after = values[best - 1 : best + 2].tolist()
        bend = max(2 * at - before - after, 1e-12)
        return self.shapes[best] + step * min(max((after - before) / 2 / bend, -1), 1), bend / step**2


def profile_of(excesses: Float[np.ndarray, " m"], censored: Bool[np.ndarray, " m"], shapes: Grid) -> Profile:
    unit = float(excesses.max())
    order = np.argsort(-excesses)
    starts = np.unique((len(order) ** (np.arange(_GROUPS) / _GROUPS)).astype(int)) - 1
    counts, exact = np.diff(starts, append=len(order)), np.add.reduceat(~censored[order], starts, dtype=float)
    sizes = np.add.reduceat(excesses[order], starts) / counts / unit

    # The best scale has Σ weight · x/(σ + ξx) = the number of exact excesses. The reciprocal of that sum is concave
    # in σ, so Newton's method rises to it, from the root that the largest excess alone would give.
    weights, total, stretched = counts + shapes[:, None] * exact, exact.sum(), shapes[:, None] * sizes
    scales = np.maximum(sizes[0] * (weights[:, 0] / total - shapes), 0)
    for _ in range(_NEWTON_STEPS):
        terms = weights * sizes / (sums := scales[:, None] + stretched + 1e-12)
        level = terms.sum(axis=1)
        scales = np.maximum(scales + level * (level / total - 1) / (terms / sums).sum(axis=1), scales / 2)
    loglik = -total * np.log(scales) - np.vecdot(weights, hazard(shapes[:, None], sizes / scales[:, None]))
    return Profile(shapes, loglik - total * np.log(unit), np.log(scales * unit))

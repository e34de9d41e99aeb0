"""The mode of a log density of a few parameters, and equally likely draws from it.

The density takes many rows at once, so a Hessian by differences is one call. That takes a tenth of the time of SciPy's
optimisers, and unlike JAX needs no compiling, which would take a hundred times as long as the fit.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.numerics.sampling import normal_scores

LogDensity = Callable[[Float[np.ndarray, "rows size"]], Float[np.ndarray, " rows"]]

_STEP = 2e-3  # of a standard error
_MOST_STEPS, _MOST_ROUNDS = 60, 12
_SHORTER = 0.5 ** np.arange(-1, 14)
_PROPOSALS, _ENOUGH = 2048, 1000
# The proposal is a normal law made wider and, by a sinh, heavier in its tails than the posterior.
_WIDTH, _STRETCH = 1.05, 0.5


class Mode(NamedTuple):
    free: Float[np.ndarray, " size"]
    root: Float[np.ndarray, "size size"]  # times its transpose, the inverse of the curvature
    converged: bool


@functools.cache
def _stencil(size: int) -> Float[np.ndarray, "2 size size size"]:
    unit = np.eye(size)
    return np.array([unit[:, None] + unit, unit[:, None] - unit]) / 2


def _derivatives(density: LogDensity, free: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The gradient and the curvature along the columns of `root`; None at the very edge of the support."""
    for step in (_STEP, _STEP / 30):
        moves = step * _stencil(len(free)) @ root.T
        logs = density((free + np.array([moves, -moves])).reshape(-1, len(free)))
        if np.isfinite(logs).all():
            (sums, differences), (back_sums, back_differences) = logs.reshape(2, *moves.shape[:-1])
            curvature = (differences + back_differences - sums - back_sums) / step**2
            return np.diag(sums - back_sums) / (2 * step), curvature
    return None


def find_mode(density: LogDensity, start: Mode) -> Mode:
    """Newton's method, in coordinates in which the last curvature is the identity."""
    free, root, _ = start
    for _ in range(_MOST_STEPS):
        if (found := _derivatives(density, free, root)) is None:
            break
        gradient, (curvatures, directions) = found[0], np.linalg.eigh(found[1])
        whitening = directions / np.sqrt(np.maximum(np.abs(curvatures), 0.01))
        root, slope = root @ whitening, gradient @ whitening
        if curvatures.min() > 0.01 and slope @ slope < 1e-7:
            return Mode(free + root @ slope, root, True)
        trials = free + _SHORTER[:, None] * (root @ slope)
        if not np.isfinite((logs := density(trials)).max()):
            break
        free = trials[logs.argmax()]
    return Mode(free, root, False)


def _weights(logs: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that add up to one, and their effective number."""
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    return weights, float(1 / (weights @ weights))


def draw(density: LogDensity, around: Mode, count: int, seed: int) -> tuple[Float[np.ndarray, "count size"], float]:
    """Adaptive importance sampling, then systematic resampling. Also gives the effective number of draws."""
    centre, root, _ = around
    proposals, shares, total = [], [], 0.0
    for attempt in range(_MOST_ROUNDS):
        scores = normal_scores(max(_PROPOSALS, 2 * count), len(centre), seed + attempt)
        free = centre + (_WIDTH * np.sinh(_STRETCH * scores) / _STRETCH) @ root.T
        logs = density(free) + (scores**2 / 2 + np.log(np.cosh(_STRETCH * scores))).sum(axis=1)
        if np.isfinite(logs).sum() < 20 * len(centre):
            root = root / 2
            continue
        weights, effective = _weights(logs)
        proposals.append(free)
        shares.append(weights * effective)
        if (total := total + effective) >= max(count, _ENOUGH):
            break
        while effective < 10 * len(centre):  # flatter weights move the proposal part of the way
            weights, effective = _weights(logs := logs / 2)
        centre = weights @ free
        root = np.linalg.cholesky((free - centre).T * weights @ (free - centre))
    if not proposals:
        return np.tile(around.free, (count, 1)), 1.0
    free, weights = np.concatenate(proposals), np.concatenate(shares)
    order = np.argsort(free[:, :3].sum(axis=1))  # nearly that of the high levels, which then lose least to resampling
    return free[order[np.cumsum(weights[order]).searchsorted((np.arange(count) + 0.5) * total / count)]], total

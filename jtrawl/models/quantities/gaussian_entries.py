"""The chance that a Gaussian process first passes a level at a step, given how long it has stayed below.

It is a ratio of two orthant probabilities, which the method of Genz (1992) gives from a few fixed paths. They run
back in time over cells that grow geometrically. One value stands for each cell, under a lower level: that which a
single step passes as often as the whole cell passes the true one. The nearer cells have already shown how often.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jtrawl.latent import normal
from jtrawl.models.depths import log_complement
from jtrawl.models.parts import Parts
from jtrawl.models.quantities.orthants import even_points

Scalar = Float[Array, ""]
PerPath = Float[Array, " paths"]

# Four times as many paths, or finer cells, do not lessen the error of a few per cent in the rate.
_CELLS, _PATHS = 22, 48


class _Past(NamedTuple):
    """Paths that have stayed below the level: row 0 from a first exceedance, and row 1 from anywhere."""

    weights: Float[Array, "2 paths"]
    means: Float[Array, "cells 2 paths"]  # of the cells, given the values drawn so far
    covariance: Float[Array, "cells cells"]
    hazards: Float[Array, " cells"]  # −log P(no exceedance | none in the cells up to each); zero until reached


def _crossings(z: Scalar, log_r: Scalar, uniform: Float[Array, "2 paths"]) -> tuple[PerPath, PerPath, PerPath]:
    """A value above z, the one before it, below z, and the pair's weight.

    Their difference is drawn first, from a Rayleigh law, which is its own law when the path is smooth.
    """
    across, along = jnp.sqrt(-jnp.expm1(log_r) / 2), jnp.sqrt((1 + jnp.exp(log_r)) / 2)
    rayleigh = jnp.sqrt(-2 * jnp.log(uniform[0]))
    v = rayleigh * (1 + jnp.abs(z) * across / 2)
    near, far = normal.log_tail((jnp.abs(z) + jnp.stack([-v, v]) * across) / along)
    inside = -jnp.expm1(far - near)
    mean = jnp.where(z < 0, -along, along) * normal.score(-near - jnp.log1p(-uniform[1] * inside))
    return mean + across * v, mean - across * v, jax.nn.softmax((rayleigh**2 - v**2) / 2 + near + jnp.log(inside / v))


def steady_log_cdf(model: Parts, depth: Scalar, n: Scalar) -> Scalar:
    """log P(no exceedance in n steps)."""
    limits, rungs = jnp.finfo(depth.dtype), np.arange(_CELLS + 1.0)
    # Cell k holds the steps from edges[k] to edges[k + 1] back, and cell 0 is the step in question.
    edges = jnp.maximum(rungs, n ** ((rungs - 1) / (_CELLS - 1)) * (rungs > 2))
    widths, lags = jnp.diff(edges), (edges[1:] + edges[:-1]) / 2
    log_r = model.latent.log_autocorrelation(jnp.abs(lags - lags[:, None]))
    log_r1 = jnp.clip(log_r[0, 1], -50, -limits.eps)
    uniform = jnp.asarray(even_points(_CELLS, _PATHS), depth.dtype)

    def rate(hazards: Array, steps: Scalar) -> Scalar:
        """−log P(none in so many steps). Within a cell the hazard moves evenly on from that of the last."""
        within = jnp.clip(steps - edges[:-1], 0, widths)
        return jnp.sum(
            within * (hazards + (jnp.roll(hazards, 1) - hazards) * (1 - (within + 1) / (2 * widths)) * slopes)
        )

    slopes = widths > 1
    # By symmetry, staying below a level is like passing one whose depth is the hazard of a single step.
    single = jnp.maximum(-log_complement(-depth), limits.tiny**0.8)
    second = single - model.pair_law(log_r1, 1.0).log_survival_ratio(single, single)
    z = -normal.score(single)
    *entering, shares = _crossings(z, log_r1, uniform[:2])
    given = jnp.stack(entering)

    def step(past: _Past, k: Array) -> tuple[_Past, None]:
        spread = jnp.sqrt(jnp.maximum(past.covariance[k, k], 100 * limits.eps))
        level = -normal.score(rate(past.hazards, widths[k]))
        below = jax.lax.erfc((past.means[k] - level) / (spread * 2**0.5)) / 2
        noise = 2**0.5 * jax.lax.erf_inv(jnp.maximum(2 * uniform[k] * below, limits.eps) - 1)
        is_given = (k < 2) & (np.arange(2) == 0)[:, None]
        noise = jnp.where(is_given, (given[jnp.minimum(k, 1)] - past.means[k]) / spread, noise)
        weights = past.weights * jnp.where(is_given, 1, jnp.maximum(below, limits.tiny**0.5))
        weights = weights / jnp.where(k < 2, weights.sum(axis=1, keepdims=True), weights[1].sum())
        # Row 1 is quiet at the step in question too, so row 0's weight is the factor on the odds of an exceedance.
        hazard = jnp.where(k < 2, past.hazards[k], jnp.log1p(jnp.expm1(second) * weights[0].sum()))
        column = past.covariance[k] / spread * (rungs[:-1] > k)
        means, covariance = past.means + column[:, None, None] * noise, past.covariance - column * column[:, None]
        return _Past(weights, means, covariance, past.hazards.at[k].set(hazard)), None

    hazards = jnp.zeros(_CELLS).at[:2].set(jnp.stack([single, second]))
    start = _Past(jnp.stack([shares, jnp.ones(_PATHS)]), jnp.zeros((_CELLS, 2, _PATHS)), jnp.exp(log_r), hazards)
    return -rate(jax.lax.scan(step, start, jnp.arange(_CELLS))[0].hazards, n)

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

# These leave an error of a few per cent in the rate, and cost a fraction of a millisecond.
_CELLS, _PATHS = 20, 32


class _Past(NamedTuple):
    """Paths that have stayed below the level: row 0 from a first exceedance, and row 1 from anywhere."""

    weights: Float[Array, "2 paths"]
    noise: Float[Array, "cells 2 paths"]
    root: Float[Array, "cells cells"]  # the Cholesky factor of the cells' correlation, transposed
    hazards: Float[Array, " cells"]  # −log P(no exceedance | none in the cells up to each)


def _tails(z: Array) -> tuple[Array, Array]:
    """P(Z ≤ z) and P(Z > z)."""
    small = normal.mills(jnp.where(z > 0, z, -z)) * jnp.exp(normal.log_density(z))
    return jnp.where(z > 0, 1 - small, small), jnp.where(z > 0, small, 1 - small)


def _quantile(below: Array, above: Array) -> Array:
    """The inverse of `_tails`, well enough to place a path."""
    z = normal.rough_score(-jnp.log(jnp.maximum(jnp.minimum(below, above), jnp.finfo(below.dtype).tiny ** 0.5)))
    return jnp.where(below > above, z, -z)


def _crossings(z: Scalar, log_r: Scalar, uniform: Float[Array, "2 paths"]) -> tuple[Float[Array, "2 paths"], PerPath]:
    """A value above z and the one before it, below z; and the pair's weight.

    Their difference is drawn first, from a Rayleigh law, which is its own law when the path is smooth. Their mean is
    then drawn over the range that is left to it.
    """
    across, along = jnp.sqrt(-jnp.expm1(log_r) / 2), jnp.sqrt((1 + jnp.exp(log_r)) / 2)
    rayleigh = jnp.sqrt(-2 * jnp.log(uniform[0]))
    v = rayleigh * (1 + jnp.abs(z) * across / 2)
    # Its density falls roughly as exp(−decay·offset) from the end that is nearer to zero.
    reach, decay = 2 * across * v, (jnp.abs(z) + 1e-3) / (1 + across) / along**2
    mass = -jnp.expm1(-decay * reach)
    offset = -jnp.log1p(-uniform[1] * mass) / decay
    mean = z + jnp.where(z < 0, -1, 1) * (offset - reach / 2)
    log_weights = (rayleigh**2 - v**2 - (mean / along) ** 2) / 2 + decay * offset + jnp.log(mass / v)
    return mean + across * jnp.stack([v, -v]), jax.nn.softmax(log_weights)


def steady_log_cdf(model: Parts, depth: Scalar, n: Scalar) -> Scalar:
    """log P(no exceedance in n steps)."""
    limits, rungs = jnp.finfo(depth.dtype), np.arange(_CELLS + 1.0)
    # Cell k holds the steps from edges[k] to edges[k + 1] back, and cell 0 is the step in question.
    edges = jnp.maximum(rungs, n ** ((rungs - 1) / (_CELLS - 1)) * (rungs > 2))
    widths, lags = jnp.diff(edges), (edges[1:] + edges[:-1]) / 2
    log_r1 = jnp.clip(model.latent.log_autocorrelation(jnp.ones(())), -50, -limits.eps)
    uniform = jnp.asarray(even_points(_CELLS, _PATHS), depth.dtype)

    def rate(hazards: Array, steps: Scalar) -> Scalar:
        """−log P(none in so many steps). Within a cell the hazard moves evenly on from that of the last."""
        within = jnp.clip(steps - edges[:-1], 0, widths)
        of_last = jnp.where(widths > 1, 1 - (within + 1) / (2 * widths), 0)
        return jnp.sum(within * (hazards + (jnp.roll(hazards, 1) - hazards) * of_last))

    # By symmetry, staying below a level is like passing one whose depth is the hazard of a single step.
    single = jnp.maximum(-log_complement(-depth), limits.tiny**0.4)
    second = single - model.pair_law(log_r1, 1.0).log_survival_ratio(single, single)
    z = _quantile(jnp.exp(-single), -jnp.expm1(-single))
    given, shares = _crossings(z, log_r1, uniform[:2])

    def step(past: _Past, k: Array) -> tuple[_Past, None]:
        known = past.root[:, k]
        column = model.latent.autocorrelation(lags - lags[k]) - jnp.sum(known[:, None] * past.root, axis=0)
        spread, mean = jnp.sqrt(jnp.maximum(column[k], 100 * limits.eps)), jnp.tensordot(known, past.noise, 1)
        of_cell = rate(past.hazards, widths[k])
        below, above = _tails((_quantile(jnp.exp(-of_cell), -jnp.expm1(-of_cell)) - mean) / spread)
        is_given = (k < 2) & (np.arange(2) == 0)[:, None]
        drawn = _quantile(uniform[k] * below, above + (1 - uniform[k]) * below)
        noise = jnp.where(is_given, (given[jnp.minimum(k, 1)] - mean) / spread, drawn)
        weights = past.weights * jnp.where(is_given, 1, jnp.maximum(below, limits.tiny**0.25))
        weights = weights / jnp.where(k < 2, weights.sum(axis=1, keepdims=True), weights[1].sum())
        # Row 1 is quiet at the step in question too, so row 0's weight is the factor on the odds of an exceedance.
        hazard = jnp.where(k < 2, past.hazards[k], jnp.log1p(jnp.expm1(second) * weights[0].sum()))
        root = past.root.at[k].set(column / spread * (rungs[:-1] > k))
        return _Past(weights, past.noise.at[k].set(noise), root, past.hazards.at[k].set(hazard)), None

    hazards = jnp.zeros(_CELLS).at[:2].set(jnp.stack([single, second]))
    weights, noise = jnp.stack([shares, jnp.ones(_PATHS)]), jnp.zeros((_CELLS, 2, _PATHS))
    past, _ = jax.lax.scan(step, _Past(weights, noise, jnp.zeros((_CELLS, _CELLS)), hazards), jnp.arange(_CELLS))
    return -rate(past.hazards, n) * jnp.minimum(-log_complement(-depth) / single, 1)

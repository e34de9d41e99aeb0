"""The law of the largest excess in a block: a product over its steps of the chance of no first exceedance there."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks
from jtrawl.models.depths import depth_of, log_complement, margin_shapes, require_margin_for
from jtrawl.models.parts import Parts
from jtrawl.models.quantities import entries
from jtrawl.models.roots import decreasing_root

Values = Float[Array, "*shape"]
Scalar = Float[Array, ""]
PerTime = Float[Array, " n"]

# Steps looked back exactly, and cells for the lags beyond. A margin that changes pays for both at every step.
_WINDOW, _CELLS = 6, 40
_CHANGING_WINDOW, _CHANGING_CELLS = 3, 24
_STEPS_AT_ONCE = 2048


def log_maximum_cdf(model: Parts, excess: Any, n: Any, threshold: Any) -> Values:
    return _log_cdf(model, checks.numbers("excess", excess), *_block(model, n, threshold))


def maximum_quantile(model: Parts, probability: Any, n: Any, threshold: Any) -> Values:
    probability = checks.probabilities("probability", probability)
    # The logarithm comes first where it can, because float32 rounds a probability near one.
    log_probability = jnp.log(probability) if checks.is_traced(probability) else np.log(probability)
    return _quantile(model, log_probability, *_block(model, n, threshold))


def maximum_clumping(model: Parts, excess: Any, n: Any, threshold: Any) -> Values:
    return _clumping(model, checks.numbers("excess", excess), *_block(model, n, threshold))


def _block(model: Parts, n: Any, threshold: Any) -> tuple[Any, Any]:
    """n and the threshold, which has one entry a time exactly when the block is not stationary."""
    n = checks.numbers("n", n, "positive and finite", lambda n: (n > 0) & (n < np.inf))
    threshold = checks.numbers("threshold", 0.0 if threshold is None else threshold, "finite", np.isfinite)
    shapes = (margin_shapes(model) | {threshold.shape}) - {()}
    if not shapes:
        return n, threshold
    size = max(shapes)[0]
    require_margin_for(model, size)
    if threshold.ndim:
        checks.one_a_time("threshold", threshold, size)
    if not checks.is_traced(n) and (n != size).any():
        raise JtrawlError(f"The margin or the threshold is given for {size} times, so n must be {size}, not {n}.")
    return n, threshold + np.zeros(size)


def _lag_cells(model: Parts, depth: Scalar, n: Scalar) -> tuple[Values, Values, Values]:
    """Lags that stand for 1..n − 1, how many each stands for, and the correlation of exceedances at them."""
    first = _WINDOW + 0.5
    edges = first * (jnp.maximum(n - 0.5, first) / first) ** np.linspace(0, 1, _CELLS + 1)
    near = np.arange(1.0, _WINDOW + 1)
    lags = jnp.concatenate([near, (edges[1:] + edges[:-1]) / 2])
    counts = jnp.concatenate([jnp.clip(n - near, 0, 1), jnp.diff(edges)])
    return lags, counts, entries.exceedance_correlation(model, lags, depth, depth)


def _stationary_factors(model: Parts, depth: Scalar, n: Scalar) -> tuple[Values, Values]:
    """θ along the block, and the number of steps that each value stands for."""
    lags, counts, correlation = _lag_cells(model, depth, n)
    mass = counts * correlation
    exact = entries.window_factors(model, depth, _WINDOW + 1)
    total = (jnp.cumsum(mass) - mass / 2 + correlation / 2)[_WINDOW:]
    density = entries.cluster_density(model, depth, lags, mass)
    far = entries.far_factor(density, exact[-1], mass[:_WINDOW].sum(), total)
    return jnp.concatenate([exact, far]), jnp.append(jnp.minimum(n, 1), counts)


def _stationary_log_cdf(model: Parts, depth: Scalar, n: Scalar) -> Scalar:
    factors, counts = _stationary_factors(model, depth, n)
    return jnp.sum(counts * log_complement(jnp.log(factors) - model.alpha * depth))


def _changing_depths(model: Parts, excess: Values) -> tuple[Values, Scalar, Scalar]:
    """The depth of each step, that of a step which cannot exceed, and that of a typical exceedance."""
    possible, own = model.margin.supports(excess), depth_of(model.margin, model.alpha, excess)
    # A step that cannot exceed, being past its end point or before the block, is far deeper than all that can.
    never = jax.lax.stop_gradient(jnp.max(jnp.where(possible, own, 0)) + 40 / jnp.minimum(model.alpha, 1))
    depths = jnp.where(possible, own, never)
    return depths, never, jnp.sum(jax.nn.softmax(-model.alpha * depths.ravel()) * depths)


def _changing_log_cdf(model: Parts, excess: PerTime) -> Scalar:
    n, k = excess.size, _CHANGING_WINDOW
    depths, never, typical = _changing_depths(model, excess)
    lags, counts, correlation = _lag_cells(model, typical, jnp.asarray(n, dtype=float))
    density = entries.cluster_density(model, typical, lags, counts * correlation)
    edges = np.union1d(np.arange(1, k + 1), np.geomspace(k + 1, max(n, k + 1), _CHANGING_CELLS).round().astype(int))

    def log_no_entry(t: Array) -> Scalar:
        window = t - np.arange(k, -1, -1)
        exact = entries.window_factors(model, jnp.where(window >= 0, depths[jnp.maximum(window, 0)], never), k + 1)[-1]
        widths = jnp.clip(t + 1 - edges[:-1], 0, np.diff(edges))
        middle = jnp.maximum(widths - 1, 0) / 2 + edges[:-1]
        earlier = depths[jnp.maximum(t - middle.astype(int), 0)]
        mass = widths * entries.exceedance_correlation(model, middle, earlier, depths[t])
        factor = entries.far_factor(density, exact, mass[:k].sum(), mass.sum())
        return log_complement(jnp.log(factor) - model.alpha * depths[t])

    # Equal batches, so that the step is compiled once; checkpoints keep a gradient's memory to one batch.
    batches = -(-n // _STEPS_AT_ONCE)
    steps = np.minimum(np.arange(batches * -(-n // batches)), n - 1).reshape(batches, -1)
    terms = jax.lax.map(jax.checkpoint(jax.vmap(log_no_entry)), jnp.asarray(steps)).ravel()[:n]
    return jnp.sum(jnp.where(model.margin.supports(excess), terms, 0))


def _is_block(n: Values, threshold: Values) -> Bool[Array, "*shape"]:
    return n == threshold.size if threshold.ndim else n > 0


@jax.jit
def _log_cdf(model: Parts, level: Values, n: Values, threshold: Values) -> Values:
    @jnp.vectorize
    def at(level: Scalar, n: Scalar) -> Scalar:
        excess = level - threshold
        if threshold.ndim:
            value = _changing_log_cdf(model, excess)
        else:
            value = _stationary_log_cdf(model, depth_of(model.margin, model.alpha, excess), n)
            value = jnp.where(model.margin.supports(excess), value, 0)
        return jnp.where(jnp.any(excess < 0), -jnp.inf, value)

    return jnp.where(_is_block(n, threshold) & ~jnp.isnan(level), at(level, n), jnp.nan)


@jax.jit
def _quantile(model: Parts, log_probability: Values, n: Values, threshold: Values) -> Values:
    margin, alpha = model.margin, model.alpha

    @jnp.vectorize
    def at(log_probability: Scalar, n: Scalar) -> Scalar:
        # Clustering only lowers the maximum, so independent steps bound the root. On the double logarithmic scale
        # the function is close to a straight line.
        bound = jnp.maximum(margin.log_probability - log_complement(log_probability / n) + 0.1, 0)
        shortfall = functools.partial(_shortfall, log_probability)
        if threshold.ndim:
            low, high = threshold.max(), jnp.max(threshold + margin.inverse_hazard(bound))
            return decreasing_root(lambda level: shortfall(_changing_log_cdf(model, level - threshold)), low, high)

        def at_hazard(hazard: Scalar) -> Scalar:
            return shortfall(_stationary_log_cdf(model, (hazard - margin.log_probability) / alpha, n))

        return threshold + margin.inverse_hazard(decreasing_root(at_hazard, jnp.zeros(()), bound))

    return jnp.where(_is_block(n, threshold) & (log_probability < 0), at(log_probability, n), jnp.nan)


def _shortfall(target: Scalar, log_cdf: Scalar) -> Scalar:
    return jnp.log(log_cdf / target)


@jax.jit
def _clumping(model: Parts, level: Values, n: Values, threshold: Values) -> Values:
    @jnp.vectorize
    def at(level: Scalar, n: Scalar) -> Scalar:
        _, counts, correlation = _lag_cells(model, _changing_depths(model, jnp.maximum(level - threshold, 0))[2], n)
        return 1 + jnp.sum(counts * correlation)

    return at(level, n)

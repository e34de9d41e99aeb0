"""The law of the largest excess in a block: a product over its steps of the chance of no first exceedance there."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks, normal
from jtrawl.models.depths import depth_of, log_complement, margin_shapes, require_margin_for
from jtrawl.models.parts import GaussianParts, Parts
from jtrawl.models.quantities import entries, gaussian_entries
from jtrawl.models.roots import decreasing_root

Values = Float[Array, "*shape"]
Scalar = Float[Array, ""]
PerTime = Float[Array, " n"]

# A level this rare, as −log of its probability, is as good as never passed.
_NEVER = 40.0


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


def _steady_log_cdf(model: Parts, depth: Scalar, n: Scalar) -> Scalar:
    return (gaussian_entries if isinstance(model, GaussianParts) else entries).steady_log_cdf(model.at(depth), depth, n)  # type: ignore[no-any-return]


class _Steady(NamedTuple):
    """The steady block with as many exceedances as a changing one, and as rare as those are on average."""

    depth: Scalar
    n: Scalar
    log_hazards: PerTime  # of each step, over that of a step of the steady block


def _steady_like(model: Parts, excess: Values) -> _Steady:
    possible, own = model.margin.supports(excess), model.alpha * depth_of(model.margin, model.alpha, excess)
    # A step past its end point is far rarer than all that can exceed.
    rarities = jnp.where(possible, own, jax.lax.stop_gradient(jnp.max(jnp.where(possible, own, 0))) + _NEVER)
    capped = jnp.minimum(rarities, _NEVER)  # from there on the hazard −log(1 − p) is p itself
    log_hazards = jnp.atleast_1d(jnp.log(-log_complement(-capped)) + capped - rarities)
    log_total = jax.nn.logsumexp(log_hazards)
    log_typical = jnp.sum(jnp.exp(log_hazards - log_total) * log_hazards)
    floor = jnp.maximum(log_typical, -_NEVER)
    rarity = floor - log_typical - log_complement(-jnp.exp(floor))
    return _Steady(rarity / model.alpha, jnp.exp(log_total - log_typical), log_hazards - log_typical)


def _changing_log_cdf(model: Parts, excess: PerTime) -> Scalar:
    """That of the steady block like it, times the ratio of their expected numbers of spells.

    A level that falls starts a spell by itself. How often is taken from the limit law of Hüsler and Reiss (1989),
    with the model's own correlation of neighbouring exceedances.
    """
    depth, n, log_hazards = _steady_like(model, excess)
    limits = jnp.finfo(depth.dtype)
    kept = entries.exceedance_correlation(model.at(depth), jnp.ones(()), depth, depth)
    kept = jnp.clip(kept, limits.eps**2, 1 - 100 * limits.eps)
    half, hazards = normal.score(-jnp.log(kept / 2)), jnp.exp(log_hazards)
    fall = jnp.diff(log_hazards) / (2 * half)
    shared = hazards[1:] * jax.lax.erfc((half + fall) / 2**0.5) + hazards[:-1] * jax.lax.erfc((half - fall) / 2**0.5)
    spells = (n - shared.sum() / 2) / (n - (n - 1) * kept)
    return jnp.where(model.margin.supports(excess).any(), spells * _steady_log_cdf(model, depth, n), 0)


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
            value = _steady_log_cdf(model, depth_of(model.margin, model.alpha, excess), n)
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
            return shortfall(_steady_log_cdf(model, (hazard - margin.log_probability) / alpha, n))

        return threshold + margin.inverse_hazard(decreasing_root(at_hazard, jnp.zeros(()), bound))

    return jnp.where(_is_block(n, threshold) & (log_probability < 0), at(log_probability, n), jnp.nan)


def _shortfall(target: Scalar, log_cdf: Scalar) -> Scalar:
    return jnp.log(log_cdf / target)


@jax.jit
def _clumping(model: Parts, level: Values, n: Values, threshold: Values) -> Values:
    @jnp.vectorize
    def at(level: Scalar, n: Scalar) -> Scalar:
        depth = _steady_like(model, jnp.maximum(level - threshold, 0)).depth
        _, counts, correlation = entries.lag_cells(model.at(depth), depth, n)
        return 1 + jnp.sum(counts * correlation)

    return at(level, n)

"""The dependence of two excesses in their upper tails."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks
from jtrawl.models.depths import depth_of, excess_levels, pair_law_at, require_stationary
from jtrawl.models.parts import GaussianParts, Parts
from jtrawl.models.roots import decreasing_root

Values = Float[Array, "*shape"]
Scalar = Float[Array, ""]


def joint_excess_cdf(model: Parts, lag: Any, x: Any, later: bool) -> Values:
    return _joint_excess_cdf(model, _lags(model, lag), checks.numbers("x", x), later)


def joint_excess_quantile(model: Parts, lag: Any, probability: Any, later: bool) -> Values:
    return _joint_excess_quantile(model, _lags(model, lag), _ranks("probability", probability), later)


def tail_dependence(model: Parts, lag: Any, u1: Any, u2: Any) -> Values:
    return _tail_dependence(model, _lags(model, lag), _ranks("u1", u1), _ranks("u2", u2))


def tail_dependence_limit(model: Parts, lag: Any) -> Values:
    return _tail_dependence_limit(model, _lags(model, lag))


def chi(model: Parts, lag: Any, excess: Any) -> Values:
    require_stationary(model, "chi")
    return _chi(model, checks.numbers("lag", lag, "finite", np.isfinite), excess_levels(excess))


def _lags(model: Parts, lag: Any) -> Any:
    require_stationary(model, "Tail dependence")
    return checks.numbers("lag", lag, "positive and finite", lambda lag: (lag > 0) & (lag < np.inf))


def _ranks(name: str, u: Any) -> Any:
    u = checks.numbers(name, u, "between 0 and 1", lambda u: (u >= 0) & (u <= 1))
    if not checks.is_traced(u) and ((u < 1) & (u.astype(jnp.result_type(float)) == 1)).any():
        raise JtrawlError(f"float32 rounds {name} to 1. Compute in float64 with jax.enable_x64(True).")
    return u


def _log_ratio(model: Parts, lag: Values, first: Values | float, second: Values | float) -> Values:
    """The joint survival function over its value under independence, at two hazards."""
    log_probability = model.margin.log_probability
    depths = ((hazard - log_probability) / model.alpha for hazard in (first, second))
    return pair_law_at(model.at_threshold(), lag).log_survival_ratio(*depths)


def _log_joint_survival(model: Parts, lag: Values, hazard: Values, later: bool) -> Values:
    """log(1 − F₂ₑ) of the earlier or the later member."""
    hazards = (0.0, hazard) if later else (hazard, 0.0)
    return _log_ratio(model, lag, *hazards) - _log_ratio(model, lag, 0.0, 0.0) - hazard


def _hazard_of_rank(model: Parts, lag: Values, u: Values, later: bool) -> Values:
    """The hazard at which F₂ₑ is u; zero stands in where u is 1."""

    @jnp.vectorize
    def at(lag: Scalar, target: Scalar) -> Scalar:
        # Dependence raises the joint survival function by a factor of at most 1/P(X > 0).
        highest = 1 - target - model.margin.log_probability
        return decreasing_root(lambda h: _log_joint_survival(model, lag, h, later) - target, jnp.zeros(()), highest)

    return jnp.where((u >= 0) & (u <= 1), at(lag, jnp.log1p(-jnp.where(u == 1, 0, u))), jnp.nan)


@functools.partial(jax.jit, static_argnames="later")
def _joint_excess_cdf(model: Parts, lag: Values, x: Values, later: bool) -> Values:
    inside = model.margin.supports(x)
    value = -jnp.expm1(_log_joint_survival(model, lag, model.margin.hazard(jnp.where(inside, x, 0)), later))
    return jnp.where(inside, value, jnp.heaviside(x, 0))


@functools.partial(jax.jit, static_argnames="later")
def _joint_excess_quantile(model: Parts, lag: Values, u: Values, later: bool) -> Values:
    margin = model.margin
    end_point = jnp.where(margin.xi < 0, -margin.sigma / jnp.where(margin.xi < 0, margin.xi, -1), jnp.inf)
    return jnp.where(u == 1, end_point, margin.inverse_hazard(_hazard_of_rank(model, lag, u, later)))


def _limit(model: Parts, lag: Values, floor: Values | float) -> Values:
    base = model.latent.tail_limit(lag, floor)
    return jnp.where(base > 0, jnp.where(base > 0, base, 1) ** model.alpha, 0)


@jax.jit
def _tail_dependence_limit(model: Parts, lag: Values) -> Values:
    return _limit(model, lag, jnp.expm1(-model.margin.log_probability / model.alpha))


@jax.jit
def _tail_dependence(model: Parts, lag: Values, u1: Values, u2: Values) -> Values:
    first, second = _hazard_of_rank(model, lag, u1, False), _hazard_of_rank(model, lag, u2, True)
    # Fifty units of depth past the other member, the limit u₁ → 1 is reached to rounding error.
    first = jnp.where(u1 == 1, second + 50 * model.alpha, first)
    value = jnp.exp(_log_ratio(model, lag, first, second) - _log_ratio(model, lag, first, 0.0) - second)
    if isinstance(model, GaussianParts):  # whose limit is 1, and is reached far more slowly
        value = jnp.where(u1 == 1, 1, value)
    return jnp.where(u2 == 1, jnp.where(u1 == 1, _tail_dependence_limit(model, lag), 0), value)


@jax.jit
def _chi(model: Parts, lag: Values, excess: Values) -> Values:
    apart, depth = jnp.where(lag == 0, 1, jnp.abs(lag)), depth_of(model.margin, model.alpha, excess)
    value = jnp.exp(pair_law_at(model.at(depth), apart).log_survival_ratio(depth, depth) - model.alpha * depth)
    value = jnp.where(model.margin.supports(excess), value, _limit(model, apart, 0.0))
    return jnp.where(excess >= 0, jnp.where(lag == 0, 1, value), jnp.nan)

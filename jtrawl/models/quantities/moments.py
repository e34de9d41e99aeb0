"""The mean, variance and autocovariance of the excesses, zeros included."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks
from jtrawl.models.depths import pair_law_at, require_stationary
from jtrawl.models.parts import Parts

Values = Float[Array, "*shape"]
Scalar = Float[Array, ""]

_STEP = 1 / 8  # of the trapezoid rule, whose error falls exponentially with the number of nodes


def _half_line_rule() -> tuple[Float[np.ndarray, " nodes"], Float[np.ndarray, " nodes"]]:
    """The trapezoid rule for ∫₀^∞ f(x) dx after x = exp(t − exp(−t − 5)), for f that decays like exp(−x).

    The nodes are geometric over four decades, so they also resolve features far narrower than a slow tail.
    """
    t = np.arange(-8.25, 4.3, _STEP)
    nodes = np.exp(t - np.exp(-t - 5))
    return nodes, _STEP * nodes * (1 + np.exp(-t - 5))


@jax.jit
def mean(model: Parts) -> Values:
    xi, sigma, log_probability = model.margin
    return jnp.where(xi < 1, jnp.exp(log_probability) * sigma / (1 - jnp.where(xi < 1, xi, 0)), jnp.inf)


@jax.jit
def variance(model: Parts) -> Values:
    xi, sigma, log_probability = model.margin
    safe, p = jnp.where(xi < 0.5, xi, 0), jnp.exp(log_probability)
    return jnp.where(xi < 0.5, p * (sigma / (1 - safe)) ** 2 * (1 / (1 - 2 * safe) + 1 - p), jnp.inf)


def autocovariance(model: Parts, lag: Any) -> Values:
    require_stationary(model, "The autocovariance")
    return _autocovariance(model, checks.numbers("lag", lag, "finite", np.isfinite))


def autocorrelation(model: Parts, lag: Any) -> Values:
    covariance, scale = autocovariance(model, lag), variance(model)
    if not checks.is_traced(scale) and np.isinf(scale):
        raise JtrawlError(
            "The excesses have no autocorrelation, because their variance is infinite for xi ≥ 1/2 (alpha ≤ 2). "
            "Use chi(lag, excess), which needs no moments."
        )
    return covariance / jnp.where(scale < jnp.inf, scale, jnp.nan)


@jax.jit
def _autocovariance(model: Parts, lag: Values) -> Values:
    lagged = jax.lax.map(lambda lag: _covariance(model, lag), jnp.where(lag == 0, 1, jnp.abs(lag)).ravel())
    return jnp.where(lag == 0, variance(model), lagged.reshape(lag.shape))


def _covariance(model: Parts, lag: Scalar) -> Scalar:
    """∬ P(X₀ > x, X_lag > y) − P(X > x)P(X > y) dx dy, over the smaller hazard and the gap to the larger."""
    xi, sigma, log_probability = model.margin
    model = model.at_threshold()
    gain = model.joint_tail_gain(lag)
    finite = 2 * (1 - xi) > gain
    xi = jnp.where(finite, xi, 0)
    # The nodes follow the exact rates of decay along and across the diagonal, however slow those are.
    along, across = jax.lax.stop_gradient((2 * (1 - xi) - gain, 1 - xi))
    nodes, weights = _half_line_rule()
    smaller = nodes[:, None] / along
    larger = smaller + nodes / across
    depths = (jnp.stack(jnp.broadcast_arrays(smaller, larger)) - log_probability) / model.alpha
    log_ratio = pair_law_at(model, lag).log_survival_ratio(depths, depths[::-1])
    integrand = -jnp.exp(2 * log_probability + (xi - 1) * (smaller + larger) + log_ratio) * jnp.expm1(-log_ratio)
    integral = jnp.sum(integrand * np.outer(weights, weights)) / (along * across)
    return jnp.where(finite, sigma**2 * integral, jnp.inf)

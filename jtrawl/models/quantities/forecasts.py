"""The exact law of one excess given a few others: a ratio of joint densities."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks
from jtrawl.models.depths import deepest, depth_of, excess_levels
from jtrawl.models.margin import Margin
from jtrawl.models.parts import Parts
from jtrawl.models.quantities.subsets import reliable, unless_cancelled
from jtrawl.models.quantities.windows import Window, log_signed_sum, require_short
from jtrawl.models.roots import decreasing_root

Values = Float[Array, "*shape"]
Scalar = Float[Array, ""]
PerTime = Float[Array, " k"]

_REMEDY = "Condition on fewer observations"


def forecast_probability(model: Parts, times: Any, x: Any, at: Any, excess: Any) -> Values:
    return reliable(_probability(model, *history(model, times, x, at), excess_levels(excess)), "The forecast", _REMEDY)


def log_survival_of(probability: Any) -> Any:
    probability = checks.probabilities("probability", probability)
    return jnp.log1p(-probability) if checks.is_traced(probability) else np.log1p(-probability)


def forecast_quantile(model: Parts, times: Any, x: Any, at: Any, probability: Any) -> Values:
    log_survival = log_survival_of(probability)
    return reliable(_quantile(model, *history(model, times, x, at), log_survival), "The forecast", _REMEDY)


def history(model: Parts, times: Any, x: Any, at: Any) -> tuple[Any, Any]:
    """The times and the excesses, with the time of the forecast last and its excess missing."""
    times, at = checks.numbers("times", times), checks.numbers("at", at, "finite", np.isfinite)
    if times.ndim != 1 or at.ndim:
        raise JtrawlError("times must be a list of numbers and at a single time. Use jax.vmap for several forecasts.")
    x = checks.numbers("x", x, "at least 0, or NaN where missing", lambda x: ~(x < 0))
    x = checks.one_a_time("x", x, times.size)
    times = (jnp if checks.is_traced((times, at)) else np).append(times, at)
    require_short(model, times.size)
    x = (jnp if checks.is_traced(x) else np).append(x, np.nan)
    possible = checks.is_traced((model, x)) or is_possible(model, x)
    if not checks.is_traced(possible) and not possible:
        raise JtrawlError(
            "x holds an excess at or beyond the model's upper end point, so no forecast follows from it. "
            "Refit with that value, or mark it as missing with NaN."
        )
    return checks.time_points(times, distinct=True), x


@jax.jit
def is_possible(model: Parts, x: PerTime) -> Array:
    return jnp.all(model.margin.supports(x) | jnp.isnan(x))


def last_margin(model: Parts) -> Margin:
    return Margin(*(jnp.ravel(value)[-1] for value in model.margin))


def _log_survival(model: Parts, window: Window, depth: Scalar) -> tuple[Scalar, Scalar]:
    """log P(the last time is deeper than `depth` | the others), and its error."""
    # The first half of the subsets leaves out the last time, and the second half adds it.
    log_terms = window._replace(depths=window.depths.at[-1].set(depth)).log_terms(model).reshape(2, -1)
    signs = window.signs().reshape(2, -1)[0]
    (past, joint), errors = jax.vmap(log_signed_sum, (None, 0))(signs, log_terms)
    return joint - past, jnp.abs(errors).sum()


@jax.jit
def _probability(model: Parts, times: PerTime, x: PerTime, excess: Values) -> Values:
    window, margin = Window.observe(model, times, x), last_margin(model)

    @jnp.vectorize
    def at(excess: Scalar) -> Scalar:
        depth = jnp.minimum(depth_of(margin, model.alpha, excess), deepest())
        return jnp.exp(unless_cancelled(*_log_survival(model, window, depth)))

    return jnp.where(is_possible(model, x) & (excess >= 0), at(excess) * margin.supports(excess), jnp.nan)


@jax.jit
def _quantile(model: Parts, times: PerTime, x: PerTime, log_survival: Values) -> Values:
    window, margin = Window.observe(model, times, x), last_margin(model)

    def forecast(hazard: Scalar) -> tuple[Scalar, Scalar]:
        return _log_survival(model, window, (hazard - margin.log_probability) / model.alpha)

    @jnp.vectorize
    def at(target: Scalar) -> Scalar:
        # The history lowers Λ by no more than the sum of its arguments, and past that the tail is the margin's.
        depth = jnp.minimum(window.depths.max() + np.log(times.size) + (20 - target) / model.alpha, deepest())
        highest = model.alpha * depth + margin.log_probability
        hazard = decreasing_root(lambda hazard: forecast(hazard)[0] - target, jnp.zeros(()), highest)
        return unless_cancelled(margin.inverse_hazard(hazard), forecast(jax.lax.stop_gradient(hazard))[1])

    return jnp.where(is_possible(model, x) & (log_survival < 0), at(log_survival), jnp.nan)

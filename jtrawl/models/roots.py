"""The root of a decreasing function, with implicit derivatives.

Written by hand because optimistix offers bisection, with some fifty evaluations, or Newton steps with no bracket.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Scalar = Float[Array, ""]
_MOST_STEPS = 200  # every other one bisects, which by then has shrunk the bracket by 2⁹⁵
_STEPS_BEFORE_BISECTING = 10  # secant steps that have not settled by then are crawling


class _Search(NamedTuple):
    steps: Array
    low: Scalar
    high: Scalar
    last: Scalar
    last_value: Scalar
    next: Scalar
    done: Array


def _search(function: Callable[[Scalar], Scalar], low: Scalar, high: Scalar) -> Scalar:
    """Secant steps kept inside a bracket. The two ends take the first turns, so the function is compiled once."""
    eps = jnp.finfo(low.dtype).eps

    def step(state: _Search) -> _Search:
        x, value = state.next, function(state.next)
        low, high = jnp.where(value > 0, x, state.low), jnp.where(value > 0, state.high, x)
        secant = x - value * (x - state.last) / (value - state.last_value)
        inside = (low < secant) & (secant < high)
        stalled = (state.steps > _STEPS_BEFORE_BISECTING) & (state.steps % 2 == 0)
        proposal = jnp.where(inside & ~stalled, secant, jnp.where(state.steps == 0, high, low + (high - low) / 2))
        # One more secant step, which costs no evaluation, supplies the last third of the digits.
        settled = (jnp.abs(value) <= eps ** (2 / 3)) | (high - low <= 4 * eps * jnp.abs(x))
        proposal = jnp.where(settled, jnp.where(inside, secant, x), proposal)
        failed = jnp.isnan(value) | (~settled & (state.steps == _MOST_STEPS))
        return _Search(state.steps + 1, low, high, x, value, jnp.where(failed, jnp.nan, proposal), settled | failed)

    start = _Search(jnp.int32(0), low, high, low, jnp.full_like(low, jnp.inf), low, jnp.bool_(False))
    return jax.lax.while_loop(lambda state: ~state.done, step, start).next


def decreasing_root(function: Callable[[Scalar], Scalar], low: Scalar, high: Scalar) -> Scalar:
    """Where `function` crosses zero between `low` and `high`; `low` itself if it is already negative there."""
    bottom, top = jax.lax.stop_gradient((low, jnp.maximum(low, high)))

    def divide(linear: Callable[[Scalar], Scalar], y: Scalar) -> Scalar:
        slope = linear(jnp.ones_like(y))
        return y / jnp.where(slope == 0, 1, slope)

    root = jax.lax.custom_root(function, bottom, lambda f, start: _search(f, start, top), divide)
    return jnp.where(root <= bottom, low, root)

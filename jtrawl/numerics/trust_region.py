"""A trust-region Newton method on exact derivatives, in a box, with some coordinates held.

Optimistix and Optax have no minimiser that takes an exact Hessian, and with one a fit needs about four evaluations.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

Vector = Float[Array, " size"]

# Converged: no step of unit length promises more log-likelihood than this.
TOLERANCE = 1e-7
_LARGEST_RADIUS = 4.0
_DAMPINGS = np.concatenate([[0.0], 2.5 ** -np.arange(46.0, -1, -1)])


class Derivatives(NamedTuple):
    value: Float[Array, ""]
    gradient: Float[Array, " size"]
    hessian: Float[Array, "size size"]


class Region(NamedTuple):
    lower: Vector
    upper: Vector
    held: Bool[Array, " size"]


class Optimum(NamedTuple):
    free: Vector
    at: Derivatives
    promise: Float[Array, ""]  # the gain that one more step promises
    evaluations: Int[Array, ""]


def _solve_damped(
    matrix: Float[Array, "size size"], right: Vector, dampings: Float[Array, " ladder"]
) -> Float[Array, "size ladder"]:
    """(matrix + λI)⁻¹ right for each λ, NaN where that is not positive definite.

    Gauss–Jordan by hand: at this size a LAPACK call costs more than the whole ladder.
    """
    size = len(right)
    system = (
        jnp.concatenate([matrix, right[:, None]], axis=1)[..., None] + jnp.eye(size, size + 1)[..., None] * dampings
    )

    def eliminate(k: Array, system: Array) -> Array:
        row = system[k] / jnp.where(system[k, k] > 0, system[k, k], jnp.nan)
        return jnp.where(jnp.arange(size)[:, None, None] == k, row, system - system[:, k, None] * row)

    return lax.fori_loop(0, size, eliminate, system)[:, size]


def _propose(free: Vector, at: Derivatives, region: Region, radius: Array) -> tuple[Vector, Array, Array]:
    """The least damped step within the radius, its predicted gain, and the promise of a step of unit length."""
    pushed_out = jnp.where(at.gradient > 0, free >= region.upper, free <= region.lower)
    moving = ~(region.held | pushed_out)
    gradient = jnp.where(moving, at.gradient, 0)
    curvature = jnp.where(moving & moving[:, None], -at.hessian, jnp.eye(len(free)))
    enough = jnp.linalg.norm(gradient) / jnp.minimum(radius, 1) + 2 * jnp.linalg.norm(curvature)
    # The explicit type matters: JAX remembers that of a shared NumPy constant from its first use.
    steps = _solve_damped(curvature, gradient, enough * jnp.asarray(_DAMPINGS, free.dtype))
    lengths = jnp.linalg.norm(steps, axis=0)

    def gain(step: Vector) -> Array:
        return jnp.sum(step * (gradient - jnp.sum(curvature * step, axis=1) / 2))

    step = jnp.clip(free + steps[:, jnp.argmax(lengths <= radius)], region.lower, region.upper) - free
    step = jnp.where(moving, step, 0)
    return step, gain(step), gain(steps[:, jnp.argmax(lengths <= 1)])


class _State(NamedTuple):
    best: Optimum
    step: Vector
    predicted: Float[Array, ""]
    radius: Float[Array, ""]


def unevaluated(free: Vector) -> Optimum:
    """A result that any other beats."""
    nothing = Derivatives(jnp.array(-jnp.inf), jnp.zeros_like(free), jnp.zeros((len(free), len(free))))
    return Optimum(free, nothing, jnp.array(jnp.inf), jnp.array(0))


def maximise(evaluate: Callable[[Vector], Derivatives], start: Vector, region: Region, max_steps: Array) -> Optimum:
    def unfinished(state: _State) -> Array:
        best = state.best
        feasible = (best.evaluations == 0) | jnp.isfinite(best.at.value)
        return ~(best.promise < TOLERANCE) & (best.evaluations <= max_steps) & (state.radius > 1e-12) & feasible

    def iterate(state: _State) -> _State:
        best, length = state.best, jnp.linalg.norm(state.step)
        trial = evaluate(best.free + state.step)
        # The allowance keeps rounding in a sum over millions of pairs from rejecting the last, tiny steps.
        gained = trial.value - best.at.value + max(1e-13, 16 * float(jnp.finfo(start.dtype).eps)) * jnp.abs(trial.value)
        accept = (gained > 0) & jnp.isfinite(trial.value + trial.hessian.sum())
        free, at = jax.tree.map(
            lambda new, old: jnp.where(accept, new, old), (best.free + state.step, trial), (best.free, best.at)
        )
        grown = jnp.where(gained > 0.75 * state.predicted, jnp.maximum(state.radius, 2.5 * length), state.radius)
        radius = jnp.where(accept & (gained > 0.1 * state.predicted), jnp.minimum(grown, _LARGEST_RADIUS), length / 2)
        step, predicted, promise = _propose(free, at, region, radius)
        promise = jnp.where(jnp.isfinite(at.value), promise, jnp.inf)
        return _State(Optimum(free, at, promise, best.evaluations + 1), step, predicted, radius)

    first = _State(unevaluated(start), jnp.zeros_like(start), jnp.zeros(()), jnp.ones(()))
    best, step, predicted, _ = lax.while_loop(unfinished, iterate, first)
    # The last step doubles the correct digits and is too short to need another evaluation.
    polish = (best.promise < TOLERANCE) & (jnp.linalg.norm(step) < 1e-3)
    at = best.at._replace(value=best.at.value + jnp.where(polish, predicted, 0))
    return best._replace(free=best.free + jnp.where(polish, step, 0), at=at)

"""Fitting with an optax optimiser."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax
from jaxtyping import Array, Float

from jtrawl.fitting.maximum import objective, solve_one
from jtrawl.fitting.pairing import Pairing
from jtrawl.fitting.problem import Maximum, SolverInput
from jtrawl.likelihood.family import Family
from jtrawl.likelihood.starts import latent_starts
from jtrawl.numerics import compiled

_STEPS = 5000  # at a usual learning rate of 0.01, enough to cross the whole box
_FLAT_GRADIENT = 1e-7  # for each pair; as the Newton solver's tolerance
# A constant learning rate circles the maximum for ever. From this close, in log-likelihood, Newton steps finish.
_CLOSE, _FINISHING_STEPS = 0.05, 50


class _State(NamedTuple):
    free: Array
    optimiser: Any
    best: Array
    least_loss: Array
    steepness: Array
    step: Array


def _descend(family: Family, optimizer: Any, problem: SolverInput) -> Float[Array, " size"]:
    given, region = problem.box.start, problem.box.region
    start = jnp.where(problem.tries.given, given, latent_starts(family, given, region.held, problem.counts)[0])
    # The loss is per pair with an exceedance, so that a learning rate means the same for any length of series.
    x, y, _, count = problem.terms.table
    weight = -1 / jnp.sum(count * ((x != 0) | (y != 0)))

    def value_and_gradient(free: Array) -> tuple[Array, Array]:
        at = objective(family, problem, free)
        inside = jnp.isfinite(at.value)
        return jnp.where(inside, weight * at.value, jnp.inf), jnp.where(inside & ~region.held, weight * at.gradient, 0)

    @jax.custom_jvp
    def loss(free: Array) -> Array:
        return value_and_gradient(free)[0]

    @loss.defjvp
    def loss_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        value, gradient = value_and_gradient(*primals)
        return value, gradient @ tangents[0]

    solver = optax.with_extra_args_support(optimizer)

    def iterate(state: _State) -> _State:
        value, gradient = value_and_gradient(state.free)
        update, optimiser = solver.update(
            gradient, state.optimiser, state.free, value=value, grad=gradient, value_fn=loss
        )
        moved = jnp.where(region.held, start, jnp.clip(state.free + update, region.lower, region.upper))
        inside, improved = jnp.isfinite(value), value < state.least_loss
        return _State(
            jnp.where(inside & jnp.isfinite(moved).all(), moved, (state.free + state.best) / 2),
            optimiser,
            jnp.where(improved, state.free, state.best),
            jnp.where(improved, value, state.least_loss),
            jnp.where(inside, jnp.abs(gradient).max(), jnp.inf),
            state.step + 1,
        )

    first = _State(start, solver.init(start), start, jnp.array(jnp.inf), jnp.array(jnp.inf), jnp.array(0))
    return lax.while_loop(
        lambda s: (s.steepness > _FLAT_GRADIENT) & (s.step < problem.tries.max_steps), iterate, first
    ).best


def solve_with_optimizer(pairing: Pairing) -> Maximum:
    family, problem = pairing.family, pairing.problem
    tries = problem.tries._replace(max_steps=np.int64(pairing.settings.max_steps or _STEPS))
    found = compiled.fetch(_descend, (family, pairing.settings.optimizer), problem._replace(tries=tries))
    maximum = solve_one(family, problem.starting_at(found, max_steps=0))
    return solve_one(family, problem.starting_at(found, _FINISHING_STEPS)) if maximum.promise < _CLOSE else maximum

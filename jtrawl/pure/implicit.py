"""Derivatives of a fit in its data and weights, by the implicit function theorem.

At a maximum the score U(θ, data) is zero, so dθ = H⁻¹ (∂U/∂data) d(data). The solver's iterations are never
differentiated, and neither is its table, which merges equal pairs: U comes from the plain sum over all pairs.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jtrawl.fitting.estimate import inverse_where
from jtrawl.likelihood.sandwich import bartlett
from jtrawl.pure.counting import ByTime, list_pairs
from jtrawl.pure.loglik import sum_over_pairs
from jtrawl.pure.recipe import Data, Inputs, Recipe, data_from
from jtrawl.pure.sandwich import Matrix, derivatives_by_time
from jtrawl.pure.solution import Solution, Start, Vector, solve_arrays

Result = TypeVar("Result")


def one_at_a_time(function: Callable[..., Result]) -> Callable[..., Result]:
    """On a CPU a loop is faster than vmap, and the memory stays that of one fit however many there are."""
    return jax.custom_batching.sequential_vmap(function) if jax.default_backend() == "cpu" else function


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def solution(recipe: Recipe, inputs: Inputs, start: Start) -> Solution:
    """`solve_arrays`, differentiable in its `free`, `loglik`, `information` and `variability`."""
    return one_at_a_time(lambda inputs, start: solve_arrays(recipe, data_from(recipe, inputs), start))(inputs, start)


def _no_change(leaf: Array) -> Any:
    return jnp.zeros_like(leaf) if jnp.issubdtype(leaf.dtype, jnp.floating) else np.zeros(leaf.shape, jax.dtypes.float0)


@solution.defjvp
def _change(recipe: Recipe, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Solution, Solution]:
    found = solution(recipe, *primals)
    data, moved_data = jax.jvp(functools.partial(data_from, recipe), primals[:1], tangents[:1])
    # A failed fit has derivatives of zero, so that it cannot spoil a sum from which the caller has masked it.
    fitted = found.has_estimates
    free = jnp.where(fitted, found.maximum.free, 0)

    def terms(free: Vector, data: Data) -> ByTime:
        pairs = list_pairs(jnp.where(fitted, data.marks, 0), jnp.where(fitted, data.weights, 0), recipe.lags)
        recording = None if data.recording is None else jnp.where(fitted, data.recording, 1)
        return sum_over_pairs(recipe.family.model_at(free)._parts, pairs, recipe.lags, True, recording)  # type: ignore[no-any-return]

    def objective(free: Vector, data: Data) -> Array:
        return terms(free, data).sum() - (0 if data.prior is None else data.prior.penalty(free))

    # With a checkpoint, these third derivatives are computed only if the errors are among what is differentiated.
    @jax.checkpoint
    def matrices(free: Vector, data: Data) -> tuple[Matrix, Matrix]:
        information, totals = derivatives_by_time(lambda at: terms(at, data), free, recipe.stride)
        information += 0 if data.prior is None else jnp.diag(data.prior.stiffness)
        return information, bartlett(totals, found.window, recipe.bandwidth)

    with jax.default_matmul_precision("highest"):
        _, (loglik, score) = jax.jvp(functools.partial(jax.value_and_grad(objective), free), (data,), (moved_data,))
        moved = inverse_where(found.active, found.maximum.information) @ score
        _, (information, variability) = jax.jvp(matrices, (free, data), (moved, moved_data))
    change = jax.tree.map(_no_change, found)
    maximum = change.maximum._replace(free=moved, loglik=loglik, information=information)
    return found, change._replace(maximum=maximum, variability=variability)

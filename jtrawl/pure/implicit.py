"""Derivatives of a fit in its data and weights, by the implicit function theorem.

At a maximum the score U(θ, data) is zero, so dθ = H⁻¹ (∂U/∂data) d(data). The solver's iterations are never
differentiated, and neither is its table, which merges equal pairs: U comes from the plain sum over all pairs.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jtrawl.pure.loglik import ByTime, list_pairs, sum_over_pairs
from jtrawl.pure.sandwich import Matrix, bartlett, derivatives_by_time
from jtrawl.pure.solution import TOO_FEW, Data, Recipe, Solution, Vector, active_block, solve_arrays


def inverse_where(active: Bool[Array, " size"], matrix: Matrix) -> Matrix:
    return jnp.linalg.inv(active_block(active, matrix)) * (active[None] & active[:, None])


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def solution(recipe: Recipe, data: Data, latent: Float[Array, " latent"] | None) -> Solution:
    """`solve_arrays`, differentiable in its `free`, `loglik`, `information` and `variability`."""
    solve = functools.partial(solve_arrays, recipe)
    if jax.default_backend() == "cpu":
        # There a loop is faster than vmap, and the memory stays that of one fit however many there are.
        solve = jax.custom_batching.sequential_vmap(solve)  # type: ignore[assignment]
    return solve(data, latent)


def _no_change(leaf: Array) -> Any:
    return jnp.zeros_like(leaf) if jnp.issubdtype(leaf.dtype, jnp.floating) else np.zeros(leaf.shape, jax.dtypes.float0)


@solution.defjvp
def _change(recipe: Recipe, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Solution, Solution]:
    found = solution(recipe, *primals)
    # A failed fit has derivatives of zero, so that it cannot spoil a sum from which the caller has masked it.
    fitted = found.code < TOO_FEW
    free = jnp.where(fitted, found.maximum.free, 0)

    def terms(free: Vector, data: Data) -> ByTime:
        excesses, weights = (jnp.where(fitted, values, 0) for values in data.excesses_and_weights(recipe.sign))
        pairs = list_pairs(excesses, weights, recipe.lags, None, True)
        return sum_over_pairs(recipe.family.model_at(free)._parts, pairs, recipe.lags, True)  # type: ignore[no-any-return]

    def value_and_score(data: Data) -> tuple[Array, Vector]:
        return jax.value_and_grad(lambda free: terms(free, data).sum())(free)

    # With a checkpoint, these third derivatives are computed only if the errors are among what is differentiated.
    @jax.checkpoint
    def matrices(free: Vector, data: Data) -> tuple[Matrix, Matrix]:
        information, totals = derivatives_by_time(lambda at: terms(at, data), free, recipe.stride)
        return information, bartlett(totals, found.window, recipe.bandwidth)

    loglik, score = jax.jvp(value_and_score, primals[:1], tangents[:1])[1]
    moved = jnp.matmul(inverse_where(found.active, found.maximum.information), score, precision="highest")
    information, variability = jax.jvp(matrices, (free, primals[0]), (moved, tangents[0]))[1]
    change = jax.tree.map(_no_change, found)
    maximum = change.maximum._replace(free=moved, loglik=loglik, information=information)
    return found, change._replace(maximum=maximum, variability=variability)

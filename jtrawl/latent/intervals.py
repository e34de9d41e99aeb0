"""Adding values to ranges of an array with no subtraction, in a binary tree.

Node m has the children 2m and 2m + 1, and entry t is the leaf `leaves + t`. An entry is the sum of the nodes above
it, so a tiny entry keeps its relative accuracy however large its neighbours are.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

Tree = Float[Array, " nodes"]


def empty_tree(size: int) -> Tree:
    return jnp.zeros(2 * size)


def add_to_ranges(tree: Tree, start: Int[Array, " k"], stop: Int[Array, " k"], values: Float[Array, " k"]) -> Tree:
    """Add each value to the entries from its start up to, and not including, its stop."""

    def climb(state: tuple[Tree, Array, Array]) -> tuple[Tree, Array, Array]:
        tree, low, high = state
        unfinished = jnp.where(low < high, values, 0)
        tree = tree.at[low].add(unfinished * (low & 1), mode="promise_in_bounds", wrap_negative_indices=False)
        tree = tree.at[high - 1].add(unfinished * (high & 1), mode="promise_in_bounds", wrap_negative_indices=False)
        return tree, (low + 1) >> 1, jnp.maximum(high >> 1, 1)

    def has_range(state: tuple[Array, Array, Array]) -> Array:
        _, low, high = state
        return (low < high).any()

    leaves = tree.size // 2
    return jax.lax.while_loop(has_range, climb, (tree, start + leaves, stop + leaves))[0]


def entries(tree: Tree, start: Int[Array, ""], size: int, longest: Int[Array, ""]) -> Float[Array, " size"]:
    """`size` consecutive entries of a tree in which no range was longer than `longest`."""
    leaves = start + tree.size // 2 + jnp.arange(size, dtype=jnp.int32)
    height = 32 - jax.lax.clz(jnp.maximum(longest, 1))
    return jax.lax.fori_loop(jnp.int32(0), height, lambda level, total: total + tree[leaves >> level], jnp.zeros(size))

"""The table of distinct pairs, and the log-likelihood with its derivatives as a loop over that table.

The loop takes as many chunks as are filled, so one compiled program serves every series that fits the table, at a
cost that follows the series.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jtrawl.likelihood.family import Family
from jtrawl.likelihood.pair_terms import Chunk, Term, of_case, of_levels, of_rectangles, of_values
from jtrawl.models.pairs import CASES
from jtrawl.numerics.trust_region import Derivatives

CHUNK = 128  # pairs in a step of the loop: enough to fill the vector units, and little to pad each case with
# Jets write out every entry of the Hessian, which compiles too slowly beyond this many parameters.
_MOST_JET_PARAMETERS = 12


class PairTable(NamedTuple):
    """Case c fills chunks bounds[c] to bounds[c + 1]. Entry 0 and the padding have a count of zero."""

    table: Float[Any, "4 capacity"]  # x, y, lag, count
    bounds: Int[Any, " 5"]
    rows: Int[Any, "2 capacity"] | None = None  # each member's row of the design
    design: Float[Any, "distinct margin_size"] | None = None  # the last row is the average
    # For values that stand for intervals, as `cell` reads them: the resolution, and the log of the unit of probability.
    recording: Float[Any, " 2"] | None = None

    @property
    def tallies(self) -> Float[Any, " capacity"]:
        *_, tallies = self.table
        return tallies

    @property
    def filled(self) -> int:
        """The entries up to the end of the last case."""
        return int(self.bounds[-1]) * CHUNK


def _log_densities(family: Family, term: Term, order: int, terms: PairTable, chunk: Array, free: Array) -> Any:
    """The log density of each pair in a chunk, as a jet of the given order, and the pair's count."""
    x, y, lag, count = lax.dynamic_slice_in_dim(terms.table, chunk * CHUNK, CHUNK, axis=1)
    # A pair that is not counted must not confine the support.
    x, y = jnp.where(count > 0, x, 0), jnp.where(count > 0, y, 0)
    rows: Any = (None, None)
    if terms.rows is not None and terms.design is not None:
        rows = terms.design[lax.dynamic_slice_in_dim(terms.rows, chunk * CHUNK, CHUNK, axis=1)].transpose(0, 2, 1)
    return term(family, order, Chunk(x, y, lag, rows, terms.recording), free), count


def _over_chunks(family: Family, terms: PairTable, step: Callable[..., Any], carry: Any) -> Any:
    by_case: dict[int, Term]
    if family.latent.depends_on_level:
        by_case = {0: of_values, 1: of_levels}
    elif terms.recording is not None:
        return lax.fori_loop(terms.bounds[0], terms.bounds[-1], functools.partial(step, of_rectangles), carry)
    else:  # a reversible process lists each (0, y) pair as (y, 0)
        listed = [case for case in CASES if case != (False, True) or not family.pair_law.is_reversible()]
        by_case = {CASES.index(case): functools.partial(of_case, case) for case in listed}
    for c, term in by_case.items():
        carry = lax.fori_loop(terms.bounds[c], terms.bounds[c + 1], functools.partial(step, term), carry)
    return carry


def derivatives(family: Family, terms: PairTable, free: Float[Array, " size"]) -> Derivatives:
    """The log-likelihood, its gradient and its Hessian. They are NaN if an excess lies outside the support."""
    size = family.size
    lower = np.tril_indices(size)

    def by_jets(term: Term, chunk: Array, total: Array) -> Array:
        jet, count = _log_densities(family, term, 2, terms, chunk, free)
        entries = [jet.value, *(jet.gradient.get(p, 0) for p in range(size))]
        return total + _counted_sums(count, entries + [jet.hessian.get(pq, 0) for pq in zip(*lower, strict=True)])

    def by_autodiff(term: Term, chunk: Array, total: Array) -> Array:
        def loglik(at: Array) -> Array:
            return jnp.vdot(*_log_densities(family, term, 0, terms, chunk, at))

        (value, gradient), slope = jax.linearize(jax.value_and_grad(loglik), free)
        return total + jnp.concatenate([value[None], gradient, jax.vmap(slope)(jnp.eye(size))[1][lower]])

    step = by_jets if size <= _MOST_JET_PARAMETERS else by_autodiff
    total = _over_chunks(family, terms, step, jnp.zeros(1 + size + len(lower[0])))
    place = np.zeros((size, size), dtype=int)
    place[lower] = place.T[lower] = 1 + size + np.arange(len(lower[0]))
    return Derivatives(total[0], total[1 : 1 + size], total[place])


def value_and_gradient(
    family: Family, terms: PairTable, free: Float[Array, " size"]
) -> tuple[Float[Array, ""], Float[Array, " size"]]:
    """As `derivatives`, without the cost of the Hessian."""

    def step(term: Term, chunk: Array, total: Array) -> Array:
        jet, count = _log_densities(family, term, 1, terms, chunk, free)
        return total + _counted_sums(count, [jet.value, *(jet.gradient.get(p, 0) for p in range(family.size))])

    total = _over_chunks(family, terms, step, jnp.zeros(1 + family.size))
    return total[0], total[1:]


def value(family: Family, terms: PairTable, free: Float[Array, " size"]) -> Float[Array, ""]:
    def step(term: Term, chunk: Array, total: Array) -> Array:
        return total + jnp.vdot(*_log_densities(family, term, 0, terms, chunk, free))

    return _over_chunks(family, terms, step, jnp.zeros(()))


def _counted_sums(count: Array, entries: list[Any]) -> Array:
    """One reduction with many outputs is one pass over the chunk; separate sums would each repeat the algebra."""

    def add(left: list[Array], right: list[Array]) -> list[Array]:
        return [a + b for a, b in zip(left, right, strict=True)]

    return jnp.stack(lax.reduce([count * entry for entry in entries], [0.0] * len(entries), add, (0,)))


def scores(
    family: Family, terms: PairTable, free: Float[Array, " size"], into: Float[Array, "size capacity"] | None = None
) -> Float[Array, "size capacity"]:
    """The gradient of each pair's log density; zero where the count is. Beyond the bounds, `into` is kept."""

    def step(term: Term, chunk: Array, filled: Array) -> Array:
        jet, count = _log_densities(family, term, 1, terms, chunk, free)
        slopes = [jnp.where(count > 0, jet.gradient.get(p, 0), 0.0)[None] for p in range(family.size)]
        # One loop for all rows compiles in half the time, but it repeats the algebra for each, so only for a few.
        for p, rows in enumerate([jnp.concatenate(slopes)] if family.stationary else slopes):
            filled = lax.dynamic_update_slice(filled, rows, (jnp.asarray(p, chunk.dtype), chunk * CHUNK))
        return filled

    return _over_chunks(family, terms, step, jnp.zeros((family.size, terms.table.shape[1])) if into is None else into)

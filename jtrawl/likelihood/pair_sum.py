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
from jtrawl.models import pairs
from jtrawl.models.margin import Margin
from jtrawl.models.pairs import CASES, Case, cell
from jtrawl.numerics import jets
from jtrawl.numerics.lifting import lift
from jtrawl.numerics.trust_region import Derivatives

CHUNK = 128  # pairs in a step of the loop: enough to fill the vector units, and little to pad each case with
Term = Callable[[Family, int, "_Chunk", Array], Any]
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


def _lifted_margin(family: Family, free: Array, order: int, rows: Array | None, function: Callable[..., Any]) -> Any:
    """The outputs of function(margin, α) for one member of each pair, as jets."""
    latent, predictors = family.latent_at(lax.stop_gradient(free)), []
    for block in family.model_blocks:
        first, *others = range(block.where.start, block.where.stop)
        slopes = {first: 1} | {k: rows[k] for k in others}  # type: ignore[index]
        predictors.append(jets.linear(sum(free[k] * slope for k, slope in slopes.items()), slopes, order))

    def of_predictors(*values: Array) -> Any:
        model = family.model_with(values, latent)
        return function(model.margin, model.alpha)

    return lift(of_predictors, *predictors)


def _dependence(family: Family, free: Array, order: int, lag: Array) -> tuple[Any, Any]:
    """log r(lag) and α, as jets."""

    def coordinate(k: int) -> Any:
        return jets.linear(free[k], {k: 1}, order)

    def log_correlation(*values: Array) -> tuple[Array]:
        latent = family.latent_at(jnp.concatenate([jnp.zeros(family.latent_start), jnp.stack(values)]))
        return (latent.log_autocorrelation(lag),)

    (log_r,) = lift(log_correlation, *map(coordinate, range(family.latent_start, family.size)))
    block = next((block for block in family.model_blocks if block.name == "alpha"), None)
    if block is None:
        return log_r, 1.0
    return log_r, *lift(lambda value: (block.constraint.constrain(value),), coordinate(block.where.start))


class _Chunk(NamedTuple):
    x: Array
    y: Array
    lag: Array
    rows: Any  # of the design, for each member
    recording: Any


def _of_case(case: Case, family: Family, order: int, chunk: _Chunk, free: Array) -> Any:
    member = functools.partial(_lifted_margin, family, free, order)
    w1, log_f1 = member(chunk.rows[0], functools.partial(pairs.member, x=chunk.x if case.first else None))
    w2, log_f2 = member(chunk.rows[1], functools.partial(pairs.member, x=chunk.y if case.second else None))

    def ratio(w1: Array, w2: Array, log_r: Array, alpha: Array) -> tuple[Array]:
        return (case.dependence(family.pair_law(log_r, alpha), w1, w2),)

    return jets.add(*lift(ratio, w1, w2, *_dependence(family, free, order, chunk.lag)), *case.margins(log_f1, log_f2))


def _of_rectangles(family: Family, order: int, chunk: _Chunk, free: Array) -> Any:
    """No exceedance is an interval too, so one formula serves every case."""
    member, (resolution, log_unit) = functools.partial(_lifted_margin, family, free, order), chunk.recording
    first = member(chunk.rows[0], functools.partial(cell, x=chunk.x, resolution=resolution))
    second = member(chunk.rows[1], functools.partial(cell, x=chunk.y, resolution=resolution))
    units = jnp.where(chunk.x > 0, log_unit, 0) + jnp.where(chunk.y > 0, log_unit, 0)

    def rectangle(log_r: Array, alpha: Array, *cells: Array) -> tuple[Array]:
        return (family.pair_law(log_r, alpha).log_rectangle(*cells) - units,)

    return lift(rectangle, *_dependence(family, free, order, chunk.lag), *first, *second)[0]


def _of_values(family: Family, order: int, chunk: _Chunk, free: Array) -> Any:
    """The margin's terms in a table from `level_by_level`."""
    resolution, log_unit = chunk.recording

    def log_probability(margin: Margin, _: Array) -> tuple[Array]:
        start, width = cell(margin, 1.0, chunk.x, resolution)
        return (jnp.log(-jnp.expm1(-width)) - start - jnp.where(chunk.x > 0, log_unit, 0),)

    return _lifted_margin(family, free, order, chunk.rows[0], log_probability)[0]


def _of_levels(family: Family, order: int, chunk: _Chunk, free: Array) -> Any:
    """The other terms of that table. Their curvature is the expected one, which takes only first derivatives."""

    def log_chance(own: Float[Array, "size chunk"]) -> Array:
        """Each term has its own copy of the parameters, so that one pass backwards gives all their gradients."""
        margin = [
            own[block.where.start] if width == 1 else jnp.sum(chunk.rows[:, block.where] * own[block.where], axis=1)
            for block, width in zip(family.margin_blocks, family.widths, strict=True)
        ]
        model = family.model_with([*margin, *own[family.margin_size : family.latent_start]], family.latent_at(own))
        return pairs.log_joined(
            model.parts_class(model.margin, model.alpha, model.beta, model.latent), chunk.x, chunk.lag, chunk.y > 0
        )

    weight, copies = jnp.abs(chunk.y), jnp.broadcast_to(free[:, None], (family.size, CHUNK))
    if not order:
        return weight * log_chance(copies)
    value, backwards = jax.vjp(log_chance, copies)
    (slopes,), odds = backwards(jnp.ones(CHUNK)), 1 / jnp.maximum(jnp.expm1(-value), 1e-300)
    pairs_of = zip(*np.tril_indices(family.size), strict=True)
    curvatures = {(p, q): -weight * odds * slopes[p] * slopes[q] for p, q in pairs_of} if order == 2 else None
    return jets.Jet(weight * value, dict(enumerate(weight * slopes)), curvatures)


def _log_densities(family: Family, term: Term, order: int, terms: PairTable, chunk: Array, free: Array) -> Any:
    """The log density of each pair in a chunk, as a jet of the given order, and the pair's count."""
    x, y, lag, count = lax.dynamic_slice_in_dim(terms.table, chunk * CHUNK, CHUNK, axis=1)
    # A pair that is not counted must not confine the support.
    x, y = jnp.where(count > 0, x, 0), jnp.where(count > 0, y, 0)
    rows: Any = (None, None)
    if terms.rows is not None and terms.design is not None:
        rows = terms.design[lax.dynamic_slice_in_dim(terms.rows, chunk * CHUNK, CHUNK, axis=1)].transpose(0, 2, 1)
    return term(family, order, _Chunk(x, y, lag, rows, terms.recording), free), count


def _over_chunks(family: Family, terms: PairTable, step: Callable[..., Any], carry: Any) -> Any:
    by_case: dict[int, Term]
    if family.latent.depends_on_level:
        by_case = {0: _of_values, 1: _of_levels}
    elif terms.recording is not None:
        return lax.fori_loop(terms.bounds[0], terms.bounds[-1], functools.partial(step, _of_rectangles), carry)
    else:  # a reversible process lists each (0, y) pair as (y, 0)
        listed = [case for case in CASES if case != (False, True) or not family.pair_law.is_reversible()]
        by_case = {CASES.index(case): functools.partial(_of_case, case) for case in listed}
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

"""The terms of the log-likelihood for a chunk of the table, as jets of a given order."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jtrawl.likelihood.family import Family
from jtrawl.models import pairs
from jtrawl.models.margin import Margin
from jtrawl.models.pairs import Case, cell
from jtrawl.numerics import jets
from jtrawl.numerics.lifting import lift


class Chunk(NamedTuple):
    x: Array
    y: Array
    lag: Array
    rows: Any  # of the design, for each member
    recording: Any


Term = Callable[[Family, int, Chunk, Array], Any]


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


def of_case(case: Case, family: Family, order: int, chunk: Chunk, free: Array) -> Any:
    member = functools.partial(_lifted_margin, family, free, order)
    w1, log_f1 = member(chunk.rows[0], functools.partial(pairs.member, x=chunk.x if case.first else None))
    w2, log_f2 = member(chunk.rows[1], functools.partial(pairs.member, x=chunk.y if case.second else None))

    def ratio(w1: Array, w2: Array, log_r: Array, alpha: Array) -> tuple[Array]:
        return (case.dependence(family.pair_law(log_r, alpha), w1, w2),)

    return jets.add(*lift(ratio, w1, w2, *_dependence(family, free, order, chunk.lag)), *case.margins(log_f1, log_f2))


def of_rectangles(family: Family, order: int, chunk: Chunk, free: Array) -> Any:
    """No exceedance is an interval too, so one formula serves every case."""
    member, (resolution, log_unit) = functools.partial(_lifted_margin, family, free, order), chunk.recording
    first = member(chunk.rows[0], functools.partial(cell, x=chunk.x, resolution=resolution))
    second = member(chunk.rows[1], functools.partial(cell, x=chunk.y, resolution=resolution))
    units = jnp.where(chunk.x > 0, log_unit, 0) + jnp.where(chunk.y > 0, log_unit, 0)

    def rectangle(log_r: Array, alpha: Array, *cells: Array) -> tuple[Array]:
        return (family.pair_law(log_r, alpha).log_rectangle(*cells) - units,)

    return lift(rectangle, *_dependence(family, free, order, chunk.lag), *first, *second)[0]


def of_values(family: Family, order: int, chunk: Chunk, free: Array) -> Any:
    """The margin's terms in a table from `level_by_level`."""
    resolution, log_unit = chunk.recording

    def log_probability(margin: Margin, _: Array) -> tuple[Array]:
        start, width = cell(margin, 1.0, chunk.x, resolution)
        return (jnp.log(-jnp.expm1(-width)) - start - jnp.where(chunk.x > 0, log_unit, 0),)

    return _lifted_margin(family, free, order, chunk.rows[0], log_probability)[0]


def of_levels(family: Family, order: int, chunk: Chunk, free: Array) -> Any:
    """The other terms of that table. Their curvature is the expected one, which takes only first derivatives."""

    def log_chance(own: Float[Array, "size chunk"]) -> Array:
        """Each term has its own copy of the parameters, so that one pass backwards gives all their gradients."""
        margin = [
            own[block.where.start] if width == 1 else jnp.sum(chunk.rows[:, block.where] * own[block.where], axis=1)
            for block, width in zip(family.margin_blocks, family.widths, strict=True)
        ]
        model = family.model_with([*margin, *own[family.margin_size : family.latent_start]], family.latent_at(own))
        parts = model.parts_class(model.margin, model.alpha, model.beta, model.latent)
        return pairs.log_joined(parts, chunk.x, chunk.lag, chunk.y > 0)

    weight, copies = jnp.abs(chunk.y), jnp.broadcast_to(free[:, None], (family.size, len(chunk.x)))
    if not order:
        return weight * log_chance(copies)
    value, backwards = jax.vjp(log_chance, copies)
    (slopes,), odds = backwards(jnp.ones_like(value)), 1 / jnp.maximum(jnp.expm1(-value), 1e-300)
    pairs_of = [(p, q) for p in range(family.size) for q in range(p + 1)]
    curvatures = {(p, q): -weight * odds * slopes[p] * slopes[q] for p, q in pairs_of} if order == 2 else None
    return jets.Jet(weight * value, dict(enumerate(weight * slopes)), curvatures)

"""The rate of clusters in a block, against the count of steps that are expected beyond the same level.

The law of the maximum is too costly to work out for every draw and level. But the rate is the count times an extremal
index, which is a smooth function of the count and of the dependence. So the index is tabulated once, at the estimate,
with its slopes.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jtrawl.likelihood.family import Family
from jtrawl.numerics import compiled
from jtrawl.numerics.roots import falling_root
from jtrawl.risk.blocks import Block
from jtrawl.risk.counts import ByRow, Counts, Steps, steps_of

Free = Float[np.ndarray, " size"]
Nodes = Float[np.ndarray, " nodes"]
Fine = Float[np.ndarray, " fine"]

_NODES, _FINE, _STENCIL = 16, 1024, 6
_SLOPED = np.array([0, 4, 8, 15])  # the slopes are a small part of an error, so they need fewer nodes
_LEAST_LOG_COUNT = -16.0  # beyond once in nine million blocks, the index is taken to stay as it is
_STEP = 1e-5
# Weak dependence dies away faster than any power, and its slope must not be carried far.
_LEAST_SHARE, _LARGEST_CHANGE = 0.1, 5.0


def _log_counts(top: float, size: int) -> Float[np.ndarray, " size"]:
    """Ascending to that of the threshold, and closest near it, where the index bends most."""
    return top + (min(_LEAST_LOG_COUNT, top - 8) - top) * np.linspace(1, 0, size) ** 1.7  # type: ignore[no-any-return]


@functools.cache
def _refinement() -> Float[np.ndarray, "fine nodes"]:
    """From the nodes to the fine grid, by the polynomial through the nearest ones."""
    place, matrix = np.linspace(0, _NODES - 1, _FINE), np.zeros((_FINE, _NODES))
    first = np.clip(place.astype(int) - _STENCIL // 2 + 1, 0, _NODES - _STENCIL)
    weights = np.vander(place - first, _STENCIL) @ np.linalg.inv(np.vander(np.arange(_STENCIL)))
    np.put_along_axis(matrix, first[:, None] + np.arange(_STENCIL), weights, axis=1)
    return matrix


def _places(family: Family) -> list[int]:
    """Those of the dependence in `free`. The original model's α is part of its margin too."""
    return [0] * (family.model.kind == "original") + list(range(family.margin_size, family.size))


def _maximum_law(family: Family, block: Block, points: Float[Array, "k size+1"]) -> Float[Array, "k 2"]:
    """The log rate and the clumping, at an excess with its parameters."""

    def at(point: Array) -> Array:
        model, arguments = family.model_at(point[1:], block.rows), (point[0], block.n)
        log_cdf = model.log_maximum_cdf(*arguments, threshold=block.offsets)
        return jnp.stack([jnp.log(-log_cdf), model.maximum_clumping(*arguments, threshold=block.offsets)])

    return jax.vmap(at)(points) if block.offsets is None else jax.lax.map(at, points)  # type: ignore[no-any-return]


def prepare(family: Family, block: Block) -> None:
    """Begin to compile what `tabulated` needs, while something else is worked out."""
    points = np.zeros((_NODES + len(_SLOPED) * len(_places(family)), family.size + 1))
    compiled.prepare(_maximum_law, (family,), block, points)


class Clustering(NamedTuple):
    log_counts: Fine
    log_rates: Fine
    sloped: Float[np.ndarray, " few"]  # the log rates of `slopes`
    slopes: Float[np.ndarray, "size few"]  # of the log index
    is_rough: bool  # a cluster can fill so much of the block that the law of its maximum is off by a tenth

    def index_at_count(self, log_counts: np.ndarray) -> np.ndarray:
        return np.interp(log_counts, self.log_counts, self.log_rates - self.log_counts)  # type: ignore[no-any-return]

    def counts_at(self, log_rates: ByRow, moves: Float[np.ndarray, "rows size"]) -> ByRow:
        """The log counts, for parameters that have moved so far from the estimate."""
        index = np.interp(log_rates, self.log_rates, self.log_rates - self.log_counts)
        change = np.zeros(np.broadcast_shapes(index.shape, (len(moves), 1)))
        for k in np.flatnonzero(self.slopes.any(axis=1)):
            change += moves[:, k, None] * np.interp(log_rates, self.sloped, self.slopes[k])
        # An index is about 1/(1 + C) for the summed correlation C, and it is log C that moves in a straight line.
        share = np.maximum(-np.expm1(index), _LEAST_SHARE)
        moved = index - np.log1p(share * np.expm1(np.minimum(-change / share, _LARGEST_CHANGE)))
        return log_rates - np.minimum(moved, np.maximum(index, 0))  # type: ignore[no-any-return]

    def rates_at(self, log_counts: ByRow, moves: Float[np.ndarray, "rows size"]) -> ByRow:
        """The inverse of `counts_at`."""
        finite = np.clip(log_counts, -1e3, 1e3)
        near = finite + self.index_at_count(finite)
        found = falling_root(lambda log_rates: finite - self.counts_at(log_rates, moves), near - 10, near + 10, 1e-12)
        return np.where(np.isfinite(log_counts), found, log_counts)


def _refined(nodes: Nodes, log_rates: Nodes) -> tuple[Fine, Fine]:
    log_counts, index = _log_counts(nodes[-1], _FINE), log_rates - nodes
    # So close to an end point that the level is lost in rounding, the nearest index stands in.
    known = np.isfinite(index)
    index = np.interp(nodes, nodes[known], index[known]) if known.any() else index
    return log_counts, np.maximum.accumulate(log_counts + _refinement() @ index)


def _nodes(family: Family, steps: Steps, free: Float[np.ndarray, "rows size"]) -> tuple[Nodes, ByRow]:
    """With the excess at each, for every row."""
    counts = Counts(family, steps, free)
    nodes = _log_counts(float(counts.logs(np.zeros((1, 1)))[0, 0]), _NODES)
    return nodes, counts.excesses(nodes[None])


def tabulated(family: Family, free: Free, block: Block, steps: Steps) -> Clustering:
    """For a block, against the counts of `steps`, which stand for it."""
    places = _places(family)
    rows = free + _STEP * np.eye(len(free) + 1, len(free), -1)[[0, *(k + 1 for k in places)]]
    nodes, excesses = _nodes(family, steps, rows)
    points = np.dstack([np.maximum(excesses, 0), np.repeat(rows[:, None], _NODES, axis=1)])
    wanted = np.concatenate([points[0], *points[1:, _SLOPED]])
    found, clumping = compiled.fetch(_maximum_law, (family,), block, wanted).T
    log_counts, log_rates = _refined(nodes, found[:_NODES])

    slopes = np.zeros((len(free), len(_SLOPED)))
    with np.errstate(invalid="ignore"):
        changes = found[_NODES:].reshape(len(places), -1) - found[_SLOPED]
    slopes[places] = np.where(np.isfinite(changes), changes / _STEP, 0)
    if family.model.kind == "original":  # with α the threshold's own count moves, and that node cannot follow
        slopes[0, -1] = slopes[0, -2]
    at_nodes = np.interp(nodes, log_counts, log_rates)
    is_rough = np.interp(np.log(np.log(2)), at_nodes, clumping[:_NODES]) > max(10, 0.08 * block.n)
    return Clustering(log_counts, log_rates, at_nodes[_SLOPED], slopes, bool(is_rough))


def over_years(family: Family, free: Free, block: Block, steps: Steps, years: float) -> Clustering:
    """For a design life, whose years' rates add up. They share the index of the year with the most exceedances."""
    if block.offsets is None:
        year = block._replace(n=block.n / years)
        own = tabulated(family, free, year, steps_of(year))
        shift = np.log(years)
        return own._replace(**{name: getattr(own, name) + shift for name in ("log_counts", "log_rates", "sloped")})
    every, length = steps_of(block), min(round(block.n / years), len(block.offsets))
    # A leap day or two at the end joins the last year.
    starts = np.arange(0, max(len(block.offsets) - years, 1), length, dtype=int)
    parts = [
        every.take(part, np.ones(len(part))) for part in np.split(np.arange(len(block.offsets)), starts[1:].tolist())
    ]
    nodes, excesses = _nodes(family, steps, free[None])
    by_year = np.concatenate([Counts(family, part, free[None]).logs(excesses) for part in parts])
    first = min(starts[by_year[:, _NODES // 2].argmax()], len(block.offsets) - length)
    one = every.take(np.arange(first, first + length), np.ones(length))
    one = one._replace(offsets=one.offsets - one.offsets.max())
    own = tabulated(family, free, Block(np.array(float(length)), one.rows, one.offsets), one)
    log_shares = np.log([len(part.offsets) / length for part in parts])[:, None]
    with np.errstate(divide="ignore"):
        log_rates = np.log(np.exp(by_year + own.index_at_count(by_year - log_shares)).sum(axis=0))
    return Clustering(*_refined(nodes, log_rates), own.sloped + np.log(years), own.slopes, own.is_rough)

"""Bootstrap replicates of a fit: simulated from its model, or resampled from its data in blocks."""

import contextlib
import dataclasses
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from jtrawl.arguments import whole_number
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.estimate import Estimate
from jtrawl.fitting.fit import estimate_many
from jtrawl.fitting.maximum import BATCH
from jtrawl.fitting.pairing import Pairing, grid_for, pair_up
from jtrawl.fitting.result import Fit
from jtrawl.latent.constraints import constraints_of
from jtrawl.models.base import Model
from jtrawl.numerics import compiled
from jtrawl.numerics.parallel import in_threads

# The last replicates of each fit, so that its parameters, return levels and figures share one bootstrap.
_remembered: weakref.WeakKeyDictionary[Fit, tuple[Any, list[Estimate]]] = weakref.WeakKeyDictionary()


def _simulate(n: int, model: Model, seeds: Array, times: Array | None) -> Array:
    key = jax.random.fold_in(jax.random.key(seeds[0]), seeds[1])
    return model.simulate(key, n) if times is None else model.simulate(key, times=times)


def simulate_model(
    model: Model, n: int, seed: int, index: int = 0, times: np.ndarray | None = None
) -> Float[np.ndarray, " n"]:
    """One path in float64. Its length is rounded up by at most an eighth, so that similar series share a program."""
    unit = 2 ** max(n.bit_length() - 4, 8)
    size = n if times is not None else -(-n // unit) * unit
    margin = [getattr(model, name) for name in constraints_of(type(model)) if np.ndim(getattr(model, name))]
    model = jax.tree.map(
        lambda leaf: np.pad(leaf, (0, size - n), "edge") if any(leaf is m for m in margin) else leaf, model
    )
    seeds = np.array([whole_number("seed", seed, 0) % 2**63, index])
    path = compiled.fetch(_simulate, (size,), model, seeds, times)[:n]
    if np.isnan(path).any():
        raise JtrawlError(f"Cannot simulate {model!r}: its parameters are too extreme. Check the fit's status.")
    return path


def simulated_excesses(fit: Fit, seed: int, index: int) -> Float[np.ndarray, " n"]:
    return simulate_model(fit.model, len(fit.sample.observed), seed, index, fit.sample.record.times)


def batches(count: int) -> Iterator[range]:
    size = BATCH * jax.local_device_count()
    return (range(first, min(first + size, count)) for first in range(0, count, size))


def _refit(draw: Callable[[int], Pairing], count: int) -> list[Estimate]:
    """The estimates of those draws that can be fitted."""

    def run(indices: range) -> list[Estimate]:
        pairings = []
        for index in indices:
            with contextlib.suppress(DataError):
                pairings.append(draw(index))
        return [estimate for estimate in estimate_many(pairings) if isinstance(estimate, Estimate)]

    return [estimate for batch in in_threads(run, batches(count)) for estimate in batch]


def _parametric(fit: Fit, seed: int) -> Callable[[int], Pairing]:
    grid = grid_for(fit.sample, fit.settings)
    return lambda index: pair_up(fit.sample.with_excesses(simulated_excesses(fit, seed, index)), fit.settings, grid)


def _in_blocks(fit: Fit, seed: int, length: int) -> Callable[[int], Pairing]:
    """Circular blocks of times, each time with the pairs that start at it. No pair is ever made across a join."""
    pairing = pair_up(fit.sample, fit.settings)
    n, strides = pairing.timeline.length, -(-length // pairing.timeline.stride)

    def draw(index: int) -> Pairing:
        starts = np.random.default_rng([seed, index]).integers(n, size=-(-n // strides))
        timeline = pairing.timeline._replace(order=(starts[:, None] + np.arange(strides)).ravel()[:n] % n)
        table = pairing.problem.terms.table.copy()
        table[3] = timeline.counts(table.shape[1])
        problem = pairing.problem._replace(terms=pairing.problem.terms._replace(table=table))
        return dataclasses.replace(pairing, problem=problem, timeline=timeline)

    return draw


def replicates(fit: Fit, count: int, seed: int, block_length: int | None) -> list[Estimate]:
    """Parametric replicates, or resampled ones if a block length is given."""
    key = (count, seed, block_length)
    remembered = _remembered.get(fit)
    if remembered is None or remembered[0] != key:
        draw = _parametric(fit, seed) if block_length is None else _in_blocks(fit, seed, block_length)
        remembered = _remembered[fit] = key, _refit(draw, count)
    return remembered[1]

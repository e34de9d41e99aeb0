"""Bootstrap replicates of a fit: simulated from its model, or resampled from its data in blocks."""

import contextlib
import dataclasses
import weakref
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import numpy as np
from jaxtyping import Float

from jtrawl.errors import DataError
from jtrawl.fitting.estimate import Estimate
from jtrawl.fitting.fit import estimate_many
from jtrawl.fitting.pairing import Pairing, grid_for, pair_like, pair_up
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.latent import checks
from jtrawl.latent.constraints import constraints_of
from jtrawl.models.base import Model
from jtrawl.numerics.parallel import in_threads
from jtrawl.numerics.progress import Progress
from jtrawl.uncertainty.simulator import MOST_PATHS, Simulator

Result = TypeVar("Result")

# The last replicates of each fit, so that its parameters, return levels and figures share one bootstrap.
_remembered: weakref.WeakKeyDictionary[Fit, tuple[Any, list[Estimate | None]]] = weakref.WeakKeyDictionary()
_simulators: weakref.WeakKeyDictionary[Fit, Simulator] = weakref.WeakKeyDictionary()


def simulate_model(
    model: Model, n: int, seed: int, index: int = 0, times: np.ndarray | None = None
) -> Float[np.ndarray, " n"]:
    """One path of excesses in float64, at n steps or at n distinct times in any order."""
    if times is None:
        return Simulator(model, n, None, most_paths=1).excesses(seed, index)
    order = checks.time_points(times, distinct=True).argsort()
    changing = {id(getattr(model, name)) for name in constraints_of(type(model)) if np.ndim(getattr(model, name))}
    model = jax.tree.map(lambda leaf: np.asarray(leaf)[order] if id(leaf) in changing else leaf, model)
    return Simulator(model, n, times[order], most_paths=1).excesses(seed, index)[order.argsort()]


def _simulator_for(fit: Fit) -> Simulator:
    if fit not in _simulators:
        _simulators[fit] = Simulator(fit.model, len(fit.sample.observed), fit.sample.record.times)
    return _simulators[fit]


def simulated_excesses(fit: Fit, seed: int, index: int) -> Float[np.ndarray, " n"]:
    return _simulator_for(fit).excesses(seed, index)


def simulated_sample(fit: Fit, seed: int, index: int) -> Exceedances:
    """Exceedances of the fitted model, with the data's times, gaps, rounding and cap."""
    return fit.sample.with_sizes(*_simulator_for(fit).exceedances(seed, index))


def batches(count: int, start: int = 0) -> Iterator[range]:
    size = MOST_PATHS * jax.local_device_count()
    firsts = range(start - start % size, count, size)
    return (range(max(first, start), min(first + size, count)) for first in firsts)


def over_simulations(fit: Fit, statistic: Callable[[Exceedances], Result], count: int, seed: int) -> list[Result]:
    """A statistic of each of the first `count` simulated samples, on all cores."""

    def run(indices: range) -> list[Result]:
        results = [statistic(simulated_sample(fit, seed, index)) for index in indices]
        progress.advance(len(indices))
        return results

    with Progress("Simulations", count) as progress:
        _simulator_for(fit)
        return [result for batch in in_threads(run, batches(count)) for result in batch]


def _refit(draw: Callable[[int], Pairing], start: int, count: int) -> list[Estimate | None]:
    def run(indices: range) -> list[Estimate | None]:
        pairings = {}
        for index in indices:
            with contextlib.suppress(DataError):
                pairings[index] = draw(index)
        estimates = zip(pairings, estimate_many(list(pairings.values()), weigh_priors=False), strict=True)
        fitted = {index: estimate for index, estimate in estimates if isinstance(estimate, Estimate)}
        progress.advance(len(indices))
        return [fitted.get(index) for index in indices]

    with Progress("Bootstrap", count, done=start) as progress:
        return [estimate for batch in in_threads(run, batches(count, start)) for estimate in batch]


def _starts_at_estimate(fit: Fit) -> bool:
    """Not where the likelihood is flat, and not in the simplest fits, whose own starts are closer."""
    family = fit.family
    is_simplest = family.stationary and family.size == family.latent_start + 1
    return fit.status == "ok" and fit.settings.estimator == "pairwise" and not is_simplest


def _template(fit: Fit) -> Pairing:
    """What the replicates share."""
    pairing = dataclasses.replace(pair_up(fit.sample, fit.settings), is_replicate=True)
    return pairing.starting_at(fit.estimate.free) if _starts_at_estimate(fit) else pairing


def _parametric(fit: Fit, seed: int) -> Callable[[int], Pairing]:
    template, grid, prior = _template(fit), grid_for(fit.sample, fit.settings), fit.estimate.prior
    alpha = slice(fit.family.margin_size, fit.family.latent_start)
    _simulator_for(fit)

    def draw(index: int) -> Pairing:
        sample = simulated_sample(fit, seed, index)
        if _starts_at_estimate(fit):
            pairing = pair_like(template, sample, grid)
        else:
            pairing = dataclasses.replace(pair_up(sample, fit.settings, grid), is_replicate=True)
            if fit.status == "ok":  # the data give only a rough start for α
                pairing.problem.box.start[alpha] = fit.estimate.free[alpha]
        if prior is None:
            return pairing
        return pairing.with_prior(prior.redrawn(fit.estimate.free, np.random.default_rng([seed, index])))

    return draw


def _in_blocks(fit: Fit, seed: int, length: int) -> Callable[[int], Pairing]:
    """Circular blocks of times, each time with the pairs that start at it. No pair is ever made across a join."""
    pairing = _template(fit)
    n, strides = pairing.timeline.length, -(-length // pairing.timeline.stride)

    def draw(index: int) -> Pairing:
        generator, prior = np.random.default_rng([seed, index]), fit.estimate.prior
        starts = generator.integers(n, size=-(-n // strides))
        timeline = pairing.timeline._replace(order=(starts[:, None] + np.arange(strides)).ravel()[:n] % n)
        terms = pairing.problem.terms._replace(table=pairing.problem.terms.table.copy())
        terms.tallies[:] = timeline.counts(len(terms.tallies))
        problem = pairing.problem._replace(terms=terms)
        drawn = dataclasses.replace(pairing, problem=problem, timeline=timeline)
        return drawn if prior is None else drawn.with_prior(prior.redrawn(prior.centre, generator))

    return draw


def replicates_by_index(fit: Fit, count: int, seed: int, block_length: int | None = None) -> list[Estimate | None]:
    """The fits to `simulated_sample`, or to resamples if a block length is given; None where there is no fit."""
    key, known = _remembered.get(fit, (None, []))
    if key != (seed, block_length):
        known = []
    if len(known) < count:
        draw = _parametric(fit, seed) if block_length is None else _in_blocks(fit, seed, block_length)
        known = known + _refit(draw, len(known), count)
        _remembered[fit] = (seed, block_length), known
    return known[:count]


def replicates(fit: Fit, count: int, seed: int, block_length: int | None) -> list[Estimate]:
    return [estimate for estimate in replicates_by_index(fit, count, seed, block_length) if estimate is not None]

"""One fit as a pure function of arrays, ready for `jit` and `vmap`, and the calls that run it alone or in batches."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jtrawl.likelihood import pair_sum
from jtrawl.likelihood.family import Family
from jtrawl.likelihood.pair_sum import PairTable
from jtrawl.likelihood.starts import latent_starts
from jtrawl.numerics import compiled, trust_region
from jtrawl.numerics.trust_region import Derivatives, Optimum, Region

BATCH = 10
# A problem larger than this gains nothing from company, and would multiply the memory.
_LARGEST_BATCHED_TABLE = 2**15


class SolverInput(NamedTuple):
    terms: PairTable
    counts: Float[Any, "4 counted_lags"]
    box: Float[Any, "6 size"]  # start, lower and upper bounds, 1 where held, and the prior's centre and stiffness
    plan: Int[Any, " 3"]  # whether to try the given start, whether to try those from the data, and the most steps

    @property
    def region(self) -> Region:
        return Region(self.box[1], self.box[2], self.box[3] > 0)


class Maximum(NamedTuple):
    free: Float[Any, " size"]
    loglik: Float[Any, ""]  # less the prior's penalty, as in the next two
    gradient: Float[Any, " size"]
    information: Float[Any, "size size"]  # H, minus the Hessian
    promise: Float[Any, ""]
    evaluations: Int[Any, ""]
    reported: Float[Any, " reported"]  # see `report`
    jacobian: Float[Any, "reported size"]
    scores: Float[Any, "size capacity"]  # of each distinct pair

    @property
    def converged(self) -> bool:
        return bool(self.promise < trust_region.TOLERANCE)


def report(family: Family, problem: SolverInput, free: Float[Array, " size"]) -> Float[Array, " reported"]:
    """The parameters, then ξ, σ and the exceedance probability at the average covariates, then r."""
    design, shortest_lag = problem.terms.design, problem.counts[0, 0]
    model = family.model_at(free, None if design is None else design[-1])
    xi, sigma, log_probability = model.margin
    summary = jnp.stack([xi, sigma, jnp.exp(log_probability), model.latent.autocorrelation(shortest_lag)])
    return jnp.concatenate([*(jnp.ravel(block.constrain(free)) for block in family.blocks), summary])


def objective(family: Family, problem: SolverInput, free: Float[Array, " size"]) -> Derivatives:
    """The log-likelihood less the prior's penalty."""
    value, gradient, hessian = pair_sum.derivatives(family, problem.terms, free)
    distance, stiffness = free - problem.box[4], problem.box[5]
    pull = stiffness * distance
    return Derivatives(value - jnp.sum(pull * distance) / 2, gradient - pull, hessian - jnp.diag(stiffness))


def _best_of_starts(family: Family, problem: SolverInput) -> Optimum:
    given, region = problem.box[0], problem.region
    starts = jnp.concatenate([given[None], latent_starts(family, given, region.held, problem.counts)])
    # A family whose parameters can be permuted gets a last pass from the best result in its canonical order.
    reorders = any(family.shapes)
    evaluate = functools.partial(objective, family, problem)

    def attempt(i: Array, best: Optimum) -> Optimum:
        start, last = starts[jnp.minimum(i, len(starts) - 1)], i == len(starts)
        if reorders:
            ordered = family.latent_free(family.latent_at(best.free).canonical())
            canonical = jnp.concatenate([best.free[: family.latent_start], *ordered])
            start = jnp.where(last, jnp.where(region.held[family.latent_start :].any(), best.free, canonical), start)
        new = trust_region.maximise(evaluate, start, region, problem.plan[2])
        better = new.at.value > best.at.value + jnp.where(
            last, -1e-4, jnp.where(new.promise < best.promise, -1e-6, 1e-6)
        )
        chosen = jax.tree.map(lambda a, b: jnp.where(better, a, b), new, best)
        return chosen._replace(evaluations=best.evaluations + new.evaluations)

    end = jnp.where(problem.plan[1], len(starts) + reorders, 1)
    return lax.fori_loop(1 - problem.plan[0], end, attempt, trust_region.unevaluated(given))


def solve(family: Family, problem: SolverInput) -> Maximum:
    free, at, promise, evaluations = _best_of_starts(family, problem)
    reported = functools.partial(report, family, problem)
    summary = reported(free), jax.jacfwd(reported)(free), pair_sum.scores(family, problem.terms, free)
    return Maximum(free, at.value, at.gradient, -at.hessian, promise, evaluations, *summary)


def solve_one(family: Family, problem: SolverInput) -> Maximum:
    return compiled.fetch(solve, (family,), problem)  # type: ignore[no-any-return]


def evaluate(family: Family, problem: SolverInput, free: Float[np.ndarray, " size"]) -> Maximum:
    """The derivatives and scores at a point, from the program that the fit has already compiled."""
    box = np.array([free, free, free, np.ones_like(free), *problem.box[4:]])
    return solve_one(family, problem._replace(box=box, plan=np.array([1, 0, 0])))


def solve_many(family: Family, problems: Sequence[SolverInput]) -> list[Maximum]:
    """Solve problems in batches of one size, split over the local devices."""
    devices = jax.local_device_count()
    by_shape = defaultdict(list)
    for i, problem in enumerate(problems):
        by_shape[compiled.shape_of(problem)].append(i)
    maxima: dict[int, Maximum] = {}
    for members in by_shape.values():
        example = problems[members[0]]
        size = devices * (1 if example.terms.table.shape[1] > _LARGEST_BATCHED_TABLE else BATCH)
        idle = example._replace(plan=0 * example.plan, terms=example.terms._replace(bounds=0 * example.terms.bounds))
        for first in range(0, len(members), size):
            batch = members[first : first + size]
            stacked = compiled.stack([problems[i] for i in batch] + [idle] * (size - len(batch)))
            solved = compiled.fetch(solve, (family,), stacked, devices=devices)
            maxima.update(zip(batch, compiled.unstack(solved, len(batch)), strict=True))
    return [maxima[i] for i in range(len(problems))]

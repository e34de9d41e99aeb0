"""One fit from an array of excesses, wholly on the device: counting, start, solver, status and sandwich."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jtrawl.fitting import status
from jtrawl.fitting.maximum import solve
from jtrawl.fitting.pairing import box_around
from jtrawl.fitting.problem import Box, Maximum, SolverInput, Tries
from jtrawl.fitting.sample.exceedances import FEWEST_EXCEEDANCES
from jtrawl.fitting.status import OK, Verdict
from jtrawl.likelihood.pair_table import LagCounts
from jtrawl.likelihood.sandwich import bartlett, window_for
from jtrawl.pure.counting import list_pairs, tabulate, totals_of
from jtrawl.pure.recipe import Data, Recipe
from jtrawl.pure.sandwich import Matrix

Vector = Float[Array, " size"]

# A status is its place in this list. The last three have no estimates.
STATUSES = (*status.STATUSES, "too_few_exceedances", "over_capacity", "invalid_input")
TOO_FEW, OVER_CAPACITY, INVALID = range(len(status.STATUSES), len(STATUSES))


class Start(NamedTuple):
    latent: Float[Array, " latent"] | None = None  # unconstrained, to try as well as those from the data
    earlier: Vector | None = None  # an earlier maximum, which is the only start if it `resumes`
    resumes: Bool[Array, ""] | bool = False


class Solution(NamedTuple):
    maximum: Maximum  # without the scores
    variability: Matrix  # without the prior's part
    window: Int[Array, ""]
    active: Bool[Array, " size"]
    verdict: Verdict  # its code may also be one of the failures
    n_exceedances: Int[Array, ""]
    counts: LagCounts
    box: Box

    @property
    def has_estimates(self) -> Bool[Array, ""]:
        return self.verdict.code < TOO_FEW


def _start(recipe: Recipe, sizes: Float[Array, " capacity"], counts: LagCounts, m: Array, probability: Array) -> Vector:
    """As in `likelihood.starts`, but from ordinary moments, which need no sorting."""
    family, held = recipe.family, dict(recipe.held)
    mean = sizes.sum() / m
    variation = jnp.sum((sizes / mean) ** 2) / m - 1
    xi = (1 - 1 / jnp.maximum(variation, 0.5)) / 2
    sigma, reach = mean * (1 - xi), 1.05 * sizes.max()
    if family.model.kind == "original":
        alpha = np.exp(held[0]) if 0 in held else 1 / jnp.maximum(xi, 0.03)
        scale, share = mean * jnp.maximum(alpha - 1, 0.1 * alpha), probability ** (1 / alpha)
        start = [jnp.log(alpha), jnp.log(scale * share), jnp.log(scale * (1 - share))]
    else:
        inside = jnp.maximum(xi, -(np.exp(held[1]) if 1 in held else sigma) / reach)
        start = [inside, jnp.log(jnp.maximum(sigma, -held.get(0, 0) * reach)), jnp.log(1 / probability - 1)]
    if family.frees_alpha:
        one, both = counts.one[0], counts.both[0]
        start.append(jnp.log(jnp.clip(-jnp.log2(both / jnp.maximum(both + one / 2, 1)), 0.1, 1)))
    return jnp.pad(jnp.stack(start), (0, family.size - len(start)))


def solve_arrays(recipe: Recipe, data: Data, start: Start) -> Solution:
    with jax.default_matmul_precision("highest"):  # an accelerator's default product keeps only three digits
        return _solve(recipe, data, start)


def _solve(recipe: Recipe, data: Data, start: Start) -> Solution:
    family, m, observed = recipe.family, jnp.count_nonzero(data.marks), jnp.count_nonzero(data.weights)
    pairs = list_pairs(data.marks, data.weights, recipe.lags, recipe.capacity, recipe.stride)
    table = tabulate(pairs, recipe.lags, family.pair_law.is_reversible())
    counts, unknowns = table.counts, np.sum(~recipe.is_held[family.latent_start :])
    is_valid = jnp.all(jnp.isfinite(data.marks) & (data.weights >= 0) & (data.weights < jnp.inf))
    has_pairs = jnp.any(counts.one + counts.both > 0) & (jnp.count_nonzero(counts.pairs) >= unknowns)
    failure = jnp.select(
        [~is_valid, m > recipe.capacity, m < FEWEST_EXCEEDANCES, m == observed, ~has_pairs],
        [INVALID, OVER_CAPACITY, TOO_FEW, INVALID, TOO_FEW],
        OK,
    )
    box = box_around(family, _start(recipe, abs(pairs.sizes), counts, m, m / observed), dict(recipe.held), start.latent)
    if start.earlier is not None:
        box = box._replace(start=jnp.where(start.resumes, start.earlier, box.start))
    if data.prior is not None:
        box = box._replace(centre=data.prior.centre, stiffness=data.prior.stiffness)
    resumes, can_fit = jnp.asarray(start.resumes), failure == OK
    tries = Tries(can_fit & (resumes | (start.latent is not None)), can_fit & ~resumes, recipe.max_steps)
    maximum = solve(family, SolverInput(table.terms._replace(recording=data.recording), counts, box, tries))
    failure = jnp.where(can_fit & ~jnp.isfinite(maximum.loglik), INVALID, failure)

    curvature, fitted = status.curvature_of(family, box, maximum), failure == OK
    verdict = status.judge(family, maximum, curvature, maximum.summary.xi)
    totals = totals_of(pairs, table, maximum.scores, recipe.stride)
    window = window_for(totals, curvature.active, recipe.stride, recipe.lags[-1], recipe.bandwidth)
    return Solution(
        maximum._replace(scores=None),
        bartlett(totals, window, recipe.bandwidth),
        window,
        curvature.active & fitted,
        verdict._replace(code=jnp.where(fitted, verdict.code, failure), arrived=verdict.arrived & fitted),
        m,
        counts,
        box,
    )

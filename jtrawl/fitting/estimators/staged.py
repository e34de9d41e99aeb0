"""Estimators in two stages: the margin as if the values were independent, then the dependence.

Their errors come from stacking both stages' estimating equations, so the second inherits the doubt of the first.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.estimate import Equations, Estimate, conclude, variability_of
from jtrawl.fitting.maximum import evaluate, solve_one
from jtrawl.fitting.pairing import REACH, Pairing, counted, grid_for
from jtrawl.fitting.problem import Box, Maximum, SolverInput
from jtrawl.likelihood.family import Family, choose_family
from jtrawl.likelihood.pair_grids import self_pairs
from jtrawl.likelihood.starts import latent_starts
from jtrawl.likelihood.timeline import sum_members
from jtrawl.numerics import compiled, trust_region
from jtrawl.numerics.trust_region import Derivatives

ByStride = Float[np.ndarray, "k length"]


def _fit_margin(pairing: Pairing) -> tuple[Maximum, ByStride]:
    """Maximum likelihood for independent values: each is paired with itself, under a trawl with no memory."""
    sample, size = pairing.sample, pairing.family.margin_size
    family = choose_family(
        "original" if pairing.settings.model == "original" else "transformed", "exponential", sample.widths
    )
    pairs = counted(sample, family, grid_for(sample, pairing.settings, self_pairs(sample.observed)))
    memoryless = dict(start=REACH, lower=REACH, upper=REACH, held=True, centre=0, stiffness=0)
    box = Box(**{name: np.append(own[:size], memoryless[name]) for name, own in pairing.problem.box._asdict().items()})
    problem = SolverInput(pairs.terms, pairs.counts, box, pairing.problem.tries).starting_at(box.start)
    maximum = solve_one(family, problem)
    return maximum, pairs.timeline.totals(maximum.scores[:size])


def _moments(family: Family, lags: Array, free: Array) -> Array:
    """The mean, then the autocovariance at each lag."""
    model = family.model_at(free)
    return jnp.concatenate([model.mean()[None], jax.vmap(model.autocovariance)(lags)])


def _match(
    family: Family, lags: Array, target: Array, weight: Array, problem: SolverInput
) -> tuple[Array, Array, Array]:
    """Least squares on the autocovariances, by Gauss–Newton steps: the solution, its promise and the Jacobian."""
    moments = functools.partial(_moments, family, lags)

    def fitness(free: Array) -> Derivatives:
        slopes, values = jax.jacfwd(lambda at: (moments(at)[1:],) * 2, has_aux=True)(free)
        misfit = target - values
        return Derivatives(-weight * misfit @ misfit / 2, weight * slopes.T @ misfit, -weight * slopes.T @ slopes)

    start = latent_starts(family, problem.box.start, problem.box.held, problem.counts)[0]
    best = trust_region.maximise(fitness, start, problem.box.region, problem.tries.max_steps)
    return best.free, best.promise, jax.jacfwd(moments)(best.free)


def _match_autocovariance(
    pairing: Pairing, problem: SolverInput, margin: Maximum
) -> tuple[np.ndarray, float, np.ndarray, ByStride]:
    """The solution, its promise, and the slope and terms of its estimating equations."""
    sample, size = pairing.sample, pairing.family.margin_size
    if sample.rows is not None or sample.record.times is not None:
        raise JtrawlError(
            "estimator='autocovariance' needs regular times and no formulas. Use 'two-stage' or 'pairwise'."
        )
    xi, sigma, probability, _ = margin.summary
    if xi >= 0.25:
        raise DataError(
            f"The shape xi is {xi:.2f}. From 0.25 on, the fourth moment is infinite and sample autocovariances have "
            "no valid errors. Use estimator='pairwise' or 'two-stage'."
        )
    centred = sample.excesses - probability * sigma / (1 - xi)
    lags = np.array(pairing.settings.paired_lags)
    partners = np.stack([np.pad(centred, (0, int(lag)), constant_values=np.nan)[lag:] for lag in lags], axis=1)
    paired = ~np.isnan(centred[:, None] * partners)
    lags, partners, paired = (a[..., paired.any(axis=0)] for a in (lags, partners, paired))
    products, counts = np.where(paired, centred[:, None] * partners, np.nan), paired.sum(axis=0)
    weight = np.array(counts.mean() / np.nanvar(products))  # puts the misfit on the scale of a log-likelihood
    arguments = (lags.astype(float), np.nanmean(products, axis=0), weight, problem)
    free, promise, jacobian = compiled.fetch(_match, (pairing.family,), *arguments)

    projection = weight * jacobian[1:, size:]
    by_mean = np.where(paired, centred[:, None] + partners, 0).sum(axis=0) / counts
    slope = projection.T @ (jacobian[1:] + np.outer(by_mean, jacobian[0]))
    terms = np.nan_to_num(products - np.nanmean(products, axis=0)) / counts @ projection
    totals = np.add.reduceat(terms, np.arange(0, len(terms), pairing.timeline.stride)).T
    return free, float(promise), slope, sum_members(totals, sample.record.n_members, pairing.timeline.length)


def estimate_in_stages(pairing: Pairing) -> Estimate:
    family, size = pairing.family, pairing.family.margin_size
    margin, margin_terms = _fit_margin(pairing)
    box, in_margin = pairing.problem.box, np.arange(family.size) < size
    start = np.concatenate([margin.free[:size], box.start[size:]])
    problem = pairing.problem._replace(box=box._replace(start=start, held=box.held | in_margin))

    if pairing.settings.estimator == "two-stage":
        second = solve_one(family, problem)
        free, promise, latent_slope, latent_terms = second.free, float(second.promise), second.information[size:], None
    else:
        free, promise, latent_slope, latent_terms = _match_autocovariance(pairing, problem, margin)
    maximum = evaluate(family, problem, free)
    pairwise_terms = pairing.timeline.totals(maximum.scores)
    latent_terms = pairwise_terms[size:] if latent_terms is None else latent_terms

    slope = np.zeros((family.size, family.size))
    slope[:size, :size], slope[size:] = margin.information[:size, :size], latent_slope
    used = np.concatenate([~box.held, np.zeros(family.size, dtype=bool)])
    centred = pairwise_terms - pairwise_terms.mean(axis=1, keepdims=True)  # this is not the pairwise maximum
    joint, bandwidth = variability_of(pairing, np.vstack([margin_terms, latent_terms, centred]), used)
    own = joint[: family.size]
    stages = slope.copy()
    stages[size:, :size] = 0
    maximum = maximum._replace(information=stages, promise=max(promise, margin.promise))
    return conclude(pairing, maximum, Equations(slope, own[:, : family.size], own[:, family.size :], bandwidth))

"""Draws of a fit's parameters from its adjusted likelihood, with no refits.

ξ is drawn from its profile likelihood, flattened until its curvature is that of the corrected sandwich (Chandler and
Bate, 2007), and the scale follows the profile's ridge. Given ξ, the rest follows the corrected sandwich.
"""

import math

import numpy as np
from jaxtyping import Float

from jtrawl.fitting.estimate import inverse_where
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.small_sample import Corrected, corrected, plain_cov, student
from jtrawl.likelihood.pareto import inverse_hazard, tail_at
from jtrawl.likelihood.shape_profile import profile_of
from jtrawl.numerics.laws import normal_cdf
from jtrawl.numerics.sampling import normal_scores

Draws = Float[np.ndarray, "draws size"]
Column = Float[np.ndarray, " draws"]

_SHAPES, _REACH = 64, np.array([-5, 8])  # the grid, in standard errors, of which the likelihood's long side needs more
_WIDEST = 0.5  # a larger error would carry the grid to shapes at which levels overflow
_LEAST_SHAPE = -0.95  # the likelihood is unbounded below −1
_LEAST_SHARE = 0.02  # of the data beside a prior; less cannot be told from rounding
_RAREST = 7  # a rounded excess may lie past the fitted end point; it counts as e⁷ times rarer than the record's share
_FURTHEST = 4  # standard errors, beyond which no expansion holds
_STEP, _NEGLIGIBLE = 1e-6, 1e-8


def _as_pareto(free: Draws) -> Draws:
    """The original model's log α, log β and log κ as ξ, log σ and log(−log P(X > 0))."""
    alpha, beta, kappa = np.exp(free[:, :3].T)
    margin = 1 / alpha, np.log((beta + kappa) / alpha), np.log(alpha * np.log1p(kappa / beta))
    return np.column_stack([*margin, free[:, 3:]])


def _as_original(pareto: Draws) -> Draws:
    """The inverse. That model has no ξ ≤ 0, so such a draw lies at its edge."""
    xi = np.maximum(pareto[:, 0], 1e-6)
    log_sum, depth = pareto[:, 1] - np.log(xi), xi * np.exp(pareto[:, 2])
    return np.column_stack([-np.log(xi), log_sum - depth, log_sum + np.log(-np.expm1(-depth)), pareto[:, 3:]])


def _root(cov: Float[np.ndarray, "size size"]) -> Float[np.ndarray, "size size"]:
    """The symmetric root on the scale of correlations, which keeps each coordinate close to its own even scores."""
    spread = np.sqrt(np.maximum(cov.diagonal(), 0))
    units = np.where(spread > _NEGLIGIBLE, spread, np.inf)
    values, vectors = np.linalg.eigh(cov / np.outer(units, units))
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T * spread  # type: ignore[no-any-return]


def _around_zero(scores: Draws, cov: np.ndarray, sandwich: Corrected, in_margin: int) -> Draws:
    """The logarithms of the margin's parameters already take the skewness out of theirs."""
    spread = np.sqrt(np.maximum(cov.diagonal(), _NEGLIGIBLE**2))
    t = student(scores @ _root(cov) / spread, sandwich.freedom / sandwich.shares**2)
    third = (sandwich.skewness * sandwich.shares**1.5)[in_margin:] / 3 + 1e-7
    # t + γ(2t² + 1)/6 to second order, in a form that always rises.
    t[:, in_margin:] = np.expm1(2 * third * np.clip(t[:, in_margin:], -_FURTHEST, _FURTHEST)) / (2 * third) + third / 2
    return t * spread  # type: ignore[no-any-return]


def _at_average_margin(fit: Fit) -> Float[np.ndarray, " m"]:
    """With formulas, each excess as the one that would be as rare there."""
    sample = fit.sample
    if sample.rows is None:
        return sample.sizes
    hazards = tail_at(fit.family, fit.estimate.free, sample.rows[sample.where]).hazard(sample.sizes)
    return inverse_hazard(fit.estimate.marginal.xi, np.minimum(hazards, math.log(len(hazards)) + _RAREST))


def _inflation_of_scale(fit: Fit, sandwich: Corrected) -> float:
    """The variance of log σ given ξ, over the (1 + 2ξ)/m of independent excesses. Dependence never lowers it."""
    if fit.family.model.kind == "original":  # there the dependence shows ξ too, which makes up for it
        return 1.0
    cov, scale = sandwich.cov, fit.family.margin_blocks[1].where.start
    variance = cov[scale, scale] - cov[0, scale] ** 2 / cov[0, 0]
    return max(variance * fit.n_exceedances / max(1 + 2 * fit.estimate.marginal.xi, 1), 1)  # type: ignore[no-any-return]


def _shape_and_scale(
    fit: Fit, scores: Column, sandwich: Corrected, prior: tuple[float, float] | None
) -> tuple[Column, Column]:
    """How far ξ and log σ move from the estimate, if ξ has this prior in place of the fit's."""
    estimate, xi = fit.estimate, fit.estimate.marginal.xi
    own = estimate.prior if fit.family.model.kind != "original" else None
    stiffness, own_centre = (0.0, 0.0) if own is None else (own.stiffness[0], own.centre[0])
    share = max(1 - stiffness * inverse_where(estimate.active, estimate.information)[0, 0], _LEAST_SHARE)
    variance, (centre, spread) = sandwich.of_scores[0] / share**2, prior or (0.0, math.inf)
    error = max(math.sqrt(variance), (1 + max(xi, 0)) / math.sqrt(fit.n_exceedances))
    # The grid holds the estimate, and what the new prior would make of it.
    alone, trust = own_centre + (xi - own_centre) / share, 1 / (1 + (error / spread) ** 2)
    ends = np.sort([xi, centre + trust * (alone - centre)]) + _REACH * min(error * math.sqrt(trust), _WIDEST)
    shapes = np.linspace(max(ends[0], _LEAST_SHAPE), ends[1], _SHAPES)
    profile = profile_of(_at_average_margin(fit), fit.sample.censored, shapes)

    # The pairwise estimate differs a little from that for independent excesses, so the profile is moved onto it.
    curvature = profile.mode()[1]
    pull = curvature * (1 / share - 1)
    moves = shapes - profile.mode(pull * (shapes - own_centre) ** 2 / 2)[0]
    # A record that lacks a great event hides how far clusters inflate the variance of ξ, but not that of the scale.
    # Under Gaussian dependence the first has the squares of the second's correlations, which add up to half as much.
    flattening, least = variance * curvature, (1 + _inflation_of_scale(fit, sandwich)) / 2
    log_density = profile.loglik / max(flattening, least) - ((xi + moves - centre) / spread) ** 2 / 2
    density = np.exp(log_density - log_density.max())
    widened = np.abs(student(scores, sandwich.freedom[0] / trust**2))
    scores = np.sign(scores) * np.maximum(np.abs(scores), widened * math.sqrt(min(flattening / least, 1)))
    drawn = np.interp(normal_cdf(scores), (density.cumsum() - density / 2) / density.sum(), moves)
    return drawn, np.interp(drawn, moves, profile.log_scales) - np.interp(0, moves, profile.log_scales)


def adjusted_draws(fit: Fit, count: int, seed: int, prior: tuple[float, float] | None) -> Draws:
    """`prior` is a centre and a standard deviation for ξ. Those of the other parameters are the fit's own."""
    family, free, turn = fit.family, fit.estimate.free, None
    scores, scale = normal_scores(count, 2 * family.size, seed), family.margin_blocks[1].where.start
    has_profile = bool(fit.estimate.active[[0, scale]].all())
    if is_turned := family.model.kind == "original" and bool(fit.estimate.active[:3].all()):
        free, *moved = _as_pareto(free + _STEP * np.eye(family.size + 1, family.size, -1))
        turn = (moved - free).T / _STEP
    sandwich, own = corrected(fit, turn), scores[:, : family.size]
    if has_profile and (is_turned or family.model.kind != "original"):
        slopes = sandwich.cov[0] / sandwich.cov[0, 0]
        moves = _around_zero(own, sandwich.cov - np.outer(slopes, sandwich.cov[0]), sandwich, family.margin_size)
        shapes, ridge = _shape_and_scale(fit, own[:, 0], sandwich, prior)
        moves[:, 0], slopes[scale] = 0, 0
        moves += shapes[:, None] * slopes
        moves[:, scale] += ridge
    else:
        moves = _around_zero(own, sandwich.cov, sandwich, family.margin_size)
    draws = _as_original(free + moves) if is_turned else free + moves * fit.estimate.active
    if fit.choices:
        draws += scores[:, family.size :] @ _root(fit.estimate.free_cov - plain_cov(fit))
    return draws  # type: ignore[no-any-return]

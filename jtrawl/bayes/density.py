"""The posterior density, from the pairwise likelihood adjusted to the Godambe curvature.

A pairwise likelihood ℓ counts each value many times, and its curvature H must become HJ⁻¹H. Ribatet, Cooley and
Davison (2012) either raise it to a power or stretch it about its maximum. A power alone cannot suit every parameter:
on daily rain the margin is counted ten times over and the dependence hardly twice. A stretch alone leaves ℓ nearly
normal, without the long upper tail of ξ on which return levels depend. So we do both. With (m, d) = θ̂ + C(θ − θ̂) for
the margin and the dependence, the adjusted log-likelihood is

    k₁ ℓ(m, d̂) + k₂ ℓ(m̂, d).

The powers take as much of the adjustment as they can, and C is the lower triangular matrix that does the rest. It
leaves ξ as it is, and keeps a poorly known dependence from moving the margin.

Samplers work on a `point`, in which the posterior is roughly standard normal and has no edge.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jtrawl.bayes.priors import OwnPrior, Priors
from jtrawl.bayes.thinning import thinned
from jtrawl.errors import JtrawlError
from jtrawl.fitting.maximum import evaluate
from jtrawl.fitting.pairing import pair_up
from jtrawl.fitting.problem import SolverInput
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.small_sample import corrected, plain_cov
from jtrawl.likelihood import pair_sum
from jtrawl.likelihood.family import Family
from jtrawl.likelihood.pair_sum import PairTable
from jtrawl.likelihood.pair_table import bucket

Matrix = Float[np.ndarray, "moving moving"]
Point = Float[Any, " moving"]

MOST_PAIRS = 2048
# H and J are given at least the curvature of this standard deviation, so that a flat direction is not stretched.
_WIDEST = 10.0


class Edge(NamedTuple):
    """The excesses, all of which must lie below the end point σ/|ξ|."""

    sizes: Float[Any, " m"]
    rows: Float[Any, "m margin_size"] | None
    softness: Float[Any, ""]


class Surface(NamedTuple):
    """The arrays of one posterior. `inner` is (m, d)."""

    terms: PairTable
    powers: Float[Any, " 2"]
    estimate: Float[Any, " size"]
    anchor: Float[Any, " size"]  # θ̂, which differs from the estimate if the fit has a prior
    stretch: Float[Any, "size size"]  # C⁻¹
    prior: Float[Any, "2 size"]  # centre and precision
    origin: Float[Any, " size"]  # inner = origin + axes · point, away from the edge
    axes: Float[Any, "size moving"]
    edge: Edge | None

    def recentred(self, points: Float[np.ndarray, "draws moving"], weights: Float[np.ndarray, " draws"]) -> "Surface":
        """In coordinates that make these points standard. The fewer they are, the less the coordinates change."""
        moving, effective = points.shape[1], 1 / np.sum(weights**2)
        trust, mean = effective / (effective + moving), weights @ points
        spread = trust * ((points - mean).T * weights) @ (points - mean) + (1 - trust) * np.eye(moving)
        return self._replace(origin=self.origin + self.axes @ mean, axes=self.axes @ np.linalg.cholesky(spread))


@dataclasses.dataclass(frozen=True)
class Density:
    """All that decides the compiled code."""

    family: Family
    own_priors: tuple[OwnPrior, ...]

    def _placed(self, surface: Surface, point: Point) -> tuple[Array, Array, Array]:
        """`inner`, `free`, and the log of the prior times the Jacobian."""
        inner, log_slope = surface.origin + surface.axes @ point, jnp.zeros(())
        if surface.edge is not None:
            # ξ is bent away from the value at which the likelihood becomes zero, where a sampler would diverge.
            sizes, rows, softness = surface.edge
            xi, log_sigma, _ = self.family.predictors(inner, rows)
            least = jnp.maximum(jnp.max(inner[0] - xi - jnp.exp(log_sigma) / sizes), -1)
            room = (inner[0] - least) / softness
            inner, log_slope = inner.at[0].set(least + softness * jax.nn.softplus(room)), jax.nn.log_sigmoid(room)
        free = surface.anchor + surface.stretch @ (inner - surface.anchor)
        centre, precision = surface.prior
        normal = -jnp.sum(precision * (free - centre) ** 2) / 2
        return inner, free, log_slope + normal + sum(prior(free) for prior in self.own_priors)

    def free(self, surface: Surface, point: Point) -> Float[Array, " size"]:
        return self._placed(surface, point)[1]

    def log_density(self, surface: Surface, point: Point) -> Float[Array, ""]:
        """Up to a constant. The loop over the pairs has no reverse mode, so it supplies its own gradient."""

        @jax.custom_jvp
        def logliks(rows: Array) -> Array:
            return lax.map(functools.partial(pair_sum.value, self.family, surface.terms), rows)  # type: ignore[no-any-return]

        @logliks.defjvp
        def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
            values, slopes = lax.map(
                functools.partial(pair_sum.value_and_gradient, self.family, surface.terms), *primals
            )
            return values, jnp.sum(slopes * tangents[0], axis=1)

        inner, _free, log_prior = self._placed(surface, point)
        in_margin = np.arange(self.family.size) < self.family.margin_size
        total = (
            surface.powers @ logliks(jnp.where(np.array([in_margin, ~in_margin]), inner, surface.estimate)) + log_prior
        )
        return jnp.where(jnp.isfinite(total), total, -jnp.inf)


def _regular(fit: Fit, moving: Bool[np.ndarray, " size"], matrix: Matrix, power: int) -> Matrix:
    """H (with a power of 1) or J (with 2), made positive definite in a way that keeps their typical ratio."""
    estimate = fit.estimate
    curved = np.ix_(estimate.active, estimate.active)
    ratios = np.linalg.eigvals(np.linalg.solve(estimate.information[curved], estimate.variability[curved])).real
    typical = float(np.median(ratios)) if len(ratios) else 2.0 * len(fit.lags)
    values, vectors = np.linalg.eigh(matrix[np.ix_(moving, moving)])
    return (vectors * (np.abs(values) + typical**power / _WIDEST**2)) @ vectors.T  # type: ignore[no-any-return]


def _likelihood(fit: Fit, problem: SolverInput, most_pairs: int | None) -> tuple[PairTable, Matrix]:
    """The table to sample from, and its own H. As in the fit, H includes the fit's prior."""
    estimate = fit.estimate
    if most_pairs is None or np.count_nonzero(problem.terms.tallies) <= most_pairs:
        return problem.terms, estimate.information
    terms = thinned(problem.terms, evaluate(fit.family, problem, estimate.free).scores, most_pairs)
    information = evaluate(fit.family, problem._replace(terms=terms), estimate.free).information
    used = slice(0, bucket(terms.filled, 8192))
    return terms._replace(
        table=terms.table[:, used], rows=None if terms.rows is None else terms.rows[:, used]
    ), information


def _adjustment(information: Matrix, godambe: Matrix, in_margin: int) -> tuple[Float[np.ndarray, " 2"], Matrix]:
    """The two powers, and C⁻¹."""
    wanted, tempered, powers = np.linalg.cholesky(godambe), np.zeros_like(godambe), np.zeros(2)
    for k, block in enumerate([slice(0, in_margin), slice(in_margin, None)]):
        if (root := np.linalg.cholesky(np.linalg.inv(information[block, block]))).size:
            ratios = (root.diagonal() / wanted.diagonal()[block]) ** 2
            powers[k] = ratios[0] if k == 0 else np.exp(np.log(ratios).mean())
            tempered[block, block] = root / np.sqrt(powers[k])
    return powers, wanted @ np.linalg.inv(tempered)


def _edge(fit: Fit, softness: float) -> Edge:
    sample = fit.sample
    sizes = np.maximum(sample.sizes - (sample.resolution or 0) / 2, 1e-9 * sample.sizes.max())
    if sample.rows is None:
        return Edge(sizes.max(keepdims=True), None, np.array(softness))
    repeated = np.resize(np.arange(len(sizes)), bucket(len(sizes), 256))
    return Edge(sizes[repeated], sample.rows[sample.where[repeated]], np.array(softness))


def posterior_surface(fit: Fit, priors: Priors, most_pairs: int | None = MOST_PAIRS) -> tuple[Density, Surface]:
    estimate, family = fit.estimate, fit.family
    if fit.settings.estimator != "pairwise":
        raise JtrawlError("A posterior or a predictive result needs a fit by estimator='pairwise'. Fit again with it.")
    if not estimate.has_errors:
        raise JtrawlError(
            "A posterior or a predictive result is scaled by the fit's standard errors, and this fit has none. "
            + fit.warnings[0]
        )
    pairing = pair_up(fit.sample, fit.settings)
    problem = (pairing if estimate.prior is None else pairing.with_prior(estimate.prior)).problem
    moving = ~np.asarray(problem.box.held)
    if not moving.any():
        raise JtrawlError("Every parameter of this fit is fixed, so there is nothing to draw. Free at least one.")
    # The fit's own prior is in both H and J, at a weight that leaves their ratio as it is.
    naive, select = np.linalg.inv(_regular(fit, moving, estimate.information, 1)), np.eye(family.size)[:, moving]
    missed = estimate.information @ (corrected(fit).student_cov - plain_cov(fit)) @ estimate.information
    godambe = naive @ _regular(fit, moving, estimate.variability + missed, 2) @ naive
    terms, information = _likelihood(fit, problem, most_pairs)
    powers, stretch = _adjustment(
        _regular(fit, moving, information, 1), godambe, int(moving[: family.margin_size].sum())
    )

    # A prior in the fit has pulled its estimate off the likelihood's maximum, and a Newton step leads back.
    own = estimate.prior
    pull = np.zeros(family.size) if own is None else own.stiffness * (estimate.free - own.centre)
    anchor = estimate.free + select @ naive @ pull[moving]
    # The normal approximation, from which the samplers start. The fit's prior is already in `godambe`.
    added = np.maximum(priors.precision - (0 if own is None else own.precision), 0)[moving]
    cov = np.linalg.inv(np.linalg.inv(godambe) + np.diag(added))
    mean = estimate.free[moving] + cov @ (added * (priors.centre - estimate.free)[moving])
    origin = anchor + select @ np.linalg.solve(stretch, mean - anchor[moving])
    axes = select @ np.linalg.solve(stretch, np.linalg.cholesky(cov))

    edge = _edge(fit, axes[0, 0] / 2) if moving[0] and family.model.kind != "original" else None
    normal = np.array([priors.centre, priors.precision])
    surface = Surface(terms, powers, estimate.free, anchor, select @ stretch @ select.T, normal, origin, axes, edge)
    return Density(family, priors.own), surface

"""From a solution to estimates with their Godambe covariance."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jtrawl.errors import DataError
from jtrawl.fitting.cautions import cautions
from jtrawl.fitting.pairing import Pairing
from jtrawl.fitting.problem import Maximum
from jtrawl.fitting.status import OK, STATUSES, active_block, curvature_of, judge, where_known
from jtrawl.fitting.verdict import in_words, least_xi
from jtrawl.likelihood import sandwich
from jtrawl.likelihood.prior import Prior

MARGINAL = ("xi", "sigma", "exceedance_probability")
Matrix = Float[np.ndarray, "size size"]


class Marginal(NamedTuple):
    xi: float
    sigma: float
    probability: float


class Scores(NamedTuple):
    totals: Float[np.ndarray, "size length"]  # by stride of time
    window: int  # of the sandwich, in strides


class Equations(NamedTuple):
    """An estimator that solves Σψ = 0, where ψ need not be the pairwise score U."""

    slope: Matrix  # −∂Σψ/∂θ
    variability: Matrix  # Var(Σψ)
    cross: Matrix  # Cov(Σψ, ΣU)
    bandwidth: int


def variability_of(
    pairing: Pairing, totals: Float[np.ndarray, "k length"], used: Bool[np.ndarray, " k"]
) -> tuple[np.ndarray, int]:
    """J, and its bandwidth in steps. Only the scores marked `used` steer an automatic one."""
    timeline = pairing.timeline
    window = int(sandwich.window_for(totals, used, timeline.stride, timeline.reach, pairing.settings.bandwidth))
    return sandwich.bartlett(totals, window), window * timeline.stride - 1


@dataclasses.dataclass(frozen=True, eq=False)
class Estimate:
    status: str
    warnings: tuple[str, ...]
    loglik: float
    clic: float
    bandwidth: int
    n_pairs: int
    # The reported parameters, then those of MARGINAL. NaN marks an error that does not exist.
    values: Float[np.ndarray, " reported"]
    cov: Float[np.ndarray, "reported reported"]
    # The same on the unconstrained scale, where coordinates that are not `active` count as known.
    free: Float[np.ndarray, " size"]
    free_cov: Matrix
    information: Matrix
    variability: Matrix
    active: Bool[np.ndarray, " size"]
    flat: Float[np.ndarray, "directions size"]
    prior: Prior | None = None  # `information` and `variability` include it, and `loglik` does not
    scores: Scores | None = None  # kept for the intervals, and worked out again where they are not

    @property
    def stderr(self) -> Float[np.ndarray, " reported"]:
        return np.sqrt(np.maximum(self.cov.diagonal(), 0))

    @property
    def marginal(self) -> Marginal:
        """With formulas, at the average covariates."""
        return Marginal(*self.values[-len(MARGINAL) :].tolist())

    @property
    def has_errors(self) -> bool:
        return bool(np.isfinite(self.free_cov).all())


def inverse_where(active: Bool[Any, " size"], matrix: Float[Any, "size size"]) -> Float[Any, "size size"]:
    """The inverse of the active block, with zeros around it, in NumPy or JAX."""
    return matrix.__array_namespace__().linalg.inv(active_block(active, matrix)) * (active[None] & active[:, None])


def conclude(pairing: Pairing, maximum: Maximum, equations: Equations | None = None) -> Estimate:
    if not np.isfinite(maximum.loglik):
        raise DataError(
            "The likelihood is zero at the starting point: the fixed parameters put an excess beyond the end point "
            "sigma/|xi|. Hold other values, or fewer."
            if pairing.fixed
            else "The likelihood overflows on these values. Look for a missing-value code among them, or rescale them."
        )
    curvature = curvature_of(pairing.family, pairing.problem.box, maximum)
    verdict = judge(pairing.family, maximum, curvature, least_xi(pairing, maximum))
    if equations is None:
        totals = pairing.timeline.totals(maximum.scores)
        variability, bandwidth = variability_of(pairing, totals, curvature.active)
        inverse, cross = curvature.inverse, variability
        scores = None if pairing.is_replicate else Scores(totals, (bandwidth + 1) // pairing.timeline.stride)
    else:
        slope, variability, cross, bandwidth = equations
        inverse, scores = inverse_where(curvature.active, slope), None
    loglik, prior = float(maximum.loglik), pairing.prior
    if prior is not None:
        loglik, variability = loglik + float(prior.penalty(maximum.free)), variability + prior.variability
    free_cov = inverse @ variability @ inverse.T + (0 if pairing.allowance is None else pairing.allowance)
    penalty = float(np.vdot(inverse, cross.T))
    if not verdict.margin_has_errors:
        free_cov, penalty = np.full_like(free_cov, np.nan), np.nan

    values, jacobian = pairing.parameter_map.with_coefficients(maximum.free, maximum.reported, maximum.jacobian)
    cov = jacobian @ free_cov @ jacobian.T
    correlation_error = math.sqrt(abs(cov[-1, -1])) if verdict.code == OK else 0
    notes = [] if pairing.is_replicate else cautions(pairing, maximum, correlation_error)
    values, cov = values[:-1].copy(), cov[:-1, :-1]  # without the correlation
    if verdict.code != OK or pairing.fixed:
        places, fixed = np.arange(len(values)), [pairing.parameter_map.labels.index(label) for label in pairing.fixed]
        is_latent = (places >= pairing.family.margin_size) & (places < len(values) - len(MARGINAL))
        values[fixed], cov = list(pairing.fixed.values()), where_known(cov, verdict, is_latent, np.isin(places, fixed))
    return Estimate(
        STATUSES[verdict.code],
        tuple(filter(None, [in_words(pairing, maximum, curvature, verdict), *notes])),
        loglik,
        -2 * loglik + 2 * penalty,
        bandwidth,
        pairing.n_pairs,
        values,
        cov,
        maximum.free.copy(),
        free_cov,
        maximum.information.copy(),
        variability,
        curvature.active,
        curvature.flat[curvature.flat.any(axis=1)],
        prior,
        scores,
    )

"""From a solution to estimates with their Godambe covariance."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jtrawl.errors import DataError
from jtrawl.inference import sandwich
from jtrawl.inference.solve import Solution
from jtrawl.inference.task import Task
from jtrawl.inference.verdict import cautions, curvature_of, judge

MARGINAL = ("xi", "sigma", "exceedance_probability")
Matrix = Float[np.ndarray, "size size"]


class Equations(NamedTuple):
    """An estimator that solves Σψ = 0, where ψ need not be the pairwise score U."""

    slope: Matrix  # −∂Σψ/∂θ
    variability: Matrix  # Var(Σψ)
    cross: Matrix  # Cov(Σψ, ΣU)
    bandwidth: int


def variability_of(
    task: Task, totals: Float[np.ndarray, "k length"], used: Bool[np.ndarray, " k"]
) -> tuple[np.ndarray, int]:
    return sandwich.variability(totals, used, task.timeline.stride, task.timeline.reach, task.settings.bandwidth)


def _score_equations(task: Task, solution: Solution, active: Bool[np.ndarray, " size"]) -> Equations:
    variability, bandwidth = variability_of(task, task.timeline.totals(solution.scores), active)
    return Equations(solution.information, variability, variability, bandwidth)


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

    @property
    def stderr(self) -> Float[np.ndarray, " reported"]:
        return np.sqrt(np.maximum(self.cov.diagonal(), 0))

    @property
    def has_errors(self) -> bool:
        return bool(np.isfinite(self.free_cov).all())


def inverse_where(active: Bool[np.ndarray, " size"], matrix: Matrix) -> Matrix:
    """The inverse of the active block, with zeros around it."""
    both = active & active[:, None]
    return np.linalg.inv(np.where(both, matrix, np.eye(len(active)))) * both


def conclude(task: Task, solution: Solution, equations: Equations | None = None) -> Estimate:
    if not np.isfinite(solution.loglik):
        raise DataError(
            "The likelihood is zero at the starting point: the fixed parameters put an excess beyond the end point "
            "sigma/|xi|. Hold other values, or fewer."
            if task.fixed
            else "The likelihood overflows on these values. Look for a missing-value code among them, or rescale them."
        )
    curvature = curvature_of(task, solution)
    verdict = judge(task, solution, curvature)
    slope, variability, cross, bandwidth = equations or _score_equations(task, solution, curvature.active)
    inverse = curvature.inverse if equations is None else inverse_where(curvature.active, slope)
    free_cov = inverse @ variability @ inverse.T
    penalty = float(np.vdot(inverse, cross.T))
    if not verdict.margin_has_errors:
        free_cov, penalty = np.full_like(free_cov, np.nan), np.nan

    values, jacobian = task.layout.with_coefficients(solution.free, solution.reported, solution.jacobian)
    cov = jacobian @ free_cov @ jacobian.T
    notes = cautions(task, values[-1], np.sqrt(abs(cov[-1, -1])) if verdict.status == "ok" else 0)
    values, cov = values[:-1].copy(), cov[:-1, :-1]
    if verdict.status != "ok":
        latent = slice(task.family.margin_size, -len(MARGINAL))
        cov[latent] = cov[:, latent] = np.nan
    for label, value in task.fixed.items():
        k = task.layout.labels.index(label)
        values[k], cov[k], cov[:, k] = value, 0, 0
    return Estimate(
        verdict.status,
        tuple(filter(None, [verdict.message, *notes])),
        float(solution.loglik),
        -2 * float(solution.loglik) + 2 * penalty,
        bandwidth,
        task.n_pairs,
        values,
        cov,
        solution.free.copy(),
        free_cov,
        solution.information.copy(),
        variability,
        curvature.active,
        curvature.flat,
    )

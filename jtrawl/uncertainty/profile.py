"""Profile intervals: the range of a function over the region where the adjusted pairwise likelihood stays high."""

import functools
from collections.abc import Callable

import numpy as np
from jaxtyping import Float
from scipy.optimize import minimize

from jtrawl.fitting.estimate import inverse_where
from jtrawl.fitting.maximum import evaluate
from jtrawl.fitting.pairing import Pairing
from jtrawl.fitting.results.result import Fit

Scalar = Callable[[np.ndarray], tuple[float, np.ndarray]]

# A region that still extends this far along an unconstrained coordinate does not close.
_OPEN = 8.0


def profile_limit(fit: Fit, pairing: Pairing, function: Scalar, z: float) -> float:
    """The upper limit for z > 0 and the lower for z < 0; infinite if the region is open, NaN if the search fails.

    Twice the drop in the pairwise likelihood is λχ²₁, where λ is the function's sandwich variance over its variance
    from the Hessian alone.
    """
    estimate = fit.estimate
    centre, slope = function(estimate.free)
    peak = estimate.loglik
    if estimate.prior is not None:
        pairing, peak = pairing.with_prior(estimate.prior), peak - estimate.prior.penalty(estimate.free)
    naive = inverse_where(estimate.active, estimate.information)
    variance, naive_variance = slope @ estimate.free_cov @ slope, slope @ naive @ slope
    drop = z**2 * variance / naive_variance / 2
    # In these coordinates the quadratic approximation of the region is the unit ball, and the function is near ±1.
    axes = np.eye(len(slope))[:, estimate.active] @ np.linalg.cholesky(naive[estimate.active][:, estimate.active])
    axes, width = axes * np.sqrt(2 * drop), z * np.sqrt(variance)

    @functools.lru_cache(maxsize=2)
    def slack(point: tuple[float, ...]) -> tuple[float, Float[np.ndarray, " active"]]:
        at = evaluate(pairing.family, pairing.problem, estimate.free + axes @ point)
        if not np.isfinite(at.loglik):  # outside the support: steeply downhill from the estimate
            return -100 * float(np.dot(point, point)), -200 * np.array(point)
        return 1 + float(at.loglik - peak) / drop, at.gradient @ axes / drop

    def loss(point: np.ndarray) -> tuple[float, Float[np.ndarray, " active"]]:
        value, gradient = function(estimate.free + axes @ point)
        return (centre - value) / width, -gradient @ axes / width

    start = slope @ axes / width
    while slack(tuple(start))[0] < -1 or np.abs(axes @ start).max() > _OPEN / 4:
        start = start / 2
    both_ways = np.vstack([axes, -axes])
    constraints = [
        {"type": "ineq", "fun": lambda p: slack(tuple(p))[0], "jac": lambda p: slack(tuple(p))[1]},
        {"type": "ineq", "fun": lambda p: _OPEN - both_ways @ p, "jac": lambda _: -both_ways},
    ]
    found = minimize(
        loss, start, jac=True, method="SLSQP", constraints=constraints, options={"ftol": 1e-6, "maxiter": 200}
    )
    left_over, at_edge = slack(tuple(found.x))[0], np.abs(axes @ found.x).max() > _OPEN - 1e-3
    # Another parameter may run to the edge while this function stays put; its limit is then still finite.
    if at_edge and (left_over > 1e-2 or abs(found.fun * width) > max(_OPEN / 2, 3 * abs(width))):
        return np.inf * z
    return centre - found.fun * width if abs(left_over) < 1e-2 else np.nan

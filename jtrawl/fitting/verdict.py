"""Whether a solution is a regular maximum and, if not, what to tell the user."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from jtrawl.fitting.maximum import Maximum
from jtrawl.fitting.pairing import Pairing

# A direction is flat if a step of 20 along it, a factor e^20 in a parameter, costs under half a unit of likelihood.
FLAT = 1 / 20**2
# A search that crawls along a flat ridge has arrived once this little is left to gain.
RIDGE_PROMISE = 1e-4


class Curvature(NamedTuple):
    active: Bool[np.ndarray, " size"]  # neither held nor run away
    flat: Float[np.ndarray, "directions size"]
    inverse: Float[np.ndarray, "size size"]  # of the information's active block
    alpha_is_stuck: bool = False  # at an end of its range, where it counts as known


class Verdict(NamedTuple):
    status: str
    message: str = ""
    margin_has_errors: bool = False


def curvature_of(pairing: Pairing, maximum: Maximum) -> Curvature:
    """Set aside coordinates, as few as possible, until the likelihood is curved along all that remain."""
    _, lower, upper, held = pairing.problem.box[:4].tolist()
    size = len(held)
    stuck = [k for k, x in enumerate(maximum.free.tolist()) if not (held[k] or lower[k] + 1e-6 < x < upper[k] - 1e-6)]
    alpha = pairing.family.margin_size if pairing.family.frees_alpha else None
    active = np.array([not held[k] and k not in stuck for k in range(size)])
    flat = [np.eye(size)[k] for k in stuck if k != alpha]
    while True:
        both = active & active[:, None]
        values, vectors = np.linalg.eigh(np.where(both, maximum.information, np.eye(size)))
        if values[0] > FLAT:
            inverse = (vectors / values) @ vectors.T * both
            return Curvature(active, np.array(flat).reshape(-1, size), inverse, alpha in stuck)
        flat.append(vectors[:, 0])
        # Prefer a latent coordinate: along a ridge of the original model, the margin is the better determined.
        active[np.argmax(np.abs(flat[-1]) * active * np.where(np.arange(size) < pairing.family.margin_size, 1, 2))] = (
            False
        )


def _least_xi(pairing: Pairing, maximum: Maximum) -> float:
    if pairing.family.widths[0] == 1:
        return float(maximum.reported[-4])
    return float(np.min(pairing.family.predictors(maximum.free, pairing.sample.rows)[0][pairing.sample.observed]))


def judge(pairing: Pairing, maximum: Maximum, curvature: Curvature) -> Verdict:
    if (xi := _least_xi(pairing, maximum)) <= -0.5:
        return Verdict(
            "boundary",
            f"The shape xi reaches {xi:.2f}: at -0.5 and below the tail ends so abruptly that standard errors do not "
            "exist. Look for a cap on the values (an instrument's limit, 100%), or try another threshold.",
        )
    if not (maximum.converged or (len(curvature.flat) and maximum.promise < RIDGE_PROMISE)):
        other = "the default solver" if pairing.settings.optimizer else "another threshold or a simpler model"
        return Verdict(
            "not_converged",
            f"The optimiser stopped short of a maximum, so there are no standard errors. "
            f"Raise max_steps, or try {other}.",
        )
    if len(curvature.flat):
        return _which_boundary(pairing, maximum, curvature)
    return (
        Verdict("boundary", _which_alpha(pairing, maximum), True)
        if curvature.alpha_is_stuck
        else Verdict("ok", "", True)
    )


def _which_alpha(pairing: Pairing, maximum: Maximum) -> str:
    sample, alpha = pairing.sample, float(np.exp(maximum.free[pairing.family.margin_size]))
    tied = alpha < 1 and sample.resolution is None and len(np.unique(sample.sizes)) < len(sample.sizes)
    remedy = "Tied values drive it there: use resolution='auto'" if tied else "Hold it with fixed=, or give it a prior"
    return (
        f"alpha runs to the end of its range ({alpha:.3g}), so the parameters of the dependence have no standard "
        f"errors. The margin and the return levels are still valid. {remedy}."
    )


def _which_boundary(pairing: Pairing, maximum: Maximum, curvature: Curvature) -> Verdict:
    family, correlation = pairing.family, float(maximum.reported[-1])
    margin_ran_away = np.abs(curvature.flat[:, : family.margin_size]).max() > 0.3
    if family.model.kind == "original" and (margin_ran_away or correlation > 0.999):
        cause = "alpha grows without limit" if margin_ran_away else "the latent correlation is pushed to 1"
        return Verdict(
            "boundary",
            f"The tail is too light for the original model, which ties clustering to a heavy tail (xi > 0): {cause}. "
            "There are no standard errors. Use model='transformed'.",
        )
    if margin_ran_away and family.stationary:
        return Verdict(
            "boundary",
            "The shape or the scale grows without limit, so there are no standard errors. Look for a missing-value "
            "code or a slip of units among the most extreme values, or for many equal ones.",
        )
    if margin_ran_away:
        return Verdict(
            "boundary",
            "A marginal parameter grows without limit, as it does when some range of a covariate has no exceedances. "
            "There are no standard errors. Simplify the formulas, or lower the threshold.",
        )
    if correlation < 1e-3 or (curvature.alpha_is_stuck and maximum.free[family.margin_size] > 0):
        message = (
            "There is no visible dependence between exceedances (their correlation goes to zero), so the latent "
            "parameters have no standard errors. The margin is still valid. Try a lower threshold, or treat "
            "exceedances as independent."
        )
    elif correlation > 0.9999:
        message = (
            "The dependence does not decay within max_lag, so the latent parameters have no standard errors. Raise "
            "max_lag, aggregate to a longer step, or describe a season or trend with formulas."
        )
    elif family.frees_alpha and np.abs(curvature.flat[:, family.margin_size]).max() > 0.3:
        message = (
            "The dependence is too weak to tell alpha from the latent parameters, so they have no standard errors. "
            "The margin and the return levels are still valid. Use model='transformed', or give alpha a prior."
        )
    else:
        message = "" if pairing.is_replicate else _which_limit(pairing, maximum)
    return Verdict("boundary", message, margin_has_errors=True)


def _which_limit(pairing: Pairing, maximum: Maximum) -> str:
    """What has become of a family with several parameters, judged by its autocorrelation."""
    lag, name = pairing.problem.counts[0, 0], pairing.family.latent_name
    with jax.enable_x64(True):
        lags = jnp.array([lag, 2 * lag, lag * len(pairing.sample.observed)])
        first, second, across = pairing.family.latent_at(maximum.free).log_autocorrelation(lags).tolist()
    if across > np.log(0.02):
        return (
            f"Part of the dependence never decays: the {name} process keeps a correlation of {np.exp(across):.2f} "
            "across the whole record, so its parameters have no standard errors and its return levels are not to be "
            "trusted. That is usually a season or a trend: describe it with formulas, or raise max_lag."
        )
    if abs(second / first - 2) < 0.01:
        return (
            f"The {name} process collapses into the exponential trawl on these data, so its parameters have no "
            "standard errors. The margin is still valid. Use latent='exponential', or raise max_lag."
        )
    return (
        f"The {name} process collapses into a limiting form with fewer parameters, so they have no standard errors. "
        "The margin and the fitted autocorrelation are still valid. Rank it against simpler processes with compare."
    )

"""What to tell the user about a solution that is no regular maximum."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jtrawl.fitting.pairing import Pairing
from jtrawl.fitting.problem import Maximum
from jtrawl.fitting.status import ABRUPT_XI, OK, Curvature, Verdict

# These only choose the words. A search that runs away ends far beyond them, and a regular fit far short.
_NO_CORRELATION, _FULL_CORRELATION = 1e-3, 0.9999
_LASTING_CORRELATION = 0.02  # the least that a start may have at the shortest lag


def least_xi(pairing: Pairing, maximum: Maximum) -> Any:
    if pairing.family.widths[0] == 1:
        return maximum.summary.xi
    xi, *_ = pairing.family.predictors(maximum.free, pairing.sample.rows)
    return np.min(xi[pairing.sample.observed])


def in_words(pairing: Pairing, maximum: Maximum, curvature: Curvature, verdict: Verdict) -> str:
    if verdict.code == OK:
        return ""
    if (xi := least_xi(pairing, maximum)) <= ABRUPT_XI:
        return (
            f"The shape xi reaches {xi:.2f}: at -0.5 and below the tail ends so abruptly that standard errors do not "
            "exist. Look for a cap on the values (an instrument's limit, 100%), or try another threshold."
        )
    if not verdict.arrived:
        other = "the default solver" if pairing.settings.optimizer else "another threshold or a simpler model"
        remedy = f"Raise max_steps, or try {other}."
        return f"The optimiser stopped short of a maximum, so there are no standard errors. {remedy}"
    if not verdict.margin_has_errors:
        return _why_no_errors(pairing, verdict)
    return _which_dependence(pairing, maximum, curvature) if curvature.flat.any() else _which_alpha(pairing, maximum)


def _which_alpha(pairing: Pairing, maximum: Maximum) -> str:
    sample, alpha = pairing.sample, float(np.exp(maximum.free[pairing.family.margin_size]))
    tied = alpha < 1 and sample.resolution is None and len(np.unique(sample.sizes)) < len(sample.sizes)
    remedy = "Tied values drive it there: use resolution='auto'" if tied else "Hold it with fixed=, or give it a prior"
    return (
        f"alpha runs to the end of its range ({alpha:.3g}), so the parameters of the dependence have no standard "
        f"errors. The margin and the return levels are still valid. {remedy}."
    )


def _why_no_errors(pairing: Pairing, verdict: Verdict) -> str:
    if pairing.family.model.kind == "original":
        cause = "alpha grows without limit" if verdict.margin_ran_away else "the latent correlation is pushed to 1"
        return (
            f"The tail is too light for the original model, which ties clustering to a heavy tail (xi > 0): {cause}. "
            "There are no standard errors. Use model='transformed'."
        )
    if pairing.family.stationary:
        return (
            "The shape or the scale grows without limit, so there are no standard errors. Look for a missing-value "
            "code or a slip of units among the most extreme values, or for many equal ones."
        )
    return (
        "A marginal parameter grows without limit, as it does when some range of a covariate has no exceedances. "
        "There are no standard errors. Simplify the formulas, or lower the threshold."
    )


def _which_dependence(pairing: Pairing, maximum: Maximum, curvature: Curvature) -> str:
    family, correlation = pairing.family, maximum.summary.correlation
    if correlation < _NO_CORRELATION or (curvature.alpha_is_stuck and maximum.free[family.margin_size] > 0):
        return (
            "There is no visible dependence between exceedances (their correlation goes to zero), so the latent "
            "parameters have no standard errors. The margin is still valid. Try a lower threshold, or treat "
            "exceedances as independent."
        )
    if correlation > _FULL_CORRELATION:
        return (
            "The dependence does not decay within max_lag, so the latent parameters have no standard errors. Raise "
            "max_lag, aggregate to a longer step, or describe a season or trend with formulas."
        )
    if curvature.is_flat_in(slice(family.margin_size, family.latent_start)):
        return (
            "The dependence is too weak to tell alpha from the latent parameters, so they have no standard errors. "
            "The margin and the return levels are still valid. Use model='transformed', or give alpha a prior."
        )
    return "" if pairing.is_replicate else _which_limit(pairing, maximum)


def _which_limit(pairing: Pairing, maximum: Maximum) -> str:
    """What has become of a family with several parameters, judged by its autocorrelation."""
    lag, name = pairing.problem.counts.lag[0], pairing.family.latent_name
    with jax.enable_x64(True):
        lags = jnp.array([lag, 2 * lag, lag * len(pairing.sample.observed)])
        first, second, across = pairing.family.latent_at(maximum.free).log_autocorrelation(lags).tolist()
    if across > np.log(_LASTING_CORRELATION):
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

"""Confidence intervals for any smooth function of the unconstrained parameters."""

import functools
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.bayes.result import Posterior
from jtrawl.fitting.estimate import Estimate
from jtrawl.fitting.pairing import pair_up
from jtrawl.fitting.results.result import Fit
from jtrawl.notices import warn
from jtrawl.numerics.progress import Progress
from jtrawl.numerics.sampling import limits_of
from jtrawl.uncertainty.draws import draws_of
from jtrawl.uncertainty.options import IntervalOptions

Vector = Float[np.ndarray, " k"]
# Values and their Jacobian at `free`, on a scale where they are roughly normal.
Target = Callable[[np.ndarray], tuple[Vector, Float[np.ndarray, "k size"]]]

LOCAL_METHODS = ("wald", "profile")  # the others are read from draws


class Intervals(NamedTuple):
    estimate: Vector
    stderr: Vector
    lower: Vector
    upper: Vector


def with_errors(target: Target, estimate: Estimate) -> tuple[Vector, Vector]:
    """By the delta method. A value that moves along a direction in which its fit ran away has no error."""
    values, jacobian = target(estimate.free)
    with np.errstate(invalid="ignore"):
        errors = np.sqrt(np.maximum(np.sum(jacobian @ estimate.free_cov * jacobian, axis=1), 0))
        runs_away = np.abs(jacobian @ estimate.flat.T).max(axis=1, initial=0) > 0.05 * errors
    return values, np.where(np.isfinite(values) & ~runs_away, errors, np.nan)


def warn_if_missing(fit: Fit, errors: Vector) -> None:
    if np.isnan(errors).any() and fit.status != "ok":
        warn(f"Some limits are NaN because the fit's status is {fit.status!r}. {fit.warnings[0]}")


def _profile(fit: Fit, target: Target, wanted: np.ndarray, z: float) -> tuple[Vector, Vector]:
    from jtrawl.uncertainty.profile import profile_limit

    def one(k: int, free: np.ndarray) -> tuple[float, np.ndarray]:
        values, jacobian = target(free)
        return values[k], jacobian[k]

    pairing, limits = pair_up(fit.sample, fit.settings), np.full((2, len(wanted)), np.nan)
    for k in np.flatnonzero(wanted):
        limits[:, k] = [profile_limit(fit, pairing, functools.partial(one, int(k)), side * z) for side in (-1, 1)]
    if np.isnan(limits[:, wanted]).any():
        warn("The search for a profile limit failed, so that limit is NaN. Try method='bootstrap'.")
    return limits[0], limits[1]


def _at_draws(fit: Fit, target: Target, options: IntervalOptions, is_linear: bool) -> Float[np.ndarray, "draws k"]:
    draws, values = draws_of(fit, options), []
    if is_linear:
        centre, jacobian = target(fit.estimate.free)
        return centre + (draws - fit.estimate.free) @ jacobian.T  # type: ignore[no-any-return]
    with Progress("Draws", len(draws)) as progress:
        for free in draws:
            values.append(target(free)[0])
            progress.advance()
    return np.array(values)


def intervals(fit: Fit, target: Target, options: IntervalOptions, is_linear: bool = False) -> Intervals:
    """On the target's scale. Limits equal the estimate for a fixed quantity, and are NaN where there is no error."""
    name, z = options.name_for(fit), NormalDist().inv_cdf((1 + options.level) / 2)
    if isinstance(fit, Posterior):
        values = _at_draws(fit, target, options, is_linear)
        centre = np.quantile(values, 0.5, axis=0, method="inverted_cdf")
        with np.errstate(invalid="ignore"):
            spread = np.where(np.isinf(values).any(axis=0), np.inf, (values - centre).std(axis=0))
        return Intervals(centre, spread, *limits_of(np.vstack([centre, values]), options.level))
    centre, errors = with_errors(target, fit.estimate)
    warn_if_missing(fit, errors)
    wanted, lower, upper = errors > 0, centre - z * errors, centre + z * errors
    if name != "wald" and wanted.any():
        if name == "profile":
            limits = np.array(_profile(fit, target, wanted, z))
        else:
            limits = limits_of(np.vstack([centre, _at_draws(fit, target, options, is_linear)]), options.level)
        lower, upper = np.where(wanted, limits, [lower, upper])
    return Intervals(centre, errors, lower, upper)

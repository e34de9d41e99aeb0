"""Confidence intervals for any smooth function of the unconstrained parameters."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.arguments import one_of, probability, whole_number
from jtrawl.bayes.result import Posterior
from jtrawl.errors import JtrawlError
from jtrawl.fitting.estimate import Estimate
from jtrawl.fitting.pairing import pair_up
from jtrawl.fitting.results.result import Fit
from jtrawl.limits import check_draws
from jtrawl.notices import warn
from jtrawl.numerics.parallel import in_threads
from jtrawl.option_groups import option
from jtrawl.uncertainty.bootstrap import replicates

Vector = Float[np.ndarray, " k"]
# Values and their Jacobian at `free`, on a scale where they are roughly normal.
Target = Callable[[np.ndarray], tuple[Vector, Float[np.ndarray, "k size"]]]

METHODS = ("auto", "wald", "profile", "bootstrap", "block")
DRAWS = 499
_DRAWS_AT_ONCE = 64
# Beyond this the bootstrap takes long, and Wald intervals are as good.
_MOST_EXCEEDANCES_TO_BOOTSTRAP = 5000


@dataclasses.dataclass(frozen=True)
class IntervalOptions:
    """How to make an interval."""

    level: float = option(0.95, "The confidence level.")
    method: str = option(
        "auto",
        '"bootstrap" (parametric, studentised), "block" (a studentised block bootstrap that does not assume the '
        'model), "profile" (adjusted pairwise likelihood) or "wald" (on the unconstrained scale). "auto" is the '
        "bootstrap up to 5,000 exceedances, and Wald beyond. A bootstrap interval always contains Wald's.",
    )
    n_boot: int = option(DRAWS, "The number of bootstrap draws.")
    seed: int = option(0, "The same seed gives the same interval.")
    block_length: int | None = option(None, "Steps in a block; by default twice the fit's bandwidth plus `max_lag`.")

    def __post_init__(self) -> None:
        probability("level", self.level)
        one_of("method", self.method, METHODS)
        check_draws(whole_number("n_boot", self.n_boot, 1))
        whole_number("seed", self.seed, 0)
        if self.block_length is not None:
            whole_number("block_length", self.block_length, 1)
            if self.method != "block":
                raise JtrawlError("block_length applies to method='block' only. Leave it out, or choose that method.")

    def name_for(self, fit: Fit) -> str:
        if isinstance(fit, Posterior):
            return "posterior"
        if self.method in ("profile", "block") and fit.settings.estimator != "pairwise":
            raise JtrawlError(f"method={self.method!r} needs a fit by estimator='pairwise'. Use 'bootstrap' or 'wald'.")
        if self.method != "auto":
            return self.method
        return "bootstrap" if fit.n_exceedances <= _MOST_EXCEEDANCES_TO_BOOTSTRAP else "wald"


class Intervals(NamedTuple):
    estimate: Vector
    stderr: Vector
    lower: Vector
    upper: Vector


def _errors(
    values: Float[np.ndarray, "m k"], jacobians: Float[np.ndarray, "m k size"], estimates: Sequence[Estimate]
) -> Float[np.ndarray, "m k"]:
    """Delta-method errors. A value that moves along a direction in which its fit ran away has none."""
    covariances = np.array([estimate.free_cov for estimate in estimates])
    with np.errstate(invalid="ignore"):
        errors = np.sqrt(np.maximum(np.sum(jacobians @ covariances * jacobians, axis=2), 0))
        for row, jacobian, estimate in zip(errors, jacobians, estimates, strict=True):
            if len(estimate.flat):
                row[np.abs(jacobian @ estimate.flat.T).max(axis=1) > 0.05 * row] = np.nan
    return np.where(np.isfinite(values), errors, np.nan)


def with_errors(target: Target, estimate: Estimate) -> tuple[Vector, Vector]:
    values, jacobian = target(estimate.free)
    return values, _errors(values[None], jacobian[None], [estimate])[0]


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


def _pivots(
    fit: Fit, target: Target, method: IntervalOptions, name: str, batched: bool
) -> Float[np.ndarray, "draws k"]:
    """(replicate − estimate)/(the replicate's own error); NaN where a replicate has no error."""
    if method.n_boot < (fewest := math.ceil(2 / (1 - method.level) - 1 - 1e-9)):
        raise JtrawlError(f"A {method.level:.4g} interval needs n_boot of at least {fewest}, not {method.n_boot}.")
    n = fit.sample.record.n_times
    length = method.block_length or min(2 * fit.bandwidth + fit.max_lag, max(n // 8, 1))
    if length > n // 4:
        raise JtrawlError(
            f"block_length = {length} leaves fewer than four blocks in {n:,} times. Choose a shorter one."
        )
    drawn = [
        r for r in replicates(fit, method.n_boot, method.seed, length if name == "block" else None) if r.has_errors
    ]
    centre = target(fit.estimate.free)[0]

    def of_group(group: list[Estimate]) -> Float[np.ndarray, "m k"]:
        free = np.array([estimate.free for estimate in group])
        values, jacobians = target(free) if batched else map(np.array, zip(*map(target, free), strict=True))
        with np.errstate(invalid="ignore", divide="ignore"):
            return (values - centre) / _errors(values, jacobians, group)  # type: ignore[no-any-return]

    groups = (drawn[first : first + _DRAWS_AT_ONCE] for first in range(0, len(drawn), _DRAWS_AT_ONCE))
    return np.concatenate([np.empty((0, len(centre))), *in_threads(of_group, groups)])


def _studentised(
    pivots: Float[np.ndarray, "draws k"], wanted: np.ndarray, method: IntervalOptions
) -> tuple[Vector, Vector]:
    """The upper and lower quantiles of the pivots."""
    tails, quantiles = [(1 + method.level) / 2, (1 - method.level) / 2], np.full((2, len(wanted)), np.nan)
    usable = np.isfinite(pivots)
    for k in np.flatnonzero(wanted & (2 * usable.sum(axis=0) >= method.n_boot)):
        quantiles[:, k] = np.quantile(pivots[usable[:, k], k], tails, method="weibull")
    if (lost := 1 - usable.sum(axis=0)[wanted].min() / method.n_boot) > 0.1:
        warn(
            f"{lost:.0%} of the bootstrap fits ended on a boundary or had too few exceedances, so the intervals are "
            f"{'NaN where more than half did' if lost > 0.5 else 'less reliable'}. "
            "Try method='profile' or a lower threshold."
        )
    return quantiles[0], quantiles[1]


def intervals(
    fit: Fit, target: Target, method: IntervalOptions, pivot: Target | None = None, *, batched: bool = False
) -> Intervals:
    """Limits on the target's scale. They equal the estimate for a fixed quantity, and are NaN where there is no error.

    `pivot` is a cheaper stand-in for the target, from which the bootstrap takes its t values. With `batched`, it also
    takes many vectors at once, as the rows of a matrix.
    """
    if isinstance(fit, Posterior):
        return Intervals(*fit.free_draws.summarise(lambda free: target(free)[0], method.level))
    name, z = method.name_for(fit), NormalDist().inv_cdf((1 + method.level) / 2)
    centre, errors = with_errors(target, fit.estimate)
    wanted = errors > 0
    if np.isnan(errors).any() and fit.status != "ok":
        warn(f"Some limits are NaN because the fit's status is {fit.status!r}. {fit.warnings[0]}")
    if name == "wald" or not wanted.any():
        lower, upper = centre - z * errors, centre + z * errors
    elif name == "profile":
        lower, upper = _profile(fit, target, wanted, z)
    else:
        high, low = _studentised(_pivots(fit, pivot or target, method, name, batched), wanted, method)
        # No nearer than Wald's limits: a replicate's error can grow with its deviation, as that of log ρ does when ρ
        # falls, which caps its t value and would pull that limit in.
        lower, upper = centre - np.maximum(high, z) * errors, centre - np.minimum(low, -z) * errors
    return Intervals(centre, errors, np.where(errors == 0, centre, lower), np.where(errors == 0, centre, upper))

"""A fit's one account of what is unknown: equally likely draws of its unconstrained parameters."""

import math

import numpy as np
from jaxtyping import Float

from jtrawl.bayes.result import Posterior
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.notices import warn
from jtrawl.uncertainty.adjusted import adjusted_draws
from jtrawl.uncertainty.bootstrap import replicates
from jtrawl.uncertainty.options import IntervalOptions

Draws = Float[np.ndarray, "draws size"]


def _block_length(fit: Fit, options: IntervalOptions) -> int:
    n = fit.sample.record.n_times
    length = options.block_length or min(2 * fit.bandwidth + fit.max_lag, max(n // 8, 1))
    if length > n // 4:
        raise JtrawlError(
            f"block_length = {length} leaves fewer than four blocks in {n:,} times. Choose a shorter one."
        )
    return length


def _by_bootstrap(fit: Fit, options: IntervalOptions) -> Draws:
    """The margin is studentised: a record that lacks a great event understates both ξ and its error.

    The error of a parameter of the dependence grows with its deviation, which would cap its t values. So those are
    taken as they fall, less their bias: the percentile method, which needs no error (Efron and Tibshirani, 1993).
    """
    if options.n_boot < (fewest := math.ceil(2 / (1 - options.level) - 1 - 1e-9)):
        raise JtrawlError(f"A {options.level:.4g} interval needs n_boot of at least {fewest}, not {options.n_boot}.")
    length, estimate = _block_length(fit, options) if options.method == "block" else None, fit.estimate
    in_margin = np.arange(len(estimate.free)) < fit.family.margin_size
    drawn = [r for r in replicates(fit, options.n_boot, options.seed, length) if r.has_errors]
    if (lost := 1 - len(drawn) / options.n_boot) > 0.1:
        warn(
            f"{lost:.0%} of the bootstrap fits ended on a boundary or had too few exceedances, so the intervals are "
            f"{'NaN' if lost > 0.5 else 'less reliable'}. Leave out method= and n_boot=, or use a lower threshold."
        )
    if lost > 0.5:
        return np.full((options.n_boot, len(estimate.free)), np.nan)
    moves, variances = np.array([(r.free - estimate.free, r.free_cov.diagonal()) for r in drawn]).transpose(1, 0, 2)
    ratios = np.divide(estimate.free_cov.diagonal(), variances, out=np.zeros_like(moves), where=variances > 0)
    others = (moves - 2 * np.median(moves, axis=0)) * estimate.active
    return estimate.free + np.where(in_margin, -moves * np.sqrt(ratios), others)  # type: ignore[no-any-return]


def draws_of(fit: Fit, options: IntervalOptions | None = None) -> Draws:
    """By the bootstrap if the options ask for one. A posterior gives its own. They are NaN if the fit has no errors."""
    options, estimate = options or IntervalOptions(), fit.estimate
    if isinstance(fit, Posterior):
        return fit.free_draws
    if not estimate.has_errors:
        return np.full((options.draws, len(estimate.free)), np.nan)
    if options.name_for(fit) in ("bootstrap", "block"):
        return _by_bootstrap(fit, options)
    return adjusted_draws(fit, options.draws, options.seed, fit.prior_for_limits.get("xi"))

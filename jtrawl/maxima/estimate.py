"""The estimate of a GEV, and the posterior from which its intervals come."""

import functools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.maxima.likelihood import Likelihood
from jtrawl.maxima.posterior import Mode, draw, find_mode
from jtrawl.maxima.shapes import Normal, ShapePriors, usual_priors

_DRAWS_FOR_ERRORS = 500


class Estimate(NamedTuple):
    free: Float[np.ndarray, " size"]
    prior: Normal | None
    centre: Float[np.ndarray, " size"]  # of the posterior from which the intervals come
    root: Float[np.ndarray, "size size"]  # times its transpose, that posterior's covariance
    interval_prior: Normal | None
    converged: bool

    def draws(self, likelihood: Likelihood, count: int, seed: int) -> tuple[Float[np.ndarray, "count size"], float]:
        """With their effective number."""
        density = functools.partial(likelihood.log_posterior, shape=self.interval_prior)
        return draw(density, Mode(self.centre, self.root, self.converged), count, seed)


def _mode(likelihood: Likelihood, prior: Normal | None, start: Mode) -> Mode:
    return find_mode(functools.partial(likelihood.log_posterior, shape=prior), start)


def _start(likelihood: Likelihood) -> Mode:
    """A Gumbel law, widened until a shape that is held leaves no value beyond its end point."""
    trials = np.zeros((12, likelihood.size))
    trials[:, likelihood.places["log_sigma"].start] = np.arange(12) / 2
    best = trials[likelihood(trials).argmax()]
    return Mode(best, np.eye(likelihood.size) / math.sqrt(likelihood.evidence.exact.sum()), False)


def _estimates_prior(priors: ShapePriors, wide: Mode, place: int) -> Normal:
    """What the data alone say of the shape is the wide posterior with its prior taken out."""
    (centre, spread), variance = priors.for_intervals, float(wide.root[place] @ wide.root[place])
    share_of_data = max(1 - variance / spread**2, 0.05)
    return priors.widened(centre + float(wide.free[place] - centre) / share_of_data, variance / share_of_data)


def estimate(likelihood: Likelihood, prior: Normal | None, chosen: bool) -> Estimate:
    """The mode under `prior`, or if that is left to be `chosen`, under the usual one."""
    chosen, start = chosen and likelihood.xi is None, _start(likelihood)
    usual = usual_priors(
        likelihood.evidence.values[likelihood.evidence.exact], likelihood.nonnegative and likelihood.sign < 0
    )
    interval_prior = usual.for_intervals if chosen else prior
    mode = spread = _mode(likelihood, interval_prior, start)
    if not mode.converged:  # the density has no curvature there, so its draws tell its spread
        provisional = Estimate(mode.free, prior, start.free, start.root, interval_prior, False)
        draws = provisional.draws(likelihood, _DRAWS_FOR_ERRORS, 0)[0]
        spread = Mode(draws.mean(axis=0), np.linalg.cholesky(np.cov(draws.T) + 1e-12 * np.eye(likelihood.size)), False)
    if chosen:
        prior = _estimates_prior(usual, spread, likelihood.places["xi"].start)
        mode = _mode(likelihood, prior, mode if mode.converged else start)
    return Estimate(mode.free, prior, spread.free, spread.root, interval_prior, mode.converged)

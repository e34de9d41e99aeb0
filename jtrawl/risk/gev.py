"""The generalised extreme value law, fitted to annual maxima by L-moments, as a second opinion."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.fitting.results.result import Fit
from jtrawl.likelihood.pareto import inverse_hazard
from jtrawl.risk.moving_threshold import maxima_in
from jtrawl.risk.periods import Periods, RiskOptions

_FEWEST_YEARS = 10


class GEV(NamedTuple):
    location: float
    scale: float
    xi: float

    def level(self, rates: Float[np.ndarray, " k"]) -> Float[np.ndarray, " k"]:
        """The level whose distribution function is exp(−rate)."""
        return self.location + self.scale * inverse_hazard(self.xi, -np.log(rates))


def _weighted_moments(maxima: Float[np.ndarray, " n"]) -> tuple[float, float, float]:
    ordered, rank, n = np.sort(maxima), np.arange(len(maxima)), len(maxima)
    return ordered.mean(), ordered @ rank / (n * (n - 1)), ordered @ (rank * (rank - 1)) / (n * (n - 1) * (n - 2))


def gev_with_shape(maxima: Float[np.ndarray, " n"], xi: float) -> GEV:
    """The one with their mean and their second L-moment."""
    (mean, first, _), k = _weighted_moments(maxima), -xi or 1e-7
    scale = (2 * first - mean) * k / (math.gamma(1 + k) * -math.expm1(-k * math.log(2)))
    return GEV(mean + scale * (math.gamma(1 + k) - 1) / k, scale, -k)


def fit_gev(maxima: Float[np.ndarray, " n"]) -> GEV | None:
    """By the approximation of Hosking, Wallis and Wood (1985); None if the maxima are too few, or all but equal."""
    if len(maxima) < _FEWEST_YEARS or len(np.unique(maxima)) < 3:
        return None
    mean, first, second = _weighted_moments(maxima)
    c = (2 * first - mean) / (3 * second - mean) - math.log(2) / math.log(3)
    return gev_with_shape(maxima, -7.8590 * c - 2.9554 * c**2)


def gev_levels(fit: Fit, periods: Periods, risk: RiskOptions) -> Periods | None:
    """From the nearly complete years of the fit's record, in the data's units."""
    law = fit_gev(maxima_in(fit, risk))
    return None if law is None else fit.sample.sign * law.level(risk.rates(periods))

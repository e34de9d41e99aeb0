"""A GEV for one duration by L-moments, from its yearly maxima and its storms, for many weightings of the years."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import special

from jtrawl.durations.sample import Sample
from jtrawl.likelihood.pareto import inverse_hazard

ByRow = Float[np.ndarray, " rows"]

# n times the variance of an estimate by L-moments, near ξ = 0.1: of ξ and of the log relative spread. The first are
# from Hosking, Wallis and Wood (1985) and Hosking and Wallis (1987).
_XI_FROM_YEARS, _XI_FROM_STORMS = 0.65, 1.3
_SPREAD_FROM_YEARS, _SPREAD_FROM_STORMS = 0.7, 1.0
_FEWEST_FOR_MOMENTS = 4


class Moments(NamedTuple):
    mean: ByRow
    spread: ByRow  # the L-scale
    skewness: ByRow


def l_moments(values: Float[np.ndarray, " n"], weights: Float[np.ndarray, "rows n"]) -> Moments:
    """With equal weights, these are the usual unbiased ones."""
    order = np.argsort(values)
    shares = weights[:, order] / weights.sum(axis=1, keepdims=True)
    below, gaps = np.cumsum(shares, axis=1)[:, :-1], np.diff(values[order])
    pairs, triples = (shares**2).sum(axis=1), (shares**3).sum(axis=1)
    spread = below * (1 - below) @ gaps / (1 - pairs)
    third = below * (1 - below) * (2 * below - 1) @ gaps / (1 - 3 * pairs + 2 * triples)
    return Moments(shares @ values[order], spread, third / spread)


class Separate:
    """One duration by itself. Row 0 of the weights is the record as it is."""

    def __init__(self, sample: Sample, column: int, weights: Float[np.ndarray, "rows years"]) -> None:
        measured, storms = sample.measured[:, column], sample.storms[column]
        values, ones = sample.maxima[measured, column], np.ones(len(weights))
        self.n_years, self.share = len(values), 0.0
        if len(np.unique(values)) >= _FEWEST_FOR_MOMENTS:
            self._years = l_moments(values, weights[:, measured])
        else:  # a river that is nearly always dry: an exponential law stands in
            mean = values.mean() if len(values) else sample.sign
            spread = np.ptp(values) / 3 if len(np.unique(values)) > 1 else abs(mean) / 2
            self.n_years, self._years = 1, Moments(mean * ones, spread * ones, 0 * ones)
        self._n_storms = math.inf
        if storms is not None and measured.all() and len(np.unique(storms.excesses)) >= _FEWEST_FOR_MOMENTS:
            self.share, self._threshold, self._n_storms = storms.share, storms.threshold, len(storms.years)
            self._storms = l_moments(storms.excesses, weights[:, storms.years])
            self._rate = weights[:, storms.years].sum(axis=1) / (weights @ sample.exposure)

    def _variance(self, from_years: float, from_storms: float) -> float:
        return (1 - self.share) * from_years / self.n_years + self.share * from_storms / self._n_storms

    @property
    def xi_variance(self) -> float:
        return self._variance(_XI_FROM_YEARS, _XI_FROM_STORMS)

    @property
    def spread_variance(self) -> float:
        return self._variance(_SPREAD_FROM_YEARS, _SPREAD_FROM_STORMS)

    @property
    def xi(self) -> ByRow:
        from_years = shape_for(self._years.skewness)
        if not self.share:
            return from_years
        return (1 - self.share) * from_years + self.share * np.maximum(2 - self._storms.mean / self._storms.spread, -1)

    def mean_and_scale(self, xi: ByRow, rows: slice) -> tuple[ByRow, ByRow]:
        """Of the yearly maximum, given its shape. Storms at a Poisson rate with Pareto excesses make a GEV too."""
        mean, scale = (
            self._years.mean[rows],
            self._years.spread[rows] / (inverse_hazard(xi, math.log(2)) * special.gamma(1 - xi)),
        )
        if not self.share:
            return mean + 0 * xi, scale
        at_threshold, rate = self._storms.mean[rows] * (1 - xi), self._rate[rows]
        own_scale = at_threshold * rate**xi
        own_mean = self._threshold + at_threshold * inverse_hazard(xi, np.log(rate)) + own_scale * standard_mean(xi)
        return mean + self.share * (own_mean - mean), scale + self.share * (own_scale - scale)


def shape_for(skewness: ByRow) -> ByRow:
    """The ξ of a GEV with this L-skewness, by the approximation of Hosking, Wallis and Wood (1985)."""
    c = 2 / (3 + skewness) - math.log(2) / math.log(3)
    return -(7.8590 * c + 2.9554 * c**2)


def standard_mean(xi: Float[np.ndarray, "..."]) -> Float[np.ndarray, "..."]:
    """The mean of a GEV with a location of 0 and a scale of 1."""
    xi = np.where(np.abs(xi) < 1e-7, 1e-7, xi)
    return (special.gamma(1 - xi) - 1) / xi  # type: ignore[no-any-return]

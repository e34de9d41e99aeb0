"""Return levels from the pooled tail at each place, with limits from its posterior."""

import functools

import numpy as np
from jaxtyping import Float
from scipy import special
from scipy.stats import qmc

from jtrawl.networks.gauges import RUNGS
from jtrawl.networks.region import Region, Sites
from jtrawl.networks.tails import hazard, inverse_hazard

ByDraw = Float[np.ndarray, "n draws"]

_DRAWS = 1024
_BISECTIONS = 30
# Beyond the rungs the extremal index is taken to stay as it is.
_KNOTS = np.concatenate([[-50], RUNGS, [100]])


@functools.cache
def _normal_draws() -> Float[np.ndarray, "4 draws"]:
    """Evenly spread, so that the limits need no seed and hardly depend on their number."""
    return special.ndtri(qmc.Sobol(4, scramble=False).random(_DRAWS).T + 0.5 / _DRAWS)  # type: ignore[no-any-return]


def _interpolate(x: ByDraw, xs: Float[np.ndarray, "n knots"], ys: Float[np.ndarray, "n knots"]) -> ByDraw:
    return np.array([np.interp(*row) for row in zip(x, xs, ys, strict=True)])


class _Curves:
    """For each place and each value of its parameters: levels against the yearly rate of clusters that pass them."""

    def __init__(self, region: Region, sites: Sites, per_year: np.ndarray, deviations: np.ndarray) -> None:
        self._location, self._sigma, self._xi = region.margins(sites.mean[:, :, None] + deviations)
        self._log_count = np.log(per_year * region.probability)[:, None] + deviations[:, 3]
        # −log of the rate of clusters, over that of values beyond the location. A higher level is never passed more.
        rarity = _KNOTS - np.pad(sites.log_index, [(0, 0), (1, 1)], mode="edge")
        self._rarity, self._knots = np.maximum.accumulate(rarity, axis=1), np.broadcast_to(_KNOTS, rarity.shape)

    def hazards(self, rate: float) -> ByDraw:
        return _interpolate(self._log_count - np.log(rate), self._rarity, self._knots)

    def levels(self, rate: float) -> ByDraw:
        return self._location + self._sigma * inverse_hazard(self._xi, self.hazards(rate))  # type: ignore[no-any-return]

    def rates(self, levels: Float[np.ndarray, " n"]) -> ByDraw:
        hazards = hazard(self._xi, (levels[:, None] - self._location) / self._sigma)
        return np.exp(self._log_count - _interpolate(hazards, self._knots, self._rarity))  # type: ignore[no-any-return]

    def predictive(self, rate: float, recurrence: bool) -> Float[np.ndarray, " n"]:
        """The level that is passed as often as wanted on average over the draws."""
        chance = (lambda r: r) if recurrence else (lambda r: -np.expm1(-r))
        levels = self.levels(rate)
        low, high = levels.min(axis=1), levels.max(axis=1)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            too_low = chance(self.rates(middle)).mean(axis=1) > chance(rate)
            low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
        return (low + high) / 2  # type: ignore[no-any-return]


def central_levels(
    region: Region, sites: Sites, per_year: Float[np.ndarray, " n"], rates: Float[np.ndarray, " periods"]
) -> tuple[Float[np.ndarray, "n periods"], np.ndarray]:
    """At the fields' means; and whether each lies short of the location, where the tail is stretched to reach it."""
    curves = _Curves(region, sites, per_year, np.zeros((len(per_year), 4, 1)))
    return np.hstack([curves.levels(rate) for rate in rates]), np.hstack([curves.hazards(rate) < 0 for rate in rates])


def limits(
    region: Region, sites: Sites, per_year: Float[np.ndarray, " n"], rates: Float[np.ndarray, " periods"], level: float
) -> Float[np.ndarray, "n periods 2"]:
    curves, tails = _drawn(region, sites, per_year), [(1 - level) / 2, (1 + level) / 2]
    return np.stack([np.quantile(curves.levels(rate), tails, axis=1, method="hazen").T for rate in rates], axis=1)


def predictive_levels(
    region: Region,
    sites: Sites,
    per_year: Float[np.ndarray, " n"],
    rates: Float[np.ndarray, " periods"],
    recurrence: bool,
) -> Float[np.ndarray, "n periods"]:
    curves = _drawn(region, sites, per_year)
    return np.column_stack([curves.predictive(rate, recurrence) for rate in rates])


def _drawn(region: Region, sites: Sites, per_year: np.ndarray) -> _Curves:
    return _Curves(region, sites, per_year, np.linalg.cholesky(sites.cov) @ _normal_draws())

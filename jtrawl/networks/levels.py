"""Return levels from the pooled tail at each place, with limits from its posterior."""

import numpy as np
import pandas as pd

from jtrawl.likelihood.pareto import hazard, inverse_hazard
from jtrawl.networks.gauges import RUNGS
from jtrawl.networks.region import Region, Sites
from jtrawl.notices import warn
from jtrawl.numerics.sampling import normal_scores
from jtrawl.risk.curves import ByRow, Given, RateCurves
from jtrawl.uncertainty.options import IntervalOptions

# Beyond the rungs the extremal index is taken to stay as it is.
_KNOTS = np.concatenate([[-50], RUNGS, [100]])


class PlaceCurves(RateCurves):
    """At one place. The draws are made when they are needed, since a map has many places."""

    method = "pooled"

    def __init__(
        self, region: Region, site: Sites, per_year: float, sign: int, units: str | None, options: IntervalOptions
    ) -> None:
        self._region, self._site, self._options, self._units, self.sign = region, site, options, units, sign
        self._log_count = np.log(per_year * region.probability)
        # −log of the rate of clusters, over that of values beyond the location. A higher level is never passed more.
        self._rarity = np.maximum.accumulate(_KNOTS - np.pad(site.log_index, 1, mode="edge"))

    def _drawn(self) -> list[np.ndarray]:
        scores = np.vstack([np.zeros(4), normal_scores(self._options.draws, 4, self._options.seed)])
        deviations = np.linalg.cholesky(self._site.cov) @ scores.T
        margins = self._region.margins((self._site.mean[:, None] + deviations)[None])
        return [part.reshape(-1, 1) for part in (*margins, self._log_count + deviations[3])]

    def warn_of_doubts(self, heights: np.ndarray) -> None:
        if (heights < self._region.margins(self._site.mean[None])[0]).any():
            warn(
                "At some places a level is less extreme than the threshold, and the tail is stretched to reach it. "
                "Fit with a less extreme quantile."
            )

    def heights(self, log_rates: Given) -> ByRow:
        location, sigma, xi, log_count = self._drawn()
        return location + sigma * inverse_hazard(xi, np.interp(log_count - log_rates, self._rarity, _KNOTS))

    def log_rates(self, heights: Given) -> ByRow:
        location, sigma, xi, log_count = self._drawn()
        return log_count - np.interp(hazard(xi, (heights - location) / sigma), _KNOTS, self._rarity, right=np.inf)

    def describe(self, table: pd.DataFrame) -> None:
        table.attrs |= {"units": self._units} if self._units else {}

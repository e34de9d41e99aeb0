"""A network that was saved in the first format keeps its limits to the last digit, since they may be in a report."""

import numpy as np
from jaxtyping import Float
from scipy import special
from scipy.stats import qmc

from jtrawl.networks.levels import UNKNOWNS, PlaceCurves, Span
from jtrawl.numerics.roots import falling_root
from jtrawl.risk.curves import ByRow, Limits, Vector
from jtrawl.uncertainty.options import IntervalOptions

_DRAWS = 1024


class FirstCurves(PlaceCurves):
    def scores(self) -> Float[np.ndarray, "draws unknowns"]:
        if self.options.seed or self.options.draws > _DRAWS:
            return super().scores()
        return special.ndtri(qmc.Sobol(UNKNOWNS, scramble=False).random(_DRAWS) + 0.5 / _DRAWS)  # type: ignore[no-any-return]


class FirstSpan(Span):
    """Its limits lie between two draws, so those of a rate are found by inverting those of the heights."""

    def height_limits(self, log_rates: Vector, heights: ByRow, options: IntervalOptions) -> Limits:
        return np.quantile(heights[1:], [(1 - options.level) / 2, (1 + options.level) / 2], axis=0, method="hazen")

    def log_rate_limits(self, heights: Vector, log_rates: ByRow, options: IntervalOptions) -> Limits:
        def surplus(tried: Limits) -> Limits:
            sides = [self.height_limits(each, self.heights(each), options)[side] for side, each in enumerate(tried)]
            return np.array(sides) - heights

        near = super().log_rate_limits(heights, log_rates, options)
        start = np.where(np.isfinite(near), near, 0)
        return np.where(np.isfinite(near), falling_root(surplus, start - 1, start + 1), near)

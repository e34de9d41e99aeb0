"""What is known of the shape ξ before the data are seen."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Normal = tuple[float, float]  # a centre and a standard deviation

USUAL_SHAPES = (0.05, 0.125)
# An estimate gains from a narrow prior on average, but an interval must hold for the series at hand, be it heat (ξ near
# −0.25) or the floods of a dry land (0.4). This spread has all of those within about one standard deviation.
_POSSIBLE_SPREAD = 0.3
# Minima that vary by less than this share of their mean are too far from zero to feel it.
_NEAR_ZERO = 0.15
_LOW_FLOW_SPREAD, _SHORTEST_TAIL = 0.2, -0.7


class ShapePriors(NamedTuple):
    for_estimate: Normal
    for_intervals: Normal

    def widened(self, xi: float, variance: float) -> Normal:
        """The estimate's prior, wider if the data alone put the shape over two standard deviations from its centre."""
        centre, spread = self.for_estimate
        needed = (xi - centre) ** 2 / 4 - variance
        return centre, spread if needed <= spread**2 else min(round(math.sqrt(needed), 3), self.for_intervals[1])


def usual_priors(values: Float[np.ndarray, " n"], end_at_zero: bool) -> ShapePriors:
    """Minima that end at zero, such as low flows, are about Weibull's, whose ξ is near minus their relative spread."""
    positive = values[values > 0]
    variation = float(positive.std() / positive.mean()) if len(positive) > 2 else math.inf
    if end_at_zero and variation > _NEAR_ZERO:
        centre = round(max(-variation, _SHORTEST_TAIL), 2)
        return ShapePriors((centre, _LOW_FLOW_SPREAD), (centre, _POSSIBLE_SPREAD))
    return ShapePriors(USUAL_SHAPES, (USUAL_SHAPES[0], _POSSIBLE_SPREAD))

"""Other estimates of a record's return levels, which `autofit` averages with those of its model."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.likelihood.pareto import inverse_hazard

ByEstimate = Float[np.ndarray, " estimates"]


class Weighing(NamedTuple):
    """Each is a GEV law for a year's extreme, times the tail's sign. The model has the rest of the weight."""

    weights: ByEstimate
    locations: ByEstimate
    scales: ByEstimate
    shapes: ByEstimate
    steps: float  # in that year
    most_rate: float  # of the clusters beyond the fit's threshold

    def heights(self, log_rates: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        """Their part of the average, at yearly rates."""
        each = self.locations + self.scales * inverse_hazard(self.shapes, -log_rates[..., None])
        # A law for a few great storms, carried down to common rates, falls far below the ordinary ones of the first.
        least = np.minimum(each[..., :1], self.locations[0]) - self.scales[0]
        return np.maximum(each, least) @ self.weights  # type: ignore[no-any-return]

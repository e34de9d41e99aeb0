"""The model of a region: four fields, which give the tail at any place.

At each place, values pass the `location` with one probability that the whole network shares. Beyond it they are
generalised Pareto, and they cluster as an extremal index θ says, which changes with the level.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jtrawl.networks.calibration import Calibration
from jtrawl.networks.field import Field, Prediction
from jtrawl.networks.gauges import CENTRAL_RUNG
from jtrawl.networks.places import Layout
from jtrawl.networks.scales import LocationScale
from jtrawl.networks.storms import student_factor

FIELDS = ("location", "scale", "shape", "clustering")
_SMALLEST_XI = -0.95  # σ is found by dividing by 1 + ξ


class Sites(NamedTuple):
    """The tail at some places: the fields' means and covariance, in the order of FIELDS."""

    mean: Float[np.ndarray, "n 4"]
    cov: Float[np.ndarray, "n 4 4"]
    log_index: Float[np.ndarray, "n rungs"]  # log θ at each of RUNGS

    def at(self, place: int) -> "Sites":
        return Sites(*(part[place] for part in self))


class Breadth(NamedTuple):
    """The scale beyond what the location leads one to expect. Where a tail is broad, it is often heavy as well."""

    centre: float
    slope: float
    spread: float

    @classmethod
    def of(cls, scale: Field, pooled: Prediction) -> "Breadth":
        slope = scale.slopes[-1]
        rest = pooled.mean - slope * scale.layout.features[:, -1]
        return cls(float(rest.mean()), float(slope), float(np.sqrt(rest.var() + np.mean(pooled.variance))))

    def as_feature(self, with_location: Layout, scale: np.ndarray) -> np.ndarray:
        return (scale - self.centre - self.slope * with_location.features[:, -1]) / self.spread


@dataclasses.dataclass(frozen=True, eq=False)
class Region:
    probability: float  # that a value passes the location
    location_scale: LocationScale
    breadth: Breadth
    location: Field
    scale: Field  # log σ(1 + ξ) less its tie to the location, whose error does not follow that of ξ
    shape: Field
    clustering: Field  # log θ at the central rung, at the gauges that are `clustered`
    clustered: Bool[np.ndarray, " gauges"]
    index_curves: Float[np.ndarray, "clustered rungs"]
    error_factors: Float[np.ndarray, "4 4"]  # the sampling errors' covariance at a place, over their products
    calibration: Calibration

    def sites(self, layout: Layout, gauge: Int[np.ndarray, " n"]) -> Sites:
        """`gauge` says which gauge stands at each place, or is −1."""
        location = self.location.predict(layout, gauge)
        richer = layout.with_feature(self.location_scale.as_feature(location.mean))
        scale = self.scale.predict(richer, gauge)
        shape = self.shape.predict(richer.with_feature(self.breadth.as_feature(richer, scale.mean)), gauge)
        among_clustered = np.append(np.where(self.clustered, self.clustered.cumsum() - 1, -1), -1)[gauge]
        clustering = self.clustering.predict(richer, among_clustered)
        # Every rung takes the weights of the central one, so that the curves stay smooth.
        average = self.index_curves.mean(axis=0)
        curves = average + clustering.weights @ (self.index_curves - average)
        curves += (clustering.mean - curves[:, CENTRAL_RUNG])[:, None]
        found = [location, scale._replace(mean=scale.mean + self.location_scale.tie * location.mean), shape, clustering]
        curves = np.minimum(curves, 0)
        cov = self._covariance(found, self.calibration.variance * curves[:, CENTRAL_RUNG] ** 2)
        return Sites(np.column_stack([each.mean for each in found]), cov, self.calibration.power * curves)

    def margins(self, means: Float[np.ndarray, "n 4 *draws"]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The location, σ and ξ for these values of the fields."""
        location, scale, shape, _ = np.moveaxis(means, 1, 0)
        xi = np.maximum(shape, _SMALLEST_XI)
        return self.location_scale.back(location), np.exp(scale) / (1 + xi), xi

    def _covariance(self, found: Sequence[Prediction], of_calibration: np.ndarray) -> Float[np.ndarray, "n 4 4"]:
        sampling = np.sqrt(np.column_stack([each.sampling_variance for each in found]))
        sampling[:, 3] = np.sqrt(sampling[:, 3] ** 2 + of_calibration)
        cov = sampling[:, :, None] * self.error_factors * sampling[:, None, :]
        # How much places differ is itself estimated, from gauges that are not independent: Student's t allows for it.
        doubt = student_factor(len(self.clustered) / 2) ** 2
        cov[:, range(4), range(4)] += doubt * np.column_stack(
            [each.variance - each.sampling_variance for each in found]
        )
        # Earlier fields are features of later ones, so their errors spread where a place leans on those features.
        slopes, last = np.zeros((4, 4)), len(self.location.slopes)
        slopes[1:, 0] = [field.slopes[last] for field in (self.scale, self.shape, self.clustering)]
        slopes[2, :2] += self.shape.slopes[-1] / self.breadth.spread * np.array([-self.breadth.slope, 1])
        slopes[:, 0] /= self.location_scale.spread
        slopes[1:3, 0] += self.location_scale.tie * np.array([1, -slopes[2, 1]])
        leaning = 1 - np.column_stack([each.own_weight for each in found])
        spread = np.linalg.inv(np.eye(4) - leaning[:, :, None] * slopes)
        return spread @ cov @ spread.transpose(0, 2, 1)  # type: ignore[no-any-return]

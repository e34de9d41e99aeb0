"""One parameter over a network: a Gaussian field, seen at the gauges through errors that are correlated.

    value = mean + smooth surfaces at several ranges + slopes × features + the station's own part + error

How large each part is comes from the data, and so therefore does how much the stations share.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import linalg, optimize

from jtrawl.networks.places import Layout, nearness

Vector = Float[np.ndarray, " gauges"]
Matrix = Float[np.ndarray, "gauges gauges"]


class Belief(NamedTuple):
    """What is expected before the data are seen."""

    centre: float  # of the network's mean
    doubt: float  # its standard deviation
    spread: float  # the root mean square of the differences of stations from it


class Prediction(NamedTuple):
    mean: Float[np.ndarray, " n"]
    variance: Float[np.ndarray, " n"]
    sampling_variance: Float[np.ndarray, " n"]  # the part of it that comes from the gauges' errors
    weights: Float[np.ndarray, "n gauges"]  # of each gauge in the mean
    own_weight: Float[np.ndarray, " n"]  # of the place's own gauge


def _inverse(matrix: Matrix) -> tuple[Matrix, float]:
    """Of a positive definite matrix, with the log of its determinant."""
    factor = linalg.cholesky(matrix, lower=True, check_finite=False)
    half = np.tril(linalg.lapack.dpotri(factor, lower=True)[0])
    return half + np.tril(half, -1).T, 2 * float(np.log(factor.diagonal()).sum())


@dataclasses.dataclass(frozen=True, eq=False)
class Field:
    layout: Layout
    ranges: Float[np.ndarray, " ranges"]
    values: Vector
    errors: Matrix
    belief: Belief
    variances: Float[np.ndarray, " parts"]  # of each surface, each slope, and a station's own part
    apart: Vector  # further variance of its own, for a station that disagrees with its neighbours

    @property
    def parts(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The variances of the surfaces, of the slopes and of a station's own part."""
        return self.variances[: len(self.ranges)], self.variances[len(self.ranges) : -1], float(self.variances[-1])

    def _shared(self, layout: Layout, near: np.ndarray) -> Float[np.ndarray, "n gauges"]:
        surfaces, slopes, _ = self.parts
        by_features = np.nan_to_num(layout.features) * slopes @ np.nan_to_num(self.layout.features).T
        return self.belief.doubt**2 + np.tensordot(surfaces, near, 1) + by_features

    def _own(self, layout: Layout) -> Float[np.ndarray, " n"]:
        """A feature that is not known at a place adds its whole spread there."""
        _, slopes, own = self.parts
        return own + np.isnan(layout.features) @ slopes

    def _total(self, near: np.ndarray) -> Matrix:
        return self._shared(self.layout, near) + np.diag(self._own(self.layout) + self.apart) + self.errors

    @functools.cached_property
    def _covariance(self) -> Matrix:
        return self._total(nearness(self.layout.points, self.layout.points, self.ranges))

    @functools.cached_property
    def _precision(self) -> Matrix:
        return _inverse(self._covariance)[0]

    @functools.cached_property
    def _anchor(self) -> Vector:
        """Weights to add everywhere, so that pooling leaves the average of the gauges as it is.

        Least squares with correlated errors would rest that average on the few gauges at the network's edge, and give
        those inside negative weights. That gains little if the covariance is right, and loses much if it is not.
        """
        shares = 1 / self.errors.diagonal()
        return shares / shares.sum() @ self.errors @ self._precision  # type: ignore[no-any-return]

    @property
    def slopes(self) -> Float[np.ndarray, " k"]:
        """The change for one standard deviation of each feature."""
        weighted = self._precision @ (self.values - self.belief.centre)
        return self.parts[1] * (weighted @ np.nan_to_num(self.layout.features))  # type: ignore[no-any-return]

    @property
    def log_evidence(self) -> float:
        """The log density of the values under the fitted variances, up to a constant of their number."""
        centred = self.values - self.belief.centre
        precision, log_determinant = _inverse(self._covariance)
        return float(-(log_determinant + centred @ precision @ centred) / 2)

    def predict(self, layout: Layout, gauge: Int[np.ndarray, " n"]) -> Prediction:
        """The parameter at some places. `gauge` says which gauge stands at each, or is −1."""
        surfaces, slopes, _ = self.parts
        here = gauge[:, None] == np.arange(len(self.values))
        own = self._own(layout) + here @ self.apart
        cross = self._shared(layout, nearness(layout.points, self.layout.points, self.ranges)) + here * own[:, None]
        best = cross @ self._precision
        before = self.belief.doubt**2 + surfaces.sum() + np.nan_to_num(layout.features) ** 2 @ slopes + own
        variance = before - np.sum(best * cross, axis=1) + self._anchor @ self._covariance @ self._anchor
        weights = best + self._anchor
        sampling = np.sum(weights @ self.errors * weights, axis=1)
        mean = self.belief.centre + weights @ (self.values - self.belief.centre)
        return Prediction(mean, np.maximum(variance, sampling), sampling, weights, np.sum(weights * here, axis=1))

    def surprises(self, values: Vector) -> tuple[Vector, Vector]:
        """How far each value lies from what the other gauges predict, and the variance of that for an ordinary one."""
        diagonal = self._precision.diagonal()
        return self._precision @ (values - self.belief.centre) / diagonal, 1 / diagonal - self.apart

    def with_fitted_variances(self) -> "Field":
        """The posterior means of the variances, under exponential priors on the standard deviations.

        Unlike the maximum of the likelihood they never lie at zero, which would claim that stations are exactly alike.
        They come from a gamma law for each standard deviation, matched at the mode of the logarithms.
        """
        near = nearness(self.layout.points, self.layout.points, self.ranges)
        known, unknown = np.nan_to_num(self.layout.features), np.isnan(self.layout.features)
        centred, spread = self.values - self.belief.centre, self.belief.spread / np.sqrt(2 * len(self.variances))

        def cost(log_variances: np.ndarray) -> tuple[float, np.ndarray]:
            variances = np.exp(log_variances)
            precision, log_determinant = _inverse(dataclasses.replace(self, variances=variances)._total(near))
            weighted = precision @ centred
            slope = precision - np.outer(weighted, weighted)
            by_features = np.sum(slope @ known * known, axis=0) + slope.diagonal() @ unknown
            gradient = np.concatenate([np.tensordot(near, slope), by_features, [slope.trace()]]) * variances
            deviations = np.sqrt(variances) / spread
            penalty = np.sum(2 * deviations - log_variances)
            return (log_determinant + centred @ weighted + penalty) / 2, (gradient + deviations - 1) / 2

        bounds = [(2 * np.log(spread) - 16, 2 * np.log(spread) + 10)] * len(self.variances)
        found = optimize.minimize(cost, np.log(self.variances), jac=True, bounds=bounds, options={"gtol": 0.01})
        mode = dataclasses.replace(self, variances=np.exp(found.x))
        curvature = mode._information(near) + np.diag(np.sqrt(mode.variances) / spread)
        doubt = np.minimum(np.linalg.inv(curvature).diagonal(), 1)
        return dataclasses.replace(self, variances=mode.variances * (1 + doubt))

    def _information(self, near: np.ndarray) -> Float[np.ndarray, "parts parts"]:
        """Fisher's, about the logarithms of the standard deviations."""
        precision, known = self._precision, np.nan_to_num(self.layout.features).T
        parts = [*(precision @ each for each in near), *(np.outer(precision @ each, each) for each in known), precision]
        traces = np.array([[np.sum(first * second.T) for first in parts] for second in parts])
        return 2 * traces * np.outer(self.variances, self.variances)  # type: ignore[no-any-return]


def fit_field(
    layout: Layout, ranges: np.ndarray, values: Vector, errors: Matrix, belief: Belief | None = None
) -> Field:
    """Without a `belief` the priors are vague, and scaled by the values so that units do not matter."""
    if belief is None:
        spread = float(np.sqrt(np.var(values) + np.median(errors.diagonal())))
        belief = Belief(float(np.median(values)), 10 * spread, spread)
    parts = len(ranges) + layout.features.shape[1] + 1
    start = np.full(parts, belief.spread**2 / parts / 2)
    return Field(layout, ranges, values, errors, belief, start, np.zeros(len(values))).with_fitted_variances()

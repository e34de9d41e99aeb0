"""The generalised Pareto likelihood of every gauge's excesses, as a function of the shape alone.

A station's own estimate of ξ is biased by about −3/n, and averaging many stations keeps that bias while it shrinks the
error. The slope of its likelihood at the pooled shape has no such bias, and exists however few the excesses are.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from scipy.interpolate import CubicSpline

from jtrawl.likelihood.pareto import hazard, inverse_hazard

Vector = Float[np.ndarray, " gauges"]

# From where the likelihood stops being regular (Smith, 1985) to where the mean stops existing, and a little beyond.
SHAPES = np.linspace(-0.7, 1.1, 19)
_FINE_SHAPES = np.linspace(SHAPES[0], SHAPES[-1], 901)
_MOST_NEWTON_STEPS = 50
_MARGIN_OF_SHAPE = 0.03  # for a gauge whose tail is heavier than the others'


def scale_variance(xi: np.ndarray) -> np.ndarray:
    """n times the variance of log σ(1 + ξ) from independent excesses. It is kept from vanishing at ξ = −1/2."""
    return np.maximum(1 + 2 * xi, 0.2)


def shape_variance(xi: np.ndarray) -> np.ndarray:
    """The same for ξ. Its limit (1 + ξ)² is reached too slowly to be counted on when ξ < 0."""
    return np.maximum(1 + xi, 1) ** 2


def shape_bias(xi: np.ndarray) -> np.ndarray:
    """The bias that is left in a pooled shape, over its variance. It matters where all gauges see the same storms."""
    return 1 / (1 + xi) ** 2 - (3 + xi) / (1 + xi) / (1 + 3 * np.maximum(xi, -0.2))  # type: ignore[no-any-return]


def influences(xi: float, sigma: float, sizes: Float[np.ndarray, " m"]) -> Float[np.ndarray, "2 m"]:
    """What each excess adds to the errors of log σ(1 + ξ) and of ξ, which are uncorrelated for independent ones."""
    hazards, bounded = hazard(np.array(xi), sizes / sigma), sizes / (sigma + xi * sizes)
    bend = (hazards - bounded) / xi if abs(xi) > 1e-6 else hazards**2 / 2
    for_scale = (1 + xi) * bounded - 1
    for_shape = (1 + xi) * bend - hazards - for_scale / (1 + xi)
    return np.array([scale_variance(np.array(xi)) * for_scale, (1 + xi) ** 2 * for_shape]) / len(sizes)


class Tails:
    def __init__(self, sizes: Sequence[Float[np.ndarray, " m"]]) -> None:
        distinct = [np.unique(each, return_counts=True) for each in sizes]
        self._lengths = np.array([len(values) for values, _ in distinct])
        self._firsts = np.cumsum(self._lengths) - self._lengths
        self._sizes, self._repeats = map(np.concatenate, zip(*distinct, strict=True))
        self.counts = self._total(1.0)
        curves = [self._profile(np.full(len(sizes), xi)) for xi in SHAPES]
        self._curves = CubicSpline(SHAPES, np.array(curves))

    def _total(self, terms: np.ndarray | float) -> Vector:
        return np.add.reduceat(self._repeats * terms, self._firsts)

    def _spread(self, values: Vector) -> np.ndarray:
        return values.repeat(self._lengths)

    def scales(self, xi: Vector) -> Vector:
        """The most likely σ at these shapes, which solves (1 + ξ) Σ x/(σ + ξx) = n.

        The reciprocal of that sum is concave in σ, so Newton's steps rise to the root and never leave the support.
        """
        largest, target = np.maximum.reduceat(self._sizes, self._firsts), self.counts / (1 + xi)
        sigma, shifted = largest * np.maximum(1 / target - xi, 1e-9), self._spread(xi) * self._sizes
        for _ in range(_MOST_NEWTON_STEPS):
            reciprocal = 1 / (self._spread(sigma) + shifted)
            terms = self._sizes * reciprocal
            total = self._total(terms)
            step = (total / target - 1) * total / self._total(terms * reciprocal)
            sigma = sigma + step
            if (np.abs(step) < 1e-7 * sigma).all():
                break
        return sigma

    def _profile(self, xi: Vector) -> Float[np.ndarray, "2 gauges"]:
        """The profile log-likelihood, and the term of Cox and Reid (1987) that allows for having estimated σ."""
        sigma = self.scales(xi)
        shape, scaled = self._spread(xi), self._sizes / self._spread(sigma)
        loglik = -self.counts * np.log(sigma) - (1 + xi) * self._total(hazard(shape, scaled))
        information = (1 + xi) * self._total(scaled / (1 + shape * scaled) ** 2)
        return np.array([loglik, -np.log(information) / 2])

    def working_shapes(self, xi: Vector, design_effect: Vector) -> Vector:
        """One step of Fisher scoring from `xi`. Dependence multiplies the variance of σ, and so the allowance."""
        slope, allowance = self._curves(xi, 1).diagonal(axis1=0, axis2=2)
        return xi + (slope + design_effect * allowance) * (1 + xi) ** 2 / self.counts  # type: ignore[no-any-return]

    def own_shapes(self) -> Vector:
        """The estimate from each gauge alone."""
        return _FINE_SHAPES[self._curves(_FINE_SHAPES).sum(axis=1).argmax(axis=0)]

    def common_shape(self) -> float:
        """The estimate if all gauges have the same."""
        return float(_FINE_SHAPES[self._curves(_FINE_SHAPES).sum(axis=(1, 2)).argmax()])


def limits_of_belief(sizes: Sequence[Float[np.ndarray, " m"]]) -> Vector:
    """At each gauge, an excess that one network in 1,000 would show, and at least twice any credible one elsewhere.

    One unnoticed code such as 9999 would raise every station's shape. Medians keep it from hiding itself, and the tail
    is taken to be at least exponential, so that no end point condemns a value.
    """
    xi = np.maximum(np.median(Tails(sizes).own_shapes()), 0) + _MARGIN_OF_SHAPE
    medians = np.array([np.median(each) * (1 + 1 / np.sqrt(len(each))) for each in sizes])  # few excesses, more doubt
    scaled = np.concatenate([each / median for each, median in zip(sizes, medians, strict=True)])
    limit = inverse_hazard(xi, np.log(1000 * len(scaled))) / inverse_hazard(xi, np.log(2))
    return medians * max(limit, 2 * scaled[scaled <= limit].max())  # type: ignore[no-any-return]

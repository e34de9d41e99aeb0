"""A regression for the upper part of a law, whose centre and spread both depend on the predictors.

y = centre + spread · sinh((asinh(W) + skew)/tails) for a standard normal W (Jones and Pewsey, 2009), which is normal
for skew = 0 and tails = 1. Values up to a floor are censored, so the bulk of a series does not shape its tail.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import special

Vector = Float[np.ndarray, " n"]

# Precisions of normal priors about the standard normal law. They only matter to a short record: a slope of the centre
# is within about ±2, one of the log spread within ±1, and the shape within ±0.6.
_CENTRE, _SPREAD, _SHAPE = 1.0, 4.0, 10.0
_STEPS_BY_STAGE, _TOLERANCE = (8, 200), 0.02
_FAR = 15.0  # on a logarithmic scale; it keeps the search from overflowing


class Predictors(NamedTuple):
    centre: Float[np.ndarray, "n k"]
    spread: Float[np.ndarray, "n m"]


class Law(NamedTuple):
    centre: Vector
    log_spread: Vector
    skew: float
    log_tails: float

    def standardised(self, y: Vector) -> Vector:
        return (y - self.centre) * np.exp(-self.log_spread)

    def angle(self, y: Vector) -> Vector:
        """asinh(W) at y."""
        return np.clip(np.exp(self.log_tails) * np.arcsinh(self.standardised(y)) - self.skew, -_FAR, _FAR)

    def chance_beyond(self, y: Vector) -> Vector:
        return special.ndtr(-np.sinh(self.angle(y)))


def law_at(coefficients: Float[np.ndarray, " k+m+2"], predictors: Predictors) -> Law:
    centre, spread, shape = np.split(coefficients, [predictors.centre.shape[1], -2])
    return Law(predictors.centre @ centre, np.clip(predictors.spread @ spread, -_FAR, _FAR), *shape.clip(-_FAR, _FAR))


class Cases(NamedTuple):
    """What a regression learns from."""

    predictors: Predictors
    y: Vector  # the floor, where censored
    exact: Bool[np.ndarray, " n"]
    weights: Vector
    stretches: Int[np.ndarray, " n"]  # parts of the record that are nearly independent

    def log_likelihoods(self, coefficients: np.ndarray) -> Vector:
        law = law_at(coefficients, self.predictors)
        angle = law.angle(self.y)
        slope = np.cosh(angle) / np.hypot(1, law.standardised(self.y))
        density = np.log(slope) + law.log_tails - law.log_spread - np.sinh(angle) ** 2 / 2
        return np.where(self.exact, density, special.log_ndtr(np.sinh(angle)))

    def gradients(self, coefficients: np.ndarray) -> Float[np.ndarray, "n k+m+2"]:
        """By hand, because JAX would compile again for each record's length, which takes longer than the fit."""
        law = law_at(coefficients, self.predictors)
        angle, r, tails = law.angle(self.y), law.standardised(self.y), np.exp(law.log_tails)
        normal = np.sinh(angle)
        mills = np.sqrt(2 / np.pi) / special.erfcx(-normal / np.sqrt(2))
        by_angle = np.where(self.exact, np.tanh(angle) - normal * np.cosh(angle), mills * np.cosh(angle))
        by_r = by_angle * tails / np.hypot(1, r) - self.exact * r / (1 + r**2)
        return np.column_stack(
            [
                self.predictors.centre * (-by_r * np.exp(-law.log_spread))[:, None],
                self.predictors.spread * (-by_r * r - self.exact)[:, None],
                -by_angle,
                by_angle * tails * np.arcsinh(r) + self.exact,
            ]
        )


class Regression(NamedTuple):
    coefficients: Float[np.ndarray, " k+m+2"]
    merit: float  # the log-likelihood to expect of new cases: its maximum less Takeuchi's penalty


def regress(cases: Cases) -> Regression:
    from scipy import optimize

    precision = np.repeat([_CENTRE, _SPREAD, _SHAPE], [*(part.shape[1] for part in cases.predictors), 2])

    def information(at: np.ndarray) -> np.ndarray:
        gradients = cases.gradients(at)
        return (gradients.T * cases.weights) @ gradients + np.diag(precision)

    def loss(whitened: np.ndarray) -> tuple[float, np.ndarray]:
        at = start + basis @ whitened
        value = precision @ at**2 / 2 - cases.weights @ cases.log_likelihoods(at)
        return value, (precision * at - cases.weights @ cases.gradients(at)) @ basis

    # Recent values are nearly collinear, so the search is in standard errors, which it measures afresh as it goes.
    start = np.zeros(len(precision))
    for steps in _STEPS_BY_STAGE:
        basis = np.linalg.inv(np.linalg.cholesky(information(start))).T
        found = optimize.minimize(loss, 0 * start, jac=True, method="BFGS", tol=_TOLERANCE, options={"maxiter": steps})
        start = start + basis @ found.x
    totals = np.array([np.bincount(cases.stretches, cases.weights * column) for column in cases.gradients(start).T])
    return Regression(start, -found.fun - float(np.sum(totals * np.linalg.solve(information(start), totals))))

"""The rate curves of several durations, which never cross."""

import math

import numpy as np
from jaxtyping import Float, Int

from jtrawl.maxima.law import Law
from jtrawl.risk.curves import ByRow, Given, RateCurves

Means = Float[np.ndarray, "*shape durations"]

_MARGIN = 1e-12  # so that rounding cannot undo the order


def in_order(heights: Means, steps: Int[np.ndarray, " durations"], amounts: bool) -> Means:
    """A longer window has a milder mean and, for `amounts` that cannot be negative, a larger total.

    Each height is brought into line with the one before it, and again with the one after it, and the two results are
    averaged. That leaves orderly heights as they are, and keeps each curve monotone in the rate.
    """
    forward, backward = heights.copy(), heights.copy()
    ratios = steps[:-1] / steps[1:] * (1 + _MARGIN)
    for k in range(len(steps) - 1):
        shorter, longer = forward[..., k], backward[..., -1 - k]
        least, most = (shorter * ratios[k], longer / ratios[-1 - k]) if amounts else (-np.inf, np.inf)
        forward[..., k + 1] = np.clip(forward[..., k + 1], least, shorter - _MARGIN * np.abs(shorter))
        backward[..., -2 - k] = np.clip(backward[..., -2 - k], longer + _MARGIN * np.abs(longer), most)
    return (forward + backward) / 2


class DurationCurves(RateCurves):
    """The curve of one of the durations of `law`, whose means are multiplied by `unit`, over so many `years`."""

    method = "bootstrap"

    def __init__(self, law: Law, steps: Int[np.ndarray, " durations"], column: int, unit: int, years: float) -> None:
        self.sign, self._steps, self._column, self._unit, self._years = law.sign, steps, column, unit, years
        self._law = law.across()

    def heights(self, log_rates: Given) -> ByRow:
        means = self._law.heights(log_rates[..., None] - math.log(self._years))
        amounts = self.sign > 0 and self._law.dry is not None
        return self._unit * in_order(means, self._steps, amounts)[..., self._column]

    def log_rates(self, heights: Given) -> ByRow:
        """At the bound of zero, where the curve is flat, the rate is that of the years just clear of it."""
        at_bound = (heights == 0) & (self._law.dry is not None)
        return super().log_rates(heights + at_bound * self.sign * 1e-7 * self._unit * self._law.sigma[0].min())

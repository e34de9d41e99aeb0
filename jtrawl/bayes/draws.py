"""Weighted draws of the unconstrained parameters, and summaries of any function of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.numerics.progress import Progress

ByDraw = Float[np.ndarray, "draws k"]


class Draws(NamedTuple):
    free: Float[np.ndarray, "draws size"]
    weights: Float[np.ndarray, " draws"]  # they sum to one

    def quantiles(self, values: ByDraw, probabilities: list[float]) -> Float[np.ndarray, "probabilities k"]:
        """Infinite values count as any others do."""
        return np.quantile(values, probabilities, axis=0, weights=self.weights, method="inverted_cdf")

    def limits(self, values: ByDraw, level: float) -> Float[np.ndarray, "3 k"]:
        """The median, and the limits of the central interval."""
        return self.quantiles(values, [0.5, (1 - level) / 2, (1 + level) / 2])

    def summarise(self, function: Callable[[np.ndarray], np.ndarray], level: float) -> Float[np.ndarray, "4 k"]:
        """The median, standard deviation and limits of a function of `free`."""
        values = np.empty((len(self.free), len(function(self.free[0]))))
        with Progress("Posterior draws", len(self.free)) as progress:
            for row, free in zip(values, self.free, strict=True):
                row[:] = function(free)
                progress.advance()
        median, lower, upper = self.limits(values, level)
        with np.errstate(invalid="ignore"):
            centred = values - median
            spread = np.sqrt(self.weights @ (centred - self.weights @ centred) ** 2)
        return np.array([median, np.where(np.isinf(values).any(axis=0), np.inf, spread), lower, upper])

    def resampled(self, count: int, generator: np.random.Generator) -> "Draws":
        """Draws of equal weight in a random order, by systematic resampling."""
        chosen = np.cumsum(self.weights)[:-1].searchsorted((np.arange(count) + generator.random()) / count)
        return Draws(self.free[generator.permutation(chosen)], np.full(count, 1 / count))

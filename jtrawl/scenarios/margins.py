"""A fit's law of one excess at any times, in NumPy, so that a new number of times compiles nothing."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.likelihood.family import Family

Values = Float[np.ndarray, "*shape"]


class Margins(NamedTuple):
    """P(X > x) = probability · (1 + ξx/σ)^(−1/ξ) for x ≥ 0. The three have one shape, and ξ is never quite zero."""

    xi: Values
    sigma: Values
    probability: Values

    def hazard(self, excess: Any) -> Values:
        """−log P(X > excess | X > 0), which is infinite from the end point on."""
        with np.errstate(divide="ignore"):
            return np.log1p(np.maximum(self.xi * excess / self.sigma, -1)) / self.xi

    def excess(self, hazard: Any) -> Values:
        """The inverse of `hazard`."""
        return self.sigma * np.expm1(self.xi * hazard) / self.xi

    def chance_beyond(self, excess: Any) -> Values:
        return self.probability * np.exp(-self.hazard(excess))

    def at(self, index: Any) -> "Margins":
        return Margins(*(part[index] for part in self))


def margins_at(
    family: Family, free: Float[np.ndarray, "size *draws"], rows: Float[np.ndarray, "times margin_size"] | None, n: int
) -> Margins:
    """At n times with these rows of the design: a row for each time, and a column for each column of `free`."""
    first, second, third = (np.broadcast_to(p, (n, *free.shape[1:])) for p in family.predictors(free, rows))
    if family.model.kind == "original":
        alpha, beta, kappa = np.exp([first, second, third])
        return Margins(1 / alpha, (beta + kappa) / alpha, np.exp(-alpha * np.log1p(kappa / beta)))
    return Margins(np.where(np.abs(first) < 1e-9, 1e-9, first), np.exp(second), 1 / (1 + np.exp(third.clip(max=100))))

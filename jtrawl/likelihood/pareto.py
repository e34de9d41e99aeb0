"""The generalised Pareto law in NumPy, for work on the host. `models/margin.py` is the same law under tracing."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.likelihood.family import Family

Values = Float[np.ndarray, "*shape"]

_NEARLY_ZERO = 1e-100  # stands in for ξ = 0, where log1p and expm1 make the general formula exact


def hazard(xi: Any, scaled: Any) -> Values:
    """−log P(X > x | X > 0) for x/σ = `scaled`; infinite past an end point."""
    xi = np.where(xi == 0, _NEARLY_ZERO, xi)
    with np.errstate(divide="ignore"):
        return np.log1p(np.maximum(xi * scaled, -1)) / xi  # type: ignore[no-any-return]


def inverse_hazard(xi: Any, hazards: Any) -> Values:
    xi = np.where(xi == 0, _NEARLY_ZERO, xi)
    with np.errstate(over="ignore"):
        return np.expm1(xi * hazards) / xi  # type: ignore[no-any-return]


class Tail(NamedTuple):
    """P(X > x) = probability · (1 + ξx/σ)^(−1/ξ)."""

    xi: Values
    sigma: Values
    probability: Values

    def hazard(self, excess: Any) -> Values:
        return hazard(self.xi, excess / self.sigma)

    def chance_beyond(self, excess: Any) -> Values:
        with np.errstate(over="ignore"):
            return self.probability * np.exp(-self.hazard(excess))

    def excess_at(self, log_chance: Any) -> Values:
        """The inverse of `chance_beyond`. It is negative where the threshold itself is passed less often."""
        return self.sigma * inverse_hazard(self.xi, np.log(self.probability) - log_chance)


def tail_at(
    family: Family, free: Float[np.ndarray, "size *draws"], rows: Float[np.ndarray, "*n margin_size"] | None
) -> Tail:
    """The margin at rows of the design; None is its average row. A part with a formula has the shape (*n, *draws)."""
    first, second, third = family.predictors(free, rows)
    if family.model.kind == "original":
        alpha, beta, kappa = np.exp([first, second, third])
        return Tail(1 / alpha, (beta + kappa) / alpha, np.exp(-alpha * np.log1p(kappa / beta)))
    return Tail(first, np.exp(second), 1 / (1 + np.exp(np.minimum(third, 700))))

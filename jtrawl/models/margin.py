"""The law of one excess: an atom at zero and a generalised Pareto tail."""

from collections.abc import Callable, Sequence
from math import factorial
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

Values = Float[Array, "*shape"]

_LOG1P_SERIES = [(-1) ** k / (k + 1) for k in range(10)]
_EXPM1_SERIES = [1 / factorial(k + 1) for k in range(10)]


def _over_argument(function: Callable[[Values], Values], series: Sequence[float], y: Values) -> Values:
    """function(y)/y, by its Taylor series near zero, where the quotient's derivatives would cancel."""
    small = jnp.abs(y) < (0.01 if y.dtype == jnp.float64 else 0.1)
    near, far = jnp.where(small, y, 0), jnp.where(small, 1, y)
    polynomial = series[-1] * near
    for coefficient in series[-2:0:-1]:
        polynomial = (polynomial + coefficient) * near
    return jnp.where(small, series[0] + polynomial, function(far) / far)


class Margin(NamedTuple):
    """P(X > x) = p (1 + ξx/σ)^(−1/ξ) for x ≥ 0, with p = exp(log_probability)."""

    xi: Values
    sigma: Values
    log_probability: Values

    @classmethod
    def with_odds(cls, xi: ArrayLike, sigma: ArrayLike, kappa: ArrayLike) -> "Margin":
        """The margin with P(X > 0) = 1/(1 + κ)."""
        return cls(jnp.asarray(xi), jnp.asarray(sigma), -jnp.log1p(kappa))

    def supports(self, x: Float[ArrayLike, "*shape"]) -> Bool[Array, "*shape"]:
        x = jnp.asarray(x)
        return (x >= 0) & (x < jnp.inf) & (self.xi * (x / self.sigma) > -1)

    def hazard(self, x: Float[ArrayLike, "*shape"]) -> Values:
        """−log P(X > x | X > 0) = log(1 + ξx/σ)/ξ, for x in the support."""
        scaled = jnp.asarray(x) / self.sigma
        return scaled * _over_argument(jnp.log1p, _LOG1P_SERIES, self.xi * scaled)

    def inverse_hazard(self, hazard: Float[ArrayLike, "*shape"]) -> Values:
        hazard = jnp.asarray(hazard)
        return self.sigma * hazard * _over_argument(jnp.expm1, _EXPM1_SERIES, self.xi * hazard)

    def log_density_at_hazard(self, hazard: Values) -> Values:
        """The log density of the positive excess that has this hazard."""
        return self.log_probability - jnp.log(self.sigma) - (1 + self.xi) * hazard

    def log_zero_probability(self) -> Values:
        rare = self.log_probability < -1
        log_rare, log_common = jnp.where(rare, self.log_probability, -1), jnp.where(rare, -1, self.log_probability)
        return jnp.where(rare, jnp.log1p(-jnp.exp(log_rare)), jnp.log(-jnp.expm1(log_common)))

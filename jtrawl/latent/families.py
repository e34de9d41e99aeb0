"""The trawls that come with jtrawl."""

from typing import Any, ClassVar, Self

import jax.numpy as jnp
from jax.nn import logsumexp
from jaxtyping import Array, Float

from jtrawl.errors import JtrawlError
from jtrawl.latent.constraints import Above, Simplex, parameter
from jtrawl.latent.trawl import Trawl


class ExponentialTrawl(Trawl):
    """r(h) = exp(−ρh)."""

    kind: ClassVar[str] = "exponential"
    rho: Float[Any, ""] = parameter(Above(0))

    def log_autocorrelation(self, lag: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return -self.rho * lag


class SumExponentialTrawl(Trawl):
    """Height Σ wᵢ exp(ρᵢs), so r(h) = Σ (wᵢ/ρᵢ) exp(−ρᵢh) / Σ (wᵢ/ρᵢ). A fit lists the fastest rate first."""

    kind: ClassVar[str] = "sum-exponential"
    weights: Float[Any, " order"] = parameter(Simplex())
    rhos: Float[Any, " order"] = parameter(Above(0))

    def __check_init__(self) -> None:
        if self.weights.shape != self.rhos.shape:
            raise JtrawlError("SumExponentialTrawl: weights and rhos must be lists of the same length.")

    def log_autocorrelation(self, lag: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        areas = self.weights / self.rhos
        shares, decay = areas / areas.sum(), -self.rhos * jnp.asarray(lag)[..., None]
        lost = -jnp.sum(shares * jnp.expm1(decay), axis=-1)
        near_one = lost < 0.5
        return jnp.where(near_one, jnp.log1p(-jnp.where(near_one, lost, 0)), logsumexp(decay + jnp.log(shares), -1))

    def canonical(self) -> Self:
        fastest_first = (-self.rhos).argsort()
        return type(self)(self.weights[fastest_first], self.rhos[fastest_first])


class PowerTrawl(Trawl):
    """r(h) = (1 + h/scale)^(1 − power): long memory for power ≤ 2."""

    kind: ClassVar[str] = "power"
    scale: Float[Any, ""] = parameter(Above(0))
    power: Float[Any, ""] = parameter(Above(1))

    def log_autocorrelation(self, lag: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return (1 - self.power) * jnp.log1p(lag / self.scale)


class SupIGTrawl(Trawl):
    """r(h) = exp(γδ(1 − √(1 + 2h/γ²))): exponential trawls whose rate is inverse Gaussian."""

    kind: ClassVar[str] = "sup-ig"
    gamma: Float[Any, ""] = parameter(Above(0))
    delta: Float[Any, ""] = parameter(Above(0))

    def log_autocorrelation(self, lag: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return -2 * self.delta * lag / (self.gamma + jnp.sqrt(self.gamma**2 + 2 * lag))

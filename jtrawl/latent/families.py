"""The trawls that come with jtrawl."""

from typing import Any, ClassVar, Self

import jax.numpy as jnp
from jax.nn import logsumexp
from jaxtyping import Array, Float

from jtrawl.errors import JtrawlError
from jtrawl.latent.constraints import Above, Simplex, UpTo, parameter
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


class SmoothTrawl(Trawl):
    """r(h) = (1 + (ρh)^smoothness/power)^−power (Gneiting and Schlather, 2004). It needs a `GaussianModel`.

    The noise is weighted by its age, which takes the corner out of r at 0, so that storms rise and recede.

    Args:
        rho: The decay a step.
        smoothness: Up to 2. At 1 this is a power trawl, and its paths are as rough as a random walk.
        power: Far apart, r falls as h^−(smoothness·power).

    Example:
        >>> print(f"{jt.SmoothTrawl(rho=0.1, smoothness=2, power=1).autocorrelation(5):.2f}")
        0.80
    """

    kind: ClassVar[str] = "smooth"
    is_weighted: ClassVar[bool] = True
    rho: Float[Any, ""] = parameter(Above(0))
    smoothness: Float[Any, ""] = parameter(UpTo(2))
    power: Float[Any, ""] = parameter(Above(0))

    def log_autocorrelation(self, lag: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        apart = lag > 0
        reach = jnp.exp(self.smoothness * jnp.log(self.rho * jnp.where(apart, lag, 1)))
        return jnp.where(apart, -self.power * jnp.log1p(reach / self.power), 0)

"""The paper's two models, and the general one that contains both."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jaxtyping import Float

from jtrawl.latent.base import LatentProcess
from jtrawl.latent.constraints import Above, Real, parameter
from jtrawl.models.gamma import GammaModel
from jtrawl.models.margin import Margin


class OriginalModel(GammaModel):
    """Λ has Gamma(α, rate β) margins: P(X > 0) = (1 + κ/β)^−α, ξ = 1/α > 0 and σ = (β + κ)/α."""

    kind: ClassVar[str] = "original"
    alpha: Float[Any, ""] = parameter(Above(0))
    beta: Float[Any, ""] = parameter(Above(0))
    kappa: Float[Any, "*shape"] = parameter(Above(0))
    latent: LatentProcess  # type: ignore[misc]  # mypy takes `parameter` for a default

    @property
    def margin(self) -> Margin:
        alpha = jnp.asarray(self.alpha)
        return Margin(1 / alpha, (self.beta + self.kappa) / alpha, -alpha * jnp.log1p(self.kappa / self.beta))


class TransformedModel(GammaModel):
    """The original model at α = β = 1, with its excesses mapped to GPD(ξ, σ): P(X > 0) = 1/(1 + κ), any ξ.

    ξ, σ and κ may be arrays with one entry a time, for a margin that changes over a stationary latent process.
    """

    kind: ClassVar[str] = "transformed"
    alpha: ClassVar[float] = 1.0  # type: ignore[assignment, misc]
    beta: ClassVar[float] = 1.0  # type: ignore[assignment, misc]
    xi: Float[Any, "*shape"] = parameter(Real())
    sigma: Float[Any, "*shape"] = parameter(Above(0))
    kappa: Float[Any, "*shape"] = parameter(Above(0))
    latent: LatentProcess  # type: ignore[misc]

    @property
    def margin(self) -> Margin:
        return Margin.with_odds(self.xi, self.sigma, self.kappa)


class GeneralModel(GammaModel):  # type: ignore[misc]
    """The transformed model's margin over a Gamma(α, 1) latent process, with α free.

    A level passed with probability p has the latent argument u = p^(−1/α) − 1, so two steps pass it together with a
    chance χ of at most (2 − p^(1/α))^−α. A small α therefore allows the long, unbroken clusters of rivers and waves.
    α = 1 is the transformed model, and α = 1/ξ the original.
    """

    kind: ClassVar[str] = "general"
    beta: ClassVar[float] = 1.0  # type: ignore[assignment, misc]
    xi: Float[Any, "*shape"] = parameter(Real())
    sigma: Float[Any, "*shape"] = parameter(Above(0))
    kappa: Float[Any, "*shape"] = parameter(Above(0))
    alpha: Float[Any, ""] = parameter(Above(0))
    latent: LatentProcess  # type: ignore[misc]

    @property
    def margin(self) -> Margin:
        return Margin.with_odds(self.xi, self.sigma, self.kappa)

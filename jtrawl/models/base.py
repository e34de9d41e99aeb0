"""The methods that both models share."""

import abc
from typing import ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jtrawl.latent.base import LatentProcess
from jtrawl.latent.constraints import Parametric
from jtrawl.models.margin import Margin
from jtrawl.models.pairs import pair_log_density


class Model(Parametric):
    """Excesses X that are independent given a gamma latent process Λ, with P(X > x | Λ) = exp(−(κ + x)Λ)."""

    kind: ClassVar[str]
    alpha: eqx.AbstractVar[Float[Array, ""]]
    beta: eqx.AbstractVar[Float[Array, ""]]
    kappa: eqx.AbstractVar[Float[Array, "*shape"]]
    latent: eqx.AbstractVar[LatentProcess]

    @property
    @abc.abstractmethod
    def margin(self) -> Margin:
        """The law of one excess."""

    def pair_log_density(
        self,
        x: Float[ArrayLike, "*shape"],
        y: Float[ArrayLike, "*shape"],
        lag: Float[ArrayLike, "*shape"],
        second: Self | None = None,
    ) -> Float[Array, "*shape"]:
        """log f(X₀ = x, X_lag = y). If `second` is given, y follows its margin; the latent process is this model's."""
        law = self.latent.pair_law(self.latent.log_autocorrelation(jnp.asarray(lag) * 1.0), self.alpha)
        return pair_log_density(law, self.margin, (second or self).margin, x, y)

"""What the models need from a latent process."""

import abc
from typing import ClassVar, Self

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jtrawl.latent.constraints import Parametric
from jtrawl.latent.pair_laws import PairLaw


class LatentProcess(Parametric):
    """A stationary process Λ with Gamma(α, rate β) margins. The model that holds it supplies α and β."""

    kind: ClassVar[str]
    pair_law: ClassVar[type[PairLaw]]

    @abc.abstractmethod
    def log_autocorrelation(self, lag: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        """log r(lag) for lag ≥ 0. The logarithm keeps 1 − r accurate when r is close to one."""

    def autocorrelation(self, lag: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        """The correlation of two latent values `lag` steps apart."""
        return jnp.exp(self.log_autocorrelation(jnp.abs(jnp.asarray(lag) * 1.0)))

    def canonical(self) -> Self:
        """The same process in its identifiable form, for families whose parameters can be permuted."""
        return self

"""What the models need from a latent process."""

import abc
from typing import ClassVar, Self

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Inexact

from jtrawl.latent.constraints import Parametric
from jtrawl.latent.draws import Stream
from jtrawl.latent.pair_laws import PairLaw


class LatentProcess(Parametric):
    """A stationary process Λ with Gamma(α, rate β) margins. The model that holds it supplies α and β."""

    kind: ClassVar[str]
    pair_law: ClassVar[type[PairLaw]]  # with gamma noise
    is_weighted: ClassVar[bool] = False  # its noise is weighted by its age, which only Gaussian noise can be
    depends_on_level: ClassVar[bool] = False

    @abc.abstractmethod
    def log_autocorrelation(self, lag: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        """log r(lag) for lag ≥ 0. The logarithm keeps 1 − r accurate when r is close to one."""

    def autocorrelation(self, lag: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        """The correlation of two latent values `lag` steps apart."""
        return jnp.exp(self.log_autocorrelation(jnp.abs(jnp.asarray(lag) * 1.0)))

    def at_rarity(self, rarity: Float[ArrayLike, "*shape"]) -> "LatentProcess":
        """The process behind the exceedances of a level that one step in exp(rarity) passes."""
        return self

    def canonical(self) -> Self:
        """The same process in its identifiable form, for families whose parameters can be permuted."""
        return self

    def check_valid(self) -> None:
        """Refuse a process with known parameters whose definition is not that of any process."""

    @abc.abstractmethod
    def unit_log_laplace(self, times: Float[Array, " k"], u: Inexact[Array, " k"]) -> Inexact[Array, ""]:
        """log E exp(−Σ uᵢΛᵢ) at sorted times for α = β = 1. Any other α multiplies it, and β divides u."""

    @abc.abstractmethod
    def tilted_cumulant(
        self, times: Float[Array, " k"], u: Float[Array, " k"], members: Bool[Array, " k"]
    ) -> Float[Array, ""]:
        """The operators −(1 + uᵢ) ∂/∂uᵢ of one or more members, applied to `unit_log_laplace`. It is never negative."""

    @abc.abstractmethod
    def unit_sample(
        self, stream: Stream, alpha: Float[Array, ""], n: int, times: Float[Array, " n"] | None
    ) -> Float[Array, " n"]:
        """A stationary path for 1/β = exp(`draws.headroom`) at n sorted times, or at 0..n − 1 if `times` is None."""

    @abc.abstractmethod
    def joint_tail_gain(self, lag: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        """The g for which two values both pass the level of probability p with a probability of order p^(2 − g)."""

    def tail_limit(self, lag: Float[Array, "*shape"], floor: Float[ArrayLike, "*shape"]) -> Float[Array, "*shape"]:
        """The limit of φ(lag, u, u) for α = 1 and κ/β = `floor`. With a floor of zero it is the limit of χ."""
        return jnp.zeros_like(lag * floor)

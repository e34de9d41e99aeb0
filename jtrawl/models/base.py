"""The methods that both models share."""

import abc
from collections.abc import Sequence
from typing import ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jtrawl.latent.base import LatentProcess
from jtrawl.latent.constraints import Parametric
from jtrawl.models import maxima, simulation
from jtrawl.models.margin import Margin
from jtrawl.models.pairs import pair_log_density

Numbers = Float[ArrayLike, "*shape"] | Sequence[float]
PerTime = Float[ArrayLike, " k"] | Sequence[float]
Values = Float[Array, "*shape"]
Scalar = Float[Array, ""]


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

    def simulate(self, key: PRNGKeyArray, n: int | None = None, *, times: PerTime | None = None) -> Float[Array, " n"]:
        """Excesses at n consecutive steps, or at the given distinct times in any order."""
        return simulation.simulate(self, key, n, times, latent=False)

    def simulate_latent(
        self, key: PRNGKeyArray, n: int | None = None, *, times: PerTime | None = None
    ) -> Float[Array, " n"]:
        """The latent path Λ behind the excesses that `simulate` gives for the same arguments."""
        return simulation.simulate(self, key, n, times, latent=True)

    def log_maximum_cdf(self, excess: Numbers, n: Numbers, *, threshold: Numbers | None = None) -> Values:
        """log P(threshold + X ≤ excess at each of n steps), allowing for clustering; n need not be whole.

        The threshold is 0 unless given, and may have one entry a step. Below its highest value the result is −inf.
        """
        return maxima.log_maximum_cdf(self, excess, n, threshold)

    def maximum_quantile(self, probability: Numbers, n: Numbers, *, threshold: Numbers | None = None) -> Values:
        """The inverse of `log_maximum_cdf`. It is 0 (the highest threshold) where no exceedance is that likely."""
        return maxima.maximum_quantile(self, probability, n, threshold)

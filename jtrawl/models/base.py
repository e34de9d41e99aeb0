"""The methods that all models share."""

import abc
from collections.abc import Sequence
from typing import ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks
from jtrawl.latent.base import LatentProcess
from jtrawl.latent.constraints import Parametric
from jtrawl.latent.pair_laws import PairLaw
from jtrawl.models.margin import Margin
from jtrawl.models.pairs import pair_log_density, pair_log_probability
from jtrawl.models.parts import Parts
from jtrawl.models.quantities import episodes, maxima, moments, tails

Numbers = Float[ArrayLike, "*shape"] | Sequence[float]
PerTime = Float[ArrayLike, " k"] | Sequence[float]
Values = Float[Array, "*shape"]
Scalar = Float[Array, ""]


class Model(Parametric):
    """Excesses X with a generalised Pareto margin, whose dependence comes from a latent process.

    A kind of noise supplies the law of a pair, from which the likelihood follows, and a sampler.
    """

    kind: ClassVar[str]
    alpha: eqx.AbstractVar[Float[Array, ""]]
    beta: eqx.AbstractVar[Float[Array, ""]]
    kappa: eqx.AbstractVar[Float[Array, "*shape"]]
    latent: eqx.AbstractVar[LatentProcess]
    parts_class: ClassVar[type[Parts]] = Parts

    @property
    @abc.abstractmethod
    def margin(self) -> Margin:
        """The law of one excess."""

    @classmethod
    @abc.abstractmethod
    def pair_law_for(cls, latent: type[LatentProcess]) -> type[PairLaw]:
        """The law of two values under this noise. It refuses a latent process that does not go with the noise."""

    @property
    def _parts(self) -> Parts:
        margin, alpha, beta = _margin_and_gamma(self)
        return self.parts_class(margin, alpha, beta, self.latent)

    def __check_init__(self) -> None:
        if not isinstance(self.latent, LatentProcess):
            raise JtrawlError(f"latent must be a latent process such as ExponentialTrawl(0.2), not {self.latent!r}.")
        self.pair_law_for(type(self.latent))

    def pair_log_density(self, x: Numbers, y: Numbers, lag: Numbers, second: Self | None = None) -> Values:
        """log f(X₀ = x, X_lag = y). If `second` is given, y follows its margin; the latent process is this model's."""
        lag = checks.numbers("lag", lag, "positive, with x the earlier excess", lambda lag: lag > 0)
        x, y = checks.numbers("x", x, holds=np.isreal), checks.numbers("y", y, holds=np.isreal)
        return _pair_log_density(self._parts, (second or self)._parts.margin, x, y, lag)

    def pair_log_probability(
        self, x: Numbers, y: Numbers, lag: Numbers, resolution: Numbers, second: Self | None = None
    ) -> Values:
        """log P(X₀ and X_lag are recorded as x and y), for values that are rounded to a resolution d.

        Zero is no exceedance, and a positive x stands for x ± d/2: it is d/2, 3d/2 and so on. A negative x is a
        censored value, which is |x| − d/2 or more.
        """
        lag = checks.numbers("lag", lag, "positive, with x the earlier excess", lambda lag: lag > 0)
        resolution = checks.numbers("resolution", resolution, "positive and finite", lambda d: (d > 0) & (d < np.inf))
        x, y = checks.numbers("x", x, holds=np.isreal), checks.numbers("y", y, holds=np.isreal)
        return _pair_log_probability(self._parts, (second or self)._parts.margin, x, y, lag, resolution)

    @abc.abstractmethod
    def log_density(self, times: PerTime, x: PerTime) -> Scalar:
        """The joint log density of the excesses at up to 12 distinct times. A NaN in x is a missing value."""

    def mean(self) -> Values:
        """E X, zeros included; infinite for ξ ≥ 1."""
        return moments.mean(self._parts)

    def variance(self) -> Values:
        """Var X, zeros included; infinite for ξ ≥ 1/2."""
        return moments.variance(self._parts)

    def autocovariance(self, lag: Numbers) -> Values:
        """Cov(X₀, X_lag) by quadrature; infinite where E X₀X_lag is."""
        return moments.autocovariance(self._parts, lag)

    def autocorrelation(self, lag: Numbers) -> Values:
        """The correlation of the excesses, for ξ < 1/2. That of the latent process is `latent.autocorrelation`."""
        return moments.autocorrelation(self._parts, lag)

    def joint_excess_cdf(self, lag: Numbers, x: Numbers, *, later: bool = False) -> Values:
        """F₂ₑ(x) = P(X₀ ≤ x | X₀ > 0, X_lag > 0), or the same for X_lag if `later`."""
        return tails.joint_excess_cdf(self._parts, lag, x, later)

    def joint_excess_quantile(self, lag: Numbers, probability: Numbers, *, later: bool = False) -> Values:
        """The inverse of `joint_excess_cdf`."""
        return tails.joint_excess_quantile(self._parts, lag, probability, later)

    def tail_dependence(self, lag: Numbers, u1: Numbers, u2: Numbers) -> Values:
        """φ = P(F₂ₑ(X_lag) > u₂ | F₂ₑ(X₀) > u₁, X₀ > 0, X_lag > 0), each excess with its own F₂ₑ."""
        return tails.tail_dependence(self._parts, lag, u1, u2)

    def tail_dependence_limit(self, lag: Numbers) -> Values:
        """The limit of φ(lag, u, u) as u → 1: zero except for the Gaver–Lewis chain."""
        return tails.tail_dependence_limit(self._parts, lag)

    def chi(self, lag: Numbers, excess: Numbers) -> Values:
        """P(X_lag > excess | X₀ > excess); its limit for an excess that is infinite or past the upper end point."""
        return tails.chi(self._parts, lag, excess)

    @abc.abstractmethod
    def extremal_index(self, excess: Numbers, run: int) -> Values:
        """The runs index P(X₁, …, X_run ≤ excess | X₀ > excess). With gamma noise, run is at most 17."""

    @abc.abstractmethod
    def consecutive_probability(self, excess: Numbers, k: int) -> Values:
        """P(X₁ > excess, …, X_k > excess): k given steps in a row above a level."""

    @abc.abstractmethod
    def cluster_law(self, excess: Numbers, run: int, longest: int = 10) -> episodes.ClusterLaw:
        """The size and duration of a cluster, which ends after `run` steps in a row at or below the excess.

        It covers clusters of up to `longest` steps. longest + 2·run is at most 18 with gamma noise, and else 128.
        """

    @abc.abstractmethod
    def forecast_probability(self, times: PerTime, x: PerTime, at: float | Scalar, excess: Numbers) -> Values:
        """P(X_at > excess | the excesses x at up to 11 other times). A NaN in x is a missing value.

        A margin that changes has one entry for each of `times` and a last one for `at`.
        """

    @abc.abstractmethod
    def forecast_quantile(self, times: PerTime, x: PerTime, at: float | Scalar, probability: Numbers) -> Values:
        """The excess that X_at stays at or below with this probability, given x; 0 if no exceedance is that likely."""

    @abc.abstractmethod
    def simulate(self, key: PRNGKeyArray, n: int | None = None, *, times: PerTime | None = None) -> Float[Array, " n"]:
        """Excesses at n consecutive steps, or at the given distinct times in any order."""

    @abc.abstractmethod
    def simulate_latent(
        self, key: PRNGKeyArray, n: int | None = None, *, times: PerTime | None = None
    ) -> Float[Array, " n"]:
        """The latent path, Λ or Z, behind the excesses that `simulate` gives for the same arguments."""

    def log_maximum_cdf(self, excess: Numbers, n: Numbers, *, threshold: Numbers | None = None) -> Values:
        """log P(threshold + X ≤ excess at each of n steps), allowing for clustering; n need not be whole.

        The threshold is 0 unless given, and may have one entry a step. Below its highest value the result is −inf.
        """
        return maxima.log_maximum_cdf(self._parts, excess, n, threshold)

    def maximum_quantile(self, probability: Numbers, n: Numbers, *, threshold: Numbers | None = None) -> Values:
        """The inverse of `log_maximum_cdf`. It is 0 (the highest threshold) where no exceedance is that likely."""
        return maxima.maximum_quantile(self._parts, probability, n, threshold)

    def maximum_clumping(self, excess: Numbers, n: Numbers, *, threshold: Numbers | None = None) -> Values:
        """1 + the summed autocorrelation of the exceedances of a level over a block.

        If it is above both 10 and 8% of n at the median of the maximum, the two methods above are only rough.
        """
        return maxima.maximum_clumping(self._parts, excess, n, threshold)


@jax.jit
def _margin_and_gamma(model: Model) -> tuple[Margin, Scalar, Scalar]:
    return jax.tree.map(lambda value: jnp.asarray(value, dtype=float), (model.margin, model.alpha, model.beta))


@jax.jit
def _pair_log_density(first: Parts, second: Margin, x: Values, y: Values, lag: Values) -> Values:
    return pair_log_density(first.at_threshold().law_at(lag), first.margin, second, x, y)


@jax.jit
def _pair_log_probability(
    first: Parts, second: Margin, x: Values, y: Values, lag: Values, resolution: Values
) -> Values:
    return pair_log_probability(first.at_threshold().law_at(lag), first.margin, second, x, y, resolution)

"""The Laplace transform of two latent values and its derivatives, arranged so that nothing cancels or overflows.

An argument u enters by its *depth* w = log(1 + u/β). Write L(w₁, w₂) for the transform, so that
L(w, 0) = exp(−αw), and think of it as the joint survival function of two depths W₁ and W₂.
"""

import abc
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

Values = Float[Array, "*shape"]


class Decline(NamedTuple):
    """How −log L/α grows across a rectangle: along each side from its first corner, and less than their sum by
    `overlap` to the opposite corner. None is negative."""

    first: Values
    second: Values
    overlap: Values


class PairLaw(eqx.Module):
    """The depths of two values whose latent correlation is r; the first is the earlier."""

    log_r: Float[Any, "*shape"]
    alpha: Float[Any, "*shape"]

    @property
    def r(self) -> Values:
        return jnp.exp(self.log_r)

    @property
    def not_r(self) -> Values:
        return -jnp.expm1(self.log_r)

    @abc.abstractmethod
    def log_survival_ratio(self, w1: Values, w2: Values) -> Values:
        """log L(w₁, w₂) less its value under independence."""

    @abc.abstractmethod
    def log_density_ratio(self, w1: Values, w2: Values) -> Values:
        """log ∂²L/∂w₁∂w₂ less its value under independence."""

    @abc.abstractmethod
    def log_second_below(self, w1: Values, w2: Values) -> Values:
        """log P(W₂ ≤ w₂ | W₁ = w₁)."""

    def log_first_below(self, w1: Values, w2: Values) -> Values:
        """log P(W₁ ≤ w₁ | W₂ = w₂). A process that is not time-reversible overrides this."""
        return self.log_second_below(w2, w1)

    @abc.abstractmethod
    def log_rectangle(self, w1: Values, width1: Values, w2: Values, width2: Values) -> Values:
        """log P(w₁ < W₁ ≤ w₁ + width₁, w₂ < W₂ ≤ w₂ + width₂)."""

    @classmethod
    def is_reversible(cls) -> bool:
        return cls.log_first_below is PairLaw.log_first_below


class GammaPair(PairLaw):
    """Two values of a latent process with Gamma(α, ·) margins."""

    @abc.abstractmethod
    def decline(self, w1: Values, width1: Values, w2: Values, width2: Values) -> Decline:
        """The differences of log L over a rectangle, in closed form, so that they are exact however small it is."""

    def log_rectangle(self, w1: Values, width1: Values, w2: Values, width2: Values) -> Values:
        """Four values of L, regrouped as two positive terms."""
        first, second, overlap = (self.alpha * part for part in self.decline(w1, width1, w2, width2))
        share = jnp.expm1(-first) * jnp.expm1(-second) - jnp.exp(overlap - first - second) * jnp.expm1(-overlap)
        return self.log_survival_ratio(w1, w2) - self.alpha * (w1 + w2) + jnp.log(share)


def _log_shares(w1: Values, w2: Values) -> tuple[Values, Values]:
    """log(e^{w₁}/W) and log(e^{w₂}/W) for W = e^{w₁} + e^{w₂} − 1."""
    # Both branches are the same smooth function, so derivatives are right at ties, unlike those of max and abs.
    first_deeper = w1 >= w2
    shallow, deep = jnp.where(first_deeper, w2, w1), jnp.where(first_deeper, w1, w2)
    gap = jnp.log1p(-jnp.exp(shallow - deep) * jnp.expm1(-shallow))
    return jnp.where(first_deeper, 0, shallow - deep) - gap, jnp.where(first_deeper, shallow - deep, 0) - gap


def _log_add(a: Values, b: Values) -> Values:
    larger, smaller = jnp.where(a >= b, a, b), jnp.where(a >= b, b, a)
    return larger + jnp.log1p(jnp.exp(smaller - larger))


def log1p_exp(x: Values) -> Values:
    positive = x > 0
    return jnp.where(positive, x, 0) + jnp.log1p(jnp.exp(jnp.where(positive, -x, x)))


def _log_expm1(width: Values) -> Values:
    return width + jnp.log(-jnp.expm1(-width))


def _decline_of_sum(log_q1: Values, log_q2: Values) -> Decline:
    """That of log(1 + u₁ + u₂), when each u grows by the share q of that sum."""
    first = log1p_exp(log_q1)
    return Decline(first, log1p_exp(log_q2), log1p_exp(log_q1 + log_q2 - _log_add(first, log_q2)))


def _refined(log_value: Values, deficit: Values) -> Values:
    """log(value), made accurate near zero by deficit = 1 − value."""
    near_one = deficit < 0.5
    return jnp.where(near_one, jnp.log1p(-jnp.where(near_one, deficit, 0)), log_value)


def _log_complement(log_power: Values, slope: Values) -> Values:
    """log(1 − e^{log_power}(1 − slope)), as a sum of positive terms."""
    return jnp.log(slope * jnp.exp(log_power) - jnp.expm1(log_power))


class TrawlPair(GammaPair):
    """log L = −α(1 − r)(w₁ + w₂) − αr log(e^{w₁} + e^{w₂} − 1)."""

    def log_survival_ratio(self, w1: Values, w2: Values) -> Values:
        return self.alpha * self.r * (_log_shares(w1, w2)[0] + w2)

    def log_density_ratio(self, w1: Values, w2: Values) -> Values:
        log_a, log_b = _log_shares(w1, w2)
        a, b = self.r * jnp.exp(log_a), jnp.exp(log_b)
        slopes = (self.not_r + a) * (self.not_r + self.r * b) + a * b / self.alpha
        return self.alpha * self.r * (log_a + w2) + jnp.log(slopes)

    def log_second_below(self, w1: Values, w2: Values) -> Values:
        log_a, _ = _log_shares(w1, w2)
        return _log_complement(self.alpha * (self.r * log_a - self.not_r * w2), -self.r * jnp.expm1(log_a))

    def decline(self, w1: Values, width1: Values, w2: Values, width2: Values) -> Decline:
        log_a, log_b = _log_shares(w1, w2)
        first, second, overlap = _decline_of_sum(log_a + _log_expm1(width1), log_b + _log_expm1(width2))
        return Decline(self.not_r * width1 + self.r * first, self.not_r * width2 + self.r * second, self.r * overlap)


class WarrenPair(GammaPair):
    """log L = −α(w₁ + w₂ + log D), D = 1 − r(1 − e^{−w₁})(1 − e^{−w₂})."""

    def _remainder(self, w: Values) -> Values:
        return self.not_r + self.r * jnp.exp(-w)

    def _log_d(self, w1: Values, w2: Values) -> Values:
        d = self._remainder(w1) - self.r * jnp.expm1(-w1) * jnp.exp(-w2)
        return _refined(jnp.log(d), self.r * jnp.expm1(-w1) * jnp.expm1(-w2))

    def log_survival_ratio(self, w1: Values, w2: Values) -> Values:
        return -self.alpha * self._log_d(w1, w2)

    def log_density_ratio(self, w1: Values, w2: Values) -> Values:
        slopes = self._remainder(w1) * self._remainder(w2) + self.r * jnp.exp(-w1) * jnp.exp(-w2) / self.alpha
        return jnp.log(slopes) - (self.alpha + 2) * self._log_d(w1, w2)

    def log_second_below(self, w1: Values, w2: Values) -> Values:
        u2 = jnp.expm1(w2)
        reach = u2 * self._remainder(w1)
        return _log_complement(-self.alpha * jnp.log1p(reach), self.r * jnp.exp(-w1) * u2 / (1 + reach))

    def decline(self, w1: Values, width1: Values, w2: Values, width2: Values) -> Decline:
        log_d, growth1, growth2 = self._log_d(w1, w2), _log_expm1(width1), _log_expm1(width2)
        far1, far2 = w1 + width1, w2 + width2
        return Decline(
            log1p_exp(growth1 + jnp.log(self._remainder(w2)) - log_d),
            log1p_exp(growth2 + jnp.log(self._remainder(w1)) - log_d),
            log1p_exp(self.log_r + (growth1 - far1) + (growth2 - far2) - log_d - self._log_d(far1, far2)),
        )


class GaverLewisPair(GammaPair):
    """log L = −α(w₂ − v + log(e^{w₁} + e^v − 1)), where v = log(1 + r(e^{w₂} − 1)) is the depth of ru₂."""

    def _log_shrink(self, w2: Values) -> Values:
        """v − w₂."""
        return _refined(_log_add(self.log_r, jnp.log(self.not_r) - w2), -self.not_r * jnp.expm1(-w2))

    def log_survival_ratio(self, w1: Values, w2: Values) -> Values:
        v = w2 + self._log_shrink(w2)
        return self.alpha * (_log_shares(w1, v)[0] + v)

    def log_density_ratio(self, w1: Values, w2: Values) -> Values:
        log_shrink = self._log_shrink(w2)
        log_a, log_b = _log_shares(w1, w2 + log_shrink)
        log_slopes = _log_add(jnp.log(self.not_r) - w2, self.log_r + log_b + jnp.log1p(1 / self.alpha))
        return self.alpha * (log_a + w2 + log_shrink) + log_a + log_slopes - log_shrink

    def log_second_below(self, w1: Values, w2: Values) -> Values:
        log_shrink = self._log_shrink(w2)
        log_a, _ = _log_shares(w1, w2 + log_shrink)
        return _log_complement(self.alpha * (log_a + log_shrink), -jnp.expm1(log_a))

    def log_first_below(self, w1: Values, w2: Values) -> Values:
        # The chain is asymptotically dependent, so this probability vanishes like 1 − b: that factor stays a log.
        log_shrink = self._log_shrink(w2)
        log_a, log_b = _log_shares(w1, w2 + log_shrink)
        tiny = -log_b < jnp.finfo(log_b.dtype).eps ** 0.5
        safe = jnp.where(tiny, -1, log_b)
        quotient = jnp.where(
            tiny, self.alpha * (1 + (self.alpha - 1) * log_b / 2), jnp.expm1(self.alpha * safe) / jnp.expm1(safe)
        )
        log_not_b = log_a + jnp.log(-jnp.expm1(-w1))
        return log_not_b + jnp.log(quotient + jnp.exp(self.alpha * log_b + self.log_r - log_shrink))

    def decline(self, w1: Values, width1: Values, w2: Values, width2: Values) -> Decline:
        log_shrink, growth2, far2 = self._log_shrink(w2), _log_expm1(width2), w2 + width2
        log_a, log_b = _log_shares(w1, w2 + log_shrink)
        shared = _decline_of_sum(log_a + _log_expm1(width1), log_b + self.log_r - log_shrink + growth2)
        innovation = log1p_exp(jnp.log(self.not_r) + growth2 - far2 - self._log_shrink(far2))
        return shared._replace(second=shared.second + innovation)

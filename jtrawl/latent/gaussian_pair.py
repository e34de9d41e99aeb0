"""Two standard normal values with a correlation r between 0 and 1, in terms of their depths −log P(Z > z).

Each probability is an integral of positive terms over the range that matters, so it keeps its digits in the tail.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jtrawl.latent import normal
from jtrawl.latent.pair_laws import PairLaw, log1p_exp

Values = Float[Array, "*shape"]

# The quadrature covers the range in which the integrand is within exp(−_NEGLIGIBLE) of its peak.
_NEGLIGIBLE, _NODE_COUNT = 26.0, 32
# A rectangle that is open below begins at this depth, which is 11 standard deviations under the mean.
_SHALLOWEST = 1e-30


def _rule(like: Values) -> tuple[Values, Values]:
    """Gauss–Legendre nodes and weights on (0, 1), along a new first axis."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODE_COUNT)
    shape = (-1,) + (1,) * like.ndim
    return jnp.asarray((nodes.reshape(shape) + 1) / 2, like.dtype), jnp.asarray(weights.reshape(shape) / 2, like.dtype)


def _log_gain(a: Values, b: Values, log_r: Values) -> Values:
    """log(P(Z₁ > a, Z₂ > b) − P(Z₁ > a)P(Z₂ > b)): the pair's density integrated from 0 to r (Plackett, 1954).

    With q = (1 − r)/(1 + r), m = (a + b)/2 and d = (a − b)/2 the exponent is −(1 + q)(m² + d²/q)/2.
    """
    m2, d2, r = (a + b) ** 2 / 4 + 1e-10, (a - b) ** 2 / 4, jnp.exp(log_r)
    log_q = -jnp.log1p(2 * r / -jnp.expm1(log_r))
    peak = jnp.clip(jnp.sqrt(d2 / m2), jnp.exp(log_q), 1)
    least = m2 * peak + d2 / peak
    most = least + 2 * _NEGLIGIBLE
    root = (most + jnp.sqrt(jnp.maximum(most**2 - 4 * m2 * d2, 0))) / 2
    low, high = jnp.maximum(jnp.log(d2 / root), log_q), jnp.minimum(jnp.log(root / m2), 0)
    nodes, weights = _rule(least)
    t = jnp.exp((low + (high - low) * nodes) / 2)
    total = jnp.sum(weights * jnp.exp((least - m2 * t * t - d2 / (t * t)) / 2) * t / (1 + t * t), axis=0)
    return jnp.log(total * (high - low) / (2 * math.pi)) - (least + m2 + d2) / 2


def _conditional(a: Values, b: Values, log_r: Values) -> tuple[Values, Values]:
    """b in standard units of the law of Z₂ given Z₁ = a, and the variance of that law."""
    variance = -jnp.expm1(2 * log_r)
    return (b - a - jnp.expm1(log_r) * a) / jnp.sqrt(variance), variance


@jax.custom_jvp
def _log_survival_ratio(w1: Values, w2: Values, log_r: Values) -> Values:
    a, b = normal.score(jnp.stack([w1, w2]))  # in one array, so that it is compiled once
    return log1p_exp(_log_gain(a, b, log_r) + w1 + w2)


@_log_survival_ratio.defjvp
def _slopes(primals: tuple[Values, ...], tangents: tuple[Values, ...]) -> tuple[Values, Values]:
    """In closed form, which is far cheaper to compile and to run than derivatives of the quadrature."""
    (w1, w2, log_r), value = primals, _log_survival_ratio(*primals)
    depths = jnp.stack([w1, w2])
    scores = normal.score(depths)
    given, variance = _conditional(scores, scores[::-1], log_r)
    by_w1, by_w2 = -jnp.expm1(normal.log_tail(given) + depths[::-1] - value)
    by_r = jnp.exp(log_r + normal.log_density(scores[0]) + normal.log_density(given[0]) + w1 + w2 - value)
    return value, by_w1 * tangents[0] + by_w2 * tangents[1] + by_r / jnp.sqrt(variance) * tangents[2]


def _side(depth: Values, width: Values) -> tuple[Values, Values]:
    """The score at which a side of a rectangle begins, and its length, which cannot cancel."""
    # The score's second derivative goes as 1/depth², which must not overflow in single precision.
    depth = depth + max(_SHALLOWEST, float(jnp.finfo(depth.dtype).tiny) ** 0.4)
    narrow = width < float(jnp.finfo(width.dtype).eps) ** (1 / 3) * jnp.where(depth < 1, depth, 1)
    end = depth + jnp.where(narrow, width / 2, width)
    start, other = normal.score(depth), normal.score(end)
    return start, jnp.where(narrow, width * jnp.exp(-end - normal.log_density(other)), other - start)


def _window(start: Values, span: Values, floor: Values, roof: Values, slopes: Values, spread: Values) -> Values:
    """The shares of a strip's span between which it matters. Its edges are floor + slope·x and roof + slope·x."""
    mode = -spread * (slopes[0] * jnp.maximum(floor, 0) + slopes[1] * jnp.minimum(roof, 0))
    x = jnp.clip(mode, start, start + span)
    pull = slopes[0] * jnp.maximum(floor + slopes[0] * x, 0) + slopes[1] * jnp.minimum(roof + slopes[1] * x, 0)
    decay = jnp.abs(x / spread + pull / (1 - spread))
    reach = 2 * _NEGLIGIBLE / (decay + jnp.sqrt(decay**2 + 2 * _NEGLIGIBLE / spread))
    return jnp.clip(jnp.stack([x - start - reach, x - start + reach]) / jnp.where(span > 0, span, 1), 0, 1)


class GaussianPair(PairLaw):
    """The Gaussian copula. Its α is always 1."""

    def log_survival_ratio(self, w1: Values, w2: Values) -> Values:
        return _log_survival_ratio(*jnp.broadcast_arrays(w1, w2, self.log_r))

    def log_density_ratio(self, w1: Values, w2: Values) -> Values:
        b = normal.score(w2)
        z, variance = _conditional(normal.score(w1), b, self.log_r)
        return (b * b - z * z - jnp.log(variance)) / 2

    def log_second_below(self, w1: Values, w2: Values) -> Values:
        return normal.log_tail(-_conditional(normal.score(w1), normal.score(w2), self.log_r)[0])

    def log_rectangle(self, w1: Values, width1: Values, w2: Values, width2: Values) -> Values:
        """Half the difference of the two values, x, is independent of their mean, y, and has the smaller variance.

        So the probability of y's interval is smooth in x, over each of three strips between the corners.
        """
        w1, width1, w2, width2, spread = jnp.broadcast_arrays(w1, width1, w2, width2, self.not_r / 2)
        one, other = _side(w1, width1), _side(w2, width2)
        a, short, b, long = (jnp.where(one[1] <= other[1], p, q) for p, q in zip(one + other, other + one, strict=True))
        first, middle, last = jnp.eye(3, dtype=a.dtype).reshape(3, 3, *(1,) * a.ndim)
        start = (a - b - long + middle * short + last * long) / 2
        span = (middle * (long - short) + (1 - middle) * short) / 2
        floor, roof = last * b + (1 - last) * a, first * (b + long) + (1 - first) * (a + short)
        slopes = jnp.stack([2 * last - 1, 2 * first - 1])
        begin, end = _window(*lax.stop_gradient((start, span, floor, roof, slopes, spread)))
        nodes, weights = _rule(start)
        share = begin + (end - begin) * nodes
        x, scale = start + span * share, 1 / jnp.sqrt(1 - spread)
        height = (short * scale) * (first * share + middle + last * (1 - share))
        terms = normal.log_interval((floor + slopes[0] * x) * scale, height) - x * x / (2 * spread)
        peak = lax.stop_gradient(terms).max(axis=(0, 1))
        total = jnp.sum(weights * (end - begin) * span * jnp.exp(terms - peak), axis=(0, 1))
        return peak + jnp.log(total / jnp.sqrt(2 * math.pi * spread))

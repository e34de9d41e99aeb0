"""The normal law far into its tail, on the scale of the depth w = −log P(Z > z).

`jax.scipy.special.ndtri` takes a probability, which underflows, and it compiles several times more slowly.
"""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Values = Float[Array, "*shape"]

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
# (z + _POLE) times Mills's ratio P(Z > z)/φ(z) is smooth in (z − _POLE)/(z + _POLE) for all z ≥ 0 (Shepherd and
# Laframboise, 1981). A polynomial of this degree gives 14 digits, and compiles far faster than `erfc`.
_POLE, _DEGREE = 5.0, 21


def _mills_by_definition(z: float) -> float:
    if z < 5:
        return math.erfc(z / 2**0.5) / 2 * math.exp(z * z / 2 + _LOG_ROOT_TWO_PI)
    return functools.reduce(lambda rest, k: 1 / (z + k * rest), range(60, 0, -1), 0.0)  # Laplace's continued fraction


@functools.cache
def _mills_coefficients() -> list[float]:
    def scaled(t: Any) -> Any:
        return [(z + _POLE) * _mills_by_definition(z) for z in _POLE * (1 + t) / (1 - t)]

    return np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(scaled, _DEGREE)).tolist()  # type: ignore[no-any-return]


def log_density(z: Values) -> Values:
    return -z * z / 2 - _LOG_ROOT_TWO_PI


def _polynomial(coefficients: list[float], x: Values) -> Values:
    value = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        value = jax.lax.mul(jax.lax.add(value, np.asarray(coefficient, x.dtype)), x)
    return value + coefficients[0]


def mills(z: Values) -> Values:
    """P(Z > z)/φ(z), for z that is not far below zero."""
    shifted = z + _POLE
    return _polynomial(_mills_coefficients(), 1 - 2 * _POLE / shifted) / shifted


@jax.custom_jvp
def log_tail(z: Values) -> Values:
    """log P(Z > z)."""
    ratio, log_phi = mills(jnp.abs(z)), log_density(z)
    return jnp.where(z > 0, jnp.log(ratio) + log_phi, jnp.log1p(-ratio * jnp.exp(log_phi)))


@log_tail.defjvp
def _log_tail_slope(primals: tuple[Values], tangents: tuple[Values]) -> tuple[Values, Values]:
    value = log_tail(*primals)
    return value, -jnp.exp(log_density(*primals) - value) * tangents[0]


def rough_score(depth: Values) -> Values:
    """`score` to within 0.0005, for a depth of log 2 or more (Abramowitz and Stegun, 26.2.23)."""
    t = jnp.sqrt(2 * depth)
    return t - _polynomial([2.515517, 0.802853, 0.010328], t) / _polynomial([1.0, 1.432788, 0.189269, 0.001308], t)


@jax.custom_jvp
def score(depth: Values) -> Values:
    """The z with P(Z > z) = exp(−depth): the rough one, refined by three terms of Taylor's series."""
    upper = depth > math.log(2)
    w = jnp.where(upper, depth, -jnp.log(-jnp.expm1(-depth)))
    z = rough_score(w)
    ratio = mills(z)
    step, bend = ratio * (w + jnp.log(ratio) + log_density(z)), z - 1 / ratio
    z += step * (1 + step * (bend / 2 + step * (bend * bend + 1 + z * bend) / 6))
    return jnp.where(upper, z, -z)


@score.defjvp
def _score_slope(primals: tuple[Values], tangents: tuple[Values]) -> tuple[Values, Values]:
    z = score(*primals)
    return z, jnp.exp(-primals[0] - log_density(z)) * tangents[0]


def log_interval(low: Values, width: Values) -> Values:
    """log P(low < Z ≤ low + width), by a series where the difference would cancel."""
    middle = low + width / 2
    middle = jnp.where(middle < 0, -middle, middle)
    narrow = width * (1 + middle) < 4 * float(jnp.finfo(middle.dtype).eps) ** 0.2
    half = jnp.where(narrow, 1, width / 2)
    near, far = log_tail(middle - half), log_tail(middle + half)
    by_series = width * (1 + width * width * (middle * middle - 1) / 24)
    return jnp.where(narrow, log_density(middle), near) + jnp.log(jnp.where(narrow, by_series, -jnp.expm1(far - near)))

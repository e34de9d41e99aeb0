"""The normal law far into its tail, on the scale of the depth w = −log P(Z > z).

`jax.scipy.special.ndtri` takes a probability, which underflows, and it compiles several times more slowly.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

Values = Float[Array, "*shape"]

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
# z·P(Z > z)/φ(z) in powers of 1/z² (Abramowitz and Stegun, 26.2.12), and where erfc comes close to underflow.
_FAR_SERIES = [1.0, -1.0, 3.0, -15.0, 105.0, -945.0]
_FAR = {np.dtype("float64"): 35.0, np.dtype("float32"): 10.0}


def log_density(z: Values) -> Values:
    return -z * z / 2 - _LOG_ROOT_TWO_PI


def _polynomial(coefficients: list[float], x: Values) -> Values:
    value = jnp.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value = value * x + coefficient
    return value


def _log_small_tail(z: Values) -> Values:
    """log P(Z > z), for z that is not far below zero."""
    far = z > _FAR[z.dtype]
    tail = jnp.where(far, _polynomial(_FAR_SERIES, 1 / (z * z)) / z, jax.lax.erfc(z * 0.5**0.5) / 2)
    return jnp.log(tail) + jnp.where(far, log_density(z), 0)


@jax.custom_jvp
def log_tail(z: Values) -> Values:
    """log P(Z > z)."""
    small = _log_small_tail(jnp.abs(z))
    return jnp.where(z > 0, small, jnp.log1p(-jnp.exp(small)))


@log_tail.defjvp
def _log_tail_slope(primals: tuple[Values], tangents: tuple[Values]) -> tuple[Values, Values]:
    value = log_tail(*primals)
    return value, -jnp.exp(log_density(*primals) - value) * tangents[0]


@jax.custom_jvp
def score(depth: Values) -> Values:
    """The z with P(Z > z) = exp(−depth): Abramowitz and Stegun's 26.2.23, refined by three terms of Taylor's series."""
    upper = depth > math.log(2)
    w = jnp.where(upper, depth, -jnp.log(-jnp.expm1(-depth)))
    t = jnp.sqrt(2 * w)
    z = t - _polynomial([2.515517, 0.802853, 0.010328], t) / _polynomial([1.0, 1.432788, 0.189269, 0.001308], t)
    reached = _log_small_tail(z)
    mills = jnp.exp(reached - log_density(z))
    step, bend = mills * (w + reached), z - 1 / mills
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

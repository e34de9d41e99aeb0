"""Random numbers for the samplers, written by hand because `jax.random` is several times slower on a CPU."""

import math
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray, UInt32

Scalar = Float[Array, ""]

# Samplers work on this many numbers at once: they stay in cache, and a rejection loop over them ends soon.
CHUNK = 8192
_FOLD = 32
_LOG_LARGEST_VALUE = 6.0  # of Λ, when α is small
_BELOW_ONE = 1 - 2.0**-24
_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


def threefry(key: UInt32[Array, "2"], high: UInt32[Array, ""], low: UInt32[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    """JAX's own generator, Threefry-2x32 with 20 rounds, unrolled so that it compiles to one vectorised loop."""
    schedule = (key[0], key[1], key[0] ^ key[1] ^ jnp.uint32(0x1BD11BDA))
    a, b = high + schedule[0], low + schedule[1]
    for group in range(1, 6):
        for rotation in _ROTATIONS[(group - 1) % 2]:
            a = a + b
            b = a ^ ((b << rotation) | (b >> (32 - rotation)))
        a, b = a + schedule[group % 3], b + (schedule[(group + 1) % 3] + group)
    return a ^ b


class Stream(NamedTuple):
    """A key and the number of draws made from it. Each draw returns the stream to use next."""

    key: UInt32[Array, "2"]
    used: UInt32[Array, ""]

    @classmethod
    def from_key(cls, key: PRNGKeyArray) -> Self:
        return cls(jax.random.bits(key, (2,), jnp.uint32), jnp.uint32(0))

    def split(self) -> tuple["Stream", "Stream"]:
        """Two streams that never meet."""
        return self, Stream(self.key, self.used + jnp.uint32(2**31))

    def uniform(self, rows: int, size: int) -> tuple["Stream", Float[Array, "rows size"]]:
        """Numbers strictly between 0 and 1, in float32 whatever the precision: only its logarithm is vectorised."""

        def fill(row: Array, filled: Array) -> Array:
            bits = threefry(self.key, self.used + row.astype(jnp.uint32), jnp.arange(size, dtype=jnp.uint32))
            uniform = jnp.minimum((bits.astype(jnp.float32) + 0.5) * 2.0**-32, _BELOW_ONE)
            return jax.lax.dynamic_update_index_in_dim(filled, uniform, row, 0)

        # The loop keeps the compiler from copying the generator into every expression that uses its output.
        uniforms = jax.lax.fori_loop(jnp.int32(0), jnp.int32(rows), fill, jnp.zeros((rows, size), jnp.float32))
        return Stream(self.key, self.used + rows), uniforms

    def _attempt(self, scale: Float[Array, " size"]) -> tuple["Stream", Float[Array, " size"], Float[Array, " size"]]:
        """A proposal t for each, and the logarithm of its uniform over the bound: below zero if it is accepted."""
        stream, (first, second) = self.uniform(2, scale.size)
        t = jax.lax.rsqrt(3 * scale) * normal_from(first)
        # For t below −1 the logarithm is NaN, and the comparison rejects.
        return stream, t, jnp.log(second) - scale * _log1p_past_cubic(t)

    def gamma(
        self, shape: Float[Array, " size"], log_scale: Scalar | float = 0.0
    ) -> tuple["Stream", Float[Array, " size"]]:
        """Gamma(shape) times exp(log_scale), after Marsaglia and Tsang (2000); zero where the shape is zero."""
        boosted, columns = shape < 1, -(-shape.size // _FOLD)
        centre = jnp.where(boosted, shape + 1, shape) - 1 / 3
        scale = jnp.pad((3 * centre).astype(jnp.float32), (0, _FOLD * columns - shape.size), constant_values=2)
        stream, t, log_spare = self._attempt(scale)

        # Few are rejected, so only one in each column of _FOLD is tried again at a time. A bit marks each that waits.
        def retry(state: tuple[Stream, Array, Array, Array]) -> tuple[Stream, Array, Array, Array]:
            stream, t, log_spare, waiting = state
            row = jnp.uint32(_FOLD - 1) - jax.lax.clz(waiting | 1)
            place = row.astype(jnp.int32) * columns + jnp.arange(columns, dtype=jnp.int32)
            stream, new, spare = stream._attempt(scale[place])
            place = jnp.where(waiting > 0, place, scale.size)
            waiting = jnp.where(spare < 0, waiting & ~(jnp.uint32(1) << row), waiting)
            return stream, t.at[place].set(new, mode="drop"), log_spare.at[place].set(spare, mode="drop"), waiting

        def any_waits(state: tuple[Stream, Array, Array, Array]) -> Array:
            *_, waiting = state
            return waiting.any()

        rejected = (~(log_spare < 0) & (scale > 0) & (scale < jnp.inf)).reshape(_FOLD, columns).astype(jnp.uint32)
        waiting = jnp.sum(rejected << jnp.arange(_FOLD, dtype=jnp.uint32)[:, None], axis=0, dtype=jnp.uint32)
        stream, t, log_spare, _ = jax.lax.while_loop(any_waits, retry, (stream, t, log_spare, waiting))
        t, log_spare = (part[: shape.size].astype(shape.dtype) for part in (t, log_spare))
        value = jnp.where(shape <= 0, 0, centre * (1 + t) ** 3)
        # An accepted uniform over its bound is a fresh uniform, which takes Gamma(a + 1) down to Gamma(a).
        return stream, value * jnp.exp(log_scale + jnp.where(boosted & (shape > 0), log_spare / shape, 0))


def running_sum(values: Float[Array, " size"]) -> Float[Array, " size"]:
    """`cumsum`, by a product within short rows, which is several times faster on a CPU."""
    rows = jnp.pad(values, (0, -values.size % _FOLD)).reshape(-1, _FOLD)
    within = jnp.matmul(rows, jnp.triu(jnp.ones((_FOLD, _FOLD), values.dtype)), precision="highest")
    return (within + jnp.pad(within[:-1, -1].cumsum(), (1, 0))[:, None]).ravel()[: values.size]


def headroom(alpha: Scalar) -> Scalar:
    """The log of the factor by which paths are drawn too large, so that a small α does not make them underflow."""
    return jnp.minimum(math.log(1e12) / alpha, math.log(jnp.finfo(alpha.dtype).max) - _LOG_LARGEST_VALUE)


def least_alpha(dtype: Any) -> float:
    """Below this α, more than one latent value in 10⁹ underflows even so."""
    limits = jnp.finfo(dtype)
    return math.log(1e9) / (math.log(limits.max) - _LOG_LARGEST_VALUE - math.log(limits.tiny))


def normal_from(uniform: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    return 2**0.5 * jax.lax.erf_inv(jnp.maximum(2 * uniform - 1, -_BELOW_ONE))


def _log1p_past_cubic(t: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """log(1 + t) − t + t²/2 − t³/3, by its series where the terms would cancel."""
    series = jnp.zeros_like(t)
    for power in range(13, 3, -1):
        series = 1 / power - t * series
    return jnp.where(jnp.abs(t) < 0.25, -(t**4) * series, jnp.log(1 + t) - t * (1 - t * (1 / 2 - t / 3)))


def chunks_of(n: int) -> tuple[int, int]:
    """The number and the common length of the chunks that cover n steps."""
    number = -(-n // CHUNK)
    return number, -(-n // number)

"""Paths of a stationary Gaussian process with a given autocorrelation.

The functions that take `xp` serve both JAX and the host's sampler in NumPy.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jtrawl.latent.base import LatentProcess

Path = Float[Array, " n"]
Correlation = Callable[[Any], Any]  # of lags

# At irregular times a value is drawn given those this many places back: all of the nearest, and some far ones.
_BACK = np.array([1, 2, 3, 4, 5, 6, 8, 11, 16, 23, 32, 48, 64, 128, 256, 512, 2048, 8192])
_AT_ONCE = 1024
_STRIDE, _NEAR = 16, 2048


def _eigenvalues(xp: Any, correlation: Correlation, half: int) -> Float[Any, " half+1"]:
    """Of the correlation wrapped round a circle. A long circle takes a small part of the lags.

    High frequencies come from the near lags alone, and vary slowly, so they are interpolated. Low ones come from
    every few lags, less the high ones that those fold onto them.
    """

    def transform(values: Any) -> Any:
        return xp.fft.hfft(values)[: len(values)]

    def stretched(values: Any) -> Any:
        between = values[:-1, None] + xp.diff(values)[:, None] * (xp.arange(_STRIDE) / _STRIDE)
        return xp.append(between.ravel(), values[-1])

    if half < 2 * _STRIDE * _NEAR:
        return transform(correlation(xp.arange(half + 1.0)))
    lags = xp.arange(half // _STRIDE + 1.0)
    # The near lags fade out over five strides, which leaves exp(−24) of the rest above the low frequencies.
    near = correlation(lags) * (1 - xp.tanh((lags - _NEAR / 2) / (5 * _STRIDE))) / 2
    low = _STRIDE * (transform(correlation(_STRIDE * lags)) - stretched(transform(near[::_STRIDE])))
    return stretched(transform(near)) + xp.pad(low, (0, half + 1 - len(low)))


def amplitudes(xp: Any, correlation: Correlation, half: int) -> tuple[Float[Any, " half+1"], Any]:
    """Those of a path round a circle of 2·half steps (Davies and Harte, 1987), and whether they are accurate.

    Negative eigenvalues become zero (Wood and Chan, 1994), which moves no correlation by more than twice their mean.
    That must be lost in rounding, or in the change over one step, which sets the lengths of spells.
    """
    eigenvalues = _eigenvalues(xp, correlation, half)
    limits, error = np.finfo(eigenvalues.dtype), xp.maximum(-eigenvalues, 0).mean()
    # The two real frequencies keep only one part of their noise.
    shares = xp.pad(xp.full(half - 1, 0.5), 1, constant_values=1) / (1 + error)
    roots = xp.sqrt(shares * xp.maximum(eigenvalues, limits.tiny**0.5)).astype(np.float32)
    return roots, error <= 0.01 * (1 - correlation(xp.ones(()))) + 10 * limits.eps


def around_circle(xp: Any, roots: Float[Any, "*paths half+1"], noise: Any) -> Float[Any, "*paths 2*half"]:
    """From complex noise whose two parts are standard normal. Like the noise, the paths have the digits of float32."""
    return xp.fft.irfft(roots * noise, norm="ortho")


@jax.jit
def regressions(trawl: LatentProcess, times: Path) -> tuple[Float[Array, "n back"], Path]:
    """Each value's weights on a few earlier ones, and the spread that is left (Vecchia, 1988). Exact if Markov."""
    jitter = 1e3 * jnp.finfo(times.dtype).eps if times.dtype == jnp.float64 else 1e-5

    def one(place: Array) -> tuple[Array, Array]:
        places = jnp.append(place - _BACK[::-1], place)
        at, real = times[jnp.maximum(places, 0)], (places >= 0) & (places >= 0)[:, None]
        matrix = jnp.where(real, trawl.autocorrelation(at - at[:, None]), 0)
        root = jnp.linalg.cholesky(jnp.where(jnp.eye(len(at), dtype=bool), 1 + jitter, matrix))
        weights = jax.scipy.linalg.solve_triangular(root[:-1, :-1], root[-1, :-1], lower=True, trans=1)
        return weights[::-1], root[-1, -1]

    return jax.lax.map(one, jnp.arange(len(times)), batch_size=_AT_ONCE)  # type: ignore[no-any-return]


@jax.jit
def one_by_one(weights: Float[Array, "n back"], spreads: Path, noise: Path) -> Path:
    """The path that those regressions make of standard normal noise."""

    def step(place: Array, path: Path) -> Path:
        return path.at[place].add(jnp.sum(weights[place] * path[jnp.maximum(place - _BACK, 0)]))

    return jax.lax.fori_loop(0, len(noise), step, spreads * noise)  # type: ignore[no-any-return]


def fast_size(least: int) -> int:
    """The next size whose Fourier transform is quick."""
    return min(factor << max((least - 1) // factor, 0).bit_length() for factor in (4, 5, 6, 9, 15))

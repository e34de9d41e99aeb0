"""Paths of a stationary Gaussian process with a given autocorrelation.

The functions that take `xp` serve both JAX and the host's sampler in NumPy.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jtrawl.latent.base import LatentProcess

Path = Float[Array, " n"]

# At irregular times a value is drawn given those this many places back: all of the nearest, and some far ones.
_BACK = np.array([1, 2, 3, 4, 5, 6, 8, 11, 16, 23, 32, 48, 64, 128, 256, 512, 2048, 8192])
_AT_ONCE = 1024


def amplitudes(xp: Any, correlation: Float[Any, "*paths half+1"]) -> tuple[Float[Any, "*paths half+1"], Any]:
    """The roots of the eigenvalues of the correlation wrapped round a circle (Davies and Harte, 1987), and the error.

    Negative eigenvalues become zero (Wood and Chan, 1994). No correlation moves by more than twice that error.
    """
    spectrum = xp.fft.hfft(correlation)[..., : correlation.shape[-1]]
    error = xp.maximum(-spectrum, 0).mean(axis=-1, keepdims=True)
    return xp.sqrt(xp.maximum(spectrum, 0) / (1 + error)), error.max()


def is_accurate(correlation: Float[Any, "*paths half+1"], error: Any) -> Any:
    """Whether that error is lost in the change over one step, which sets the lengths of spells, or in rounding."""
    return error <= 0.01 * (1 - correlation[..., 1].max()) + 10 * np.finfo(correlation.dtype).eps


def around_circle(xp: Any, roots: Float[Any, "*paths half+1"], noise: Any) -> Float[Any, "*paths 2*half"]:
    """A path for each row of `roots`, from complex noise whose two parts are standard normal."""
    half = roots.shape[-1] - 1
    # The two real frequencies keep only one part of their noise.
    scale = xp.where(xp.arange(half + 1) % half == 0, 1, 0.5**0.5).astype(roots.dtype)
    return xp.fft.irfft(roots * scale * noise, norm="ortho")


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

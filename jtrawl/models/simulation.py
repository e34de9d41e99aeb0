"""Paths of the latent process and of the excesses."""

import functools
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks
from jtrawl.latent.base import LatentProcess
from jtrawl.latent.draws import Stream
from jtrawl.models.levels import require_margin_for

if TYPE_CHECKING:
    from jtrawl.models.base import Model

Path = Float[Array, " n"]


def simulate(model: "Model", key: PRNGKeyArray, n: int | None, times: Any, *, latent: bool) -> Path:
    if (n is None) == (times is None):
        raise JtrawlError("Give either n, the number of steps, or times, but not both.")
    _require_key(key)
    order = None
    if times is not None:
        times = checks.time_points(times, distinct=not latent)
        n = times.size
        if checks.is_traced(times) or (np.diff(times) < 0).any():
            order = times.argsort()
    n = checks.count("n", n)
    if not latent:
        require_margin_for(model, n)
    model.latent.check_valid()
    return _simulate(model, key, times, order, n, latent)


def _require_key(key: Any) -> None:
    typed = isinstance(key, jax.Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    if not (key.ndim == 0 if typed else np.ndim(key) == 1 and getattr(key, "dtype", None) == np.uint32):
        raise JtrawlError("key must be one JAX key, such as jax.random.key(0). Use jax.vmap for several paths.")


@functools.partial(jax.jit, static_argnames=["n", "latent"])
def _simulate(
    model: "Model", key: PRNGKeyArray, times: Path | None, order: Int[Array, " n"] | None, n: int, latent: bool
) -> Path:
    path_key, excess_key = jax.random.split(key)
    alpha = jnp.asarray(model.alpha, dtype=float)
    if times is not None and order is not None:
        times = times[order]
    path = _unit_path(n, model.latent, Stream.from_key(path_key), alpha, times)
    if order is not None:
        path = jnp.zeros_like(path).at[order].set(path)
    if latent:
        return path / model.beta
    # Given Λ, κ + X is E/Λ for an exponential E, unless that is below κ.
    margin = model.margin
    hazard = alpha * jnp.log1p(jax.random.exponential(excess_key, (n,)) / path) + margin.log_probability
    return margin.inverse_hazard(jnp.maximum(hazard, 0))


@functools.partial(jax.custom_jvp, nondiff_argnums=[0])
def _unit_path(n: int, latent: LatentProcess, stream: Stream, alpha: Array, times: Path | None) -> Path:
    # Batched loops would copy every path at every turn, so a batch is drawn path by path.
    @sequential_vmap
    def draw(latent: LatentProcess, stream: Stream, alpha: Array, times: Path | None) -> Path:
        return latent.unit_sample(stream, alpha, n, times)

    return draw(latent, stream, alpha, times)


@_unit_path.defjvp
def _refuse_derivative(n: int, primals: Any, tangents: Any) -> Any:
    raise JtrawlError(
        "A simulated path jumps as alpha, the times or the latent parameters change, so it has no derivative in "
        "them. Hold them fixed with jax.lax.stop_gradient, or differentiate an exact quantity of the model."
    )

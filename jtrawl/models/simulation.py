"""Paths of a gamma latent process and of the excesses."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import sequential_vmap
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks
from jtrawl.latent.base import LatentProcess
from jtrawl.latent.draws import Stream, headroom, least_alpha
from jtrawl.limits import check_simulated_steps
from jtrawl.models.depths import require_margin_for
from jtrawl.models.margin import Margin
from jtrawl.models.parts import Parts

Path = Float[Array, " n"]


def checked_steps(model: Parts, key: Any, n: int | None, times: Any, *, latent: bool) -> tuple[int, Any, Any]:
    """The number of steps, their times if they are given, and the order that sorts those if they need it."""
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
    check_simulated_steps(n)
    if not latent:
        require_margin_for(model, n)
    model.latent.check_valid()
    return n, times, order


def require_process(latent: LatentProcess) -> None:
    if latent.depends_on_level:
        raise JtrawlError(
            "With gamma noise a tapered trawl holds level by level, and is no single process that could be simulated. "
            "Use model='gaussian', or build a model on latent.at_rarity(w), the trawl of one level."
        )


def simulate(model: Parts, key: PRNGKeyArray, n: int | None, times: Any, *, latent: bool) -> Path:
    n, times, order = checked_steps(model, key, n, times, latent=latent)
    require_process(model.latent)
    require_range_for(model.alpha)
    stream, key = _split(key)
    path = _ordered_path(model.latent, model.alpha, stream, times, order, n)
    return _latent_values(model.alpha, model.beta, path) if latent else _excesses(model.margin, model.alpha, key, path)


def require_range_for(alpha: Any) -> None:
    least = least_alpha(alpha.dtype)
    if not checks.is_traced(alpha) and np.asarray(alpha) < least:
        remedy = "Use a larger alpha" if alpha.dtype == np.float64 else "Simulate inside `with jax.enable_x64(True):`"
        raise JtrawlError(
            f"With alpha = {float(alpha):.3g} the latent values span more orders of magnitude than {alpha.dtype} "
            f"holds, which is enough down to alpha = {least:.3g}. {remedy}."
        )


def _require_key(key: Any) -> None:
    typed = isinstance(key, jax.Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    if not (key.ndim == 0 if typed else np.ndim(key) == 1 and getattr(key, "dtype", None) == np.uint32):
        raise JtrawlError("key must be one JAX key, such as jax.random.key(0). Use jax.vmap for several paths.")


@jax.jit
def _split(key: PRNGKeyArray) -> tuple[Stream, PRNGKeyArray]:
    path_key, excess_key = jax.random.split(key)
    return Stream.from_key(path_key), excess_key


@functools.partial(jax.jit, static_argnames="n")
def _ordered_path(
    latent: LatentProcess, alpha: Array, stream: Stream, times: Path | None, order: Int[Array, " n"] | None, n: int
) -> Path:
    """The latent path as `unit_sample` scales it; `order` sorts the times, if they need it."""
    if times is None or order is None:
        return _unit_path(n, latent, stream, alpha, times)
    return jnp.zeros(n).at[order].set(_unit_path(n, latent, stream, alpha, times[order]))


@jax.jit
def _latent_values(alpha: Array, beta: Array, path: Path) -> Path:
    return jnp.where(alpha < least_alpha(path.dtype), jnp.nan, path * jnp.exp(-headroom(alpha)) / beta)


@jax.jit
def _excesses(margin: Margin, alpha: Array, key: PRNGKeyArray, path: Path) -> Path:
    """Given Λ, κ + X is E/Λ for an exponential E, unless that is below κ."""
    log_path = jnp.log(jnp.maximum(path, jnp.finfo(path.dtype).tiny)) - headroom(alpha)
    depth = jax.nn.softplus(jnp.log(jax.random.exponential(key, path.shape)) - log_path)
    excesses = margin.inverse_hazard(jnp.maximum(alpha * depth + margin.log_probability, 0))
    return jnp.where(alpha < least_alpha(path.dtype), jnp.nan, excesses)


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

"""Paths of a Gaussian model, in JAX."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks, gaussian_paths, normal
from jtrawl.latent.base import LatentProcess
from jtrawl.latent.draws import Stream, normal_from
from jtrawl.latent.ladder import MOST_TRAWLS, Ladder
from jtrawl.models.margin import Margin
from jtrawl.models.parts import Parts
from jtrawl.models.simulation import checked_steps

Path = Float[Array, " n"]

# The circle of a short path is made this long, so that a slow correlation has room to fade.
_LEAST_HALF = 2**13


def simulate(model: Parts, key: PRNGKeyArray, n: int | None, times: Any, *, latent: bool) -> Path:
    n, times, order = checked_steps(model, key, n, times, latent=latent)
    path, accurate = _scores(model.latent, -model.margin.log_probability, key, times, order, n)
    if not checks.is_traced(accurate) and not accurate:
        raise JtrawlError(
            f"{model.latent!r} changes too slowly to be drawn accurately over {n:,} steps. Give times=np.arange({n}), "
            "or take longer steps."
        )
    return path if latent else _excesses(model.margin, path)


@functools.partial(jax.jit, static_argnames="n")
def _scores(
    trawl: LatentProcess, floors: Array, key: PRNGKeyArray, times: Path | None, order: Int[Array, " n"] | None, n: int
) -> tuple[Path, Array]:
    ladder = Ladder.above(jnp, floors.min(), MOST_TRAWLS if trawl.depends_on_level else 1)
    half = gaussian_paths.fast_size(max(n, _LEAST_HALF))
    noise = normal_from(Stream.from_key(key).uniform(2, half + 1)[1])

    def path_at(rarity: Array) -> tuple[Path, Array]:
        own = trawl.at_rarity(rarity)
        if times is not None:
            ordered = times if order is None else times[order]
            path = gaussian_paths.one_by_one(*gaussian_paths.regressions(own, ordered), noise[0, :n].astype(float))
            return path if order is None else path.at[order].set(path), jnp.isfinite(path).all()
        roots, accurate = gaussian_paths.amplitudes(jnp, own.autocorrelation, half)
        return gaussian_paths.around_circle(jnp, roots, jax.lax.complex(*noise))[:n].astype(float), accurate

    paths, accurate = jax.lax.map(path_at, ladder.drawn)
    path = ladder.reached(jnp, normal.score(ladder.rungs), paths)
    return jnp.where(accurate.all(), path, jnp.nan), accurate.all()


@jax.jit
def _excesses(margin: Margin, path: Path) -> Path:
    return margin.inverse_hazard(jnp.maximum(margin.log_probability - normal.log_tail(path), 0))

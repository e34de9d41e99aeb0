"""Chains of BlackJAX's No-U-Turn sampler.

One short program serves the warm-up and the sampling alike, so it is compiled once, progress can be shown, and the
chains run on threads. BlackJAX's own window adaptation would compile the sampler twice and pool no chains.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jtrawl.bayes.density import Density, Surface
from jtrawl.errors import JtrawlError
from jtrawl.numerics import compiled
from jtrawl.numerics.parallel import in_threads

STRETCH = 50  # draws in one call
_MOST_DOUBLINGS = 8
_FIRST_STEP = 0.5
_TRIES_TO_START = 30


class Trace(NamedTuple):
    points: Float[Any, "*chains draws moving"]
    free: Float[Any, "*chains draws size"]
    log_density: Float[Any, "*chains draws"]
    energy: Float[Any, "*chains draws"]
    divergent: Bool[Any, "*chains draws"]


@compiled.brief
def _begin(density: Density, acceptance: float, surface: Surface, point: Array) -> tuple[Any, Any]:
    from blackjax import nuts
    from blackjax.adaptation.step_size import dual_averaging_adaptation

    tuning = dual_averaging_adaptation(acceptance)[0](_FIRST_STEP)
    return nuts.init(point, functools.partial(density.log_density, surface)), tuning


def _advance(
    density: Density, acceptance: float, surface: Surface, chain: Any, seeds: Int[Array, " 3"], tunes: Bool[Array, ""]
) -> tuple[Any, Trace]:
    from blackjax import nuts
    from blackjax.adaptation.step_size import dual_averaging_adaptation

    kernel, tune = nuts.build_kernel(), dual_averaging_adaptation(acceptance)[1]
    log_density, masses = functools.partial(density.log_density, surface), jnp.ones(surface.axes.shape[1])

    def step(chain: Any, key: Array) -> tuple[Any, Trace]:
        state, tuning = chain
        size = jnp.exp(jnp.where(tunes, tuning.log_step_size, tuning.log_step_size_avg))
        state, info = kernel(key, state, log_density, size, masses, _MOST_DOUBLINGS)
        tuning = jax.tree.map(functools.partial(jnp.where, tunes), tune(tuning, info.acceptance_rate), tuning)
        free = density.free(surface, state.position)
        return (state, tuning), Trace(state.position, free, state.logdensity, info.energy, info.is_divergent)

    key = jax.random.fold_in(jax.random.fold_in(jax.random.key(seeds[0]), seeds[1]), seeds[2])
    return lax.scan(step, chain, jax.random.split(key, STRETCH))


def _joined(traces: list[Trace], join: Callable[..., np.ndarray]) -> Trace:
    return Trace(*map(join, zip(*traces, strict=True)))


def sample(
    density: Density,
    surface: Surface,
    chains: int,
    stretches: tuple[int, int, int],
    acceptance: float,
    seed: int,
    advance: Callable[[int], None],
) -> Trace:
    """`stretches` go to learning the covariance, to tuning the step in the new coordinates, and to the draws."""
    static, generator = (density, acceptance), np.random.default_rng(seed)

    def scattered() -> Any:
        for attempt in range(_TRIES_TO_START):
            point = generator.uniform(-2, 2, surface.axes.shape[1]) * (1 + attempt // 10)
            chain = compiled.fetch(_begin, static, surface, point)
            if np.isfinite(chain[0].logdensity) and np.isfinite(chain[0].logdensity_grad).all():
                return chain
        raise JtrawlError(
            "The posterior is zero wherever it was tried. Check that the priors allow the fit's estimates."
        )

    def run(surface: Surface, states: list[Any], stage: int) -> tuple[list[Any], Trace]:
        def one(k: int) -> tuple[Any, Trace]:
            chain, traces, first = states[k], [], sum(stretches[:stage])
            for stretch in range(first, first + stretches[stage]):
                seeds = np.array([seed % 2**63, k, stretch])
                chain, trace = compiled.fetch(_advance, static, surface, chain, seeds, np.array(stage < 2))
                traces.append(trace)
                advance(STRETCH)
            return chain, _joined(traces, np.concatenate)

        ends, traces = zip(*in_threads(one, range(chains)), strict=True)
        return list(ends), _joined(list(traces), np.stack)

    points = run(surface, [scattered() for _ in range(chains)], 0)[1].points
    pooled = np.concatenate(points[:, points.shape[1] // 4 :])
    moved = surface.recentred(pooled, np.full(len(pooled), 1 / len(pooled)))
    inner = surface.origin - moved.origin + points[:, -1] @ surface.axes.T
    states = [compiled.fetch(_begin, static, moved, point) for point in inner @ np.linalg.pinv(moved.axes).T]
    return run(moved, run(moved, states, 1)[0], 2)[1]

"""The variability J of the score: a Bartlett-weighted sum of its autocovariances over time."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

SPAN = 1024  # times handled at once, few enough to stay in cache
_BLOCK = 16
AUTOMATIC = -1


class Timeline(NamedTuple):
    """Which pairs start at each time. At least one whole span after the last time holds entry 0."""

    entries: Int[Any, "lags capacity"]
    sizes: Int[Any, " 3"]  # times, observed times, bandwidth or AUTOMATIC


def timeline_capacity(times: int) -> int:
    return (-(-times // SPAN) + 1) * SPAN


def _running_sum(values: Float[Array, "span size"]) -> Float[Array, "span size"]:
    """A cumulative sum by two triangular products, which is faster than `cumsum` on a CPU."""
    inner = jnp.einsum("ij,bjp->bip", np.tri(_BLOCK), values.reshape(-1, _BLOCK, values.shape[1]))
    return (inner + (np.tri(len(inner), k=-1) @ inner[:, -1])[:, None]).reshape(values.shape)


def _automatic_bandwidth(moments: Float[Array, "2 size"], used: Bool[Array, " size"], timeline: Timeline) -> Array:
    """The plug-in rule of Andrews (1991) for an AR(1), averaged over the scores so that units do not matter."""
    used = used & (moments[0] > 0)
    correlation = jnp.clip(moments[1] / jnp.where(used, moments[0], 1), 0, 0.995)
    roughness = jnp.sum(jnp.where(used, (2 * correlation / (1 - correlation**2)) ** 2, 0)) / jnp.maximum(used.sum(), 1)
    rule = jnp.ceil(1.1447 * jnp.cbrt(roughness * timeline.sizes[1])).astype(timeline.sizes.dtype)
    # An exceedance enters the scores of max_lag earlier times, so they are correlated at least that far.
    return jnp.minimum(jnp.maximum(rule, 2 * len(timeline.entries)), timeline.sizes[0] // 4)


def variability(
    scores: Float[Array, "entries size"], timeline: Timeline, used: Bool[Array, " size"]
) -> tuple[Float[Array, "size size"], Int[Array, ""]]:
    """J = Σ_{|h| ≤ b} (1 − |h|/(b + 1)) Σ_t s_t s_{t+h}ᵀ, and the bandwidth b.

    That equals Σ_t m_t m_tᵀ/(b + 1) for moving sums m of b + 1 scores, so the cost does not depend on b.
    """
    size, (times, _, requested) = scores.shape[1], timeline.sizes
    spans = -(-times // SPAN) + 1

    def accumulate(i: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        totals, last, moments = carry
        entries = lax.dynamic_slice_in_dim(timeline.entries, i * SPAN, SPAN, axis=1).astype(jnp.int32)

        def gather(where: Array) -> Array:
            return scores.at[where].get(mode="promise_in_bounds", wrap_negative_indices=False)

        # Written out, a few lags fuse into one loop.
        by_time = functools.reduce(jnp.add, map(gather, entries)) if len(entries) <= 8 else gather(entries).sum(axis=0)
        running = last + _running_sum(by_time)
        products = [by_time * by_time, by_time * jnp.concatenate([jnp.zeros((1, size)), by_time[:-1]])]
        sums = lax.reduce(products, [0.0, 0.0], lambda a, b: [a[0] + b[0], a[1] + b[1]], (0,))
        return (
            lax.dynamic_update_slice_in_dim(totals, running, (i + 1) * SPAN, 0),
            running[-1],
            moments + jnp.stack(sums),
        )

    empty = jnp.zeros((timeline.entries.shape[1] + SPAN, size))
    totals, _, moments = lax.fori_loop(0, spans, accumulate, (empty, jnp.zeros(size), jnp.zeros((2, size))))
    bandwidth = jnp.where(requested == AUTOMATIC, _automatic_bandwidth(moments, used, timeline), requested)

    def totals_from(time: Array) -> Array:
        # The totals are constant over the spans before the first time and after the last, so clipping is exact.
        return lax.dynamic_slice_in_dim(totals, jnp.clip(time + SPAN, 0, spans * SPAN), SPAN)

    def add_products(i: Array, total: Array) -> Array:
        moving = totals_from(i * SPAN) - totals_from(i * SPAN - bandwidth - 1)
        return total + moving.T @ moving

    total = lax.fori_loop(0, -(-(times + bandwidth) // SPAN), add_products, jnp.zeros((size, size)))
    return total / (bandwidth + 1), bandwidth

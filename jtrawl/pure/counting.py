"""Counting pairs under tracing, in shapes that a stated capacity for exceedances fixes.

`list_pairs` serves `loglik` and derivatives in the data. `tabulate` merges the equal pairs of that list for the solver.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jtrawl.likelihood.pair_sum import CHUNK, PairTable
from jtrawl.likelihood.pair_table import LagCounts
from jtrawl.pure.sandwich import by_stride

ByTime = Float[Array, " n"]

_GOLDEN = np.uint32(2654435761)  # Knuth's multiplier, 2³² over the golden ratio


class Pairs(NamedTuple):
    """Every pair; or else those that each exceedance begins, then those that it ends and a zero begins."""

    observed: Bool[Array, " n"]
    first: Int[Array, "lags listed"]
    x: Float[Array, "lags listed"]
    y: Float[Array, "lags listed"]
    weights: Float[Array, "lags listed"]  # NaN if the list has overflowed
    of_zeros: Float[Array, "lags #length"] | None = None  # the weights of the pairs that are not listed, by stride
    sizes: Float[Array, " capacity"] | None = None  # the excesses, followed by zeros


def listed(marked: Bool[Array, " n"], capacity: int) -> tuple[Int[Array, " capacity"], Int[Array, " n"]]:
    """The marked positions followed by n, and each one's place in that list. `jnp.nonzero` takes twice as long."""
    n = len(marked)
    place = jnp.cumsum(marked, dtype=jnp.int32) - 1
    found = jnp.full(capacity, n, dtype=jnp.int32)
    return found.at[jnp.where(marked, place, capacity)].set(jnp.arange(n, dtype=jnp.int32), mode="drop"), place


def pair_weights(weights: ByTime, lags: tuple[int, ...], stride: int) -> Float[Array, "lags length"]:
    """The total weight of the pairs that start in each stride."""
    n, padded = len(weights), jnp.pad(weights, (0, lags[-1]))
    return lax.map(lambda lag: by_stride(weights * lax.dynamic_slice_in_dim(padded, lag, n), stride), np.array(lags))  # type: ignore[no-any-return]


@functools.partial(jax.jit, static_argnums=(2, 3, 4))
def list_pairs(
    excesses: ByTime, weights: ByTime | None, lags: tuple[int, ...], capacity: int | None = None, stride: int = 1
) -> Pairs:
    """Without a capacity, every pair is listed."""
    n, observed, reach, lag = len(excesses), ~jnp.isnan(excesses), lags[-1], np.array(lags, dtype=np.int32)[:, None]
    excesses, weights = jnp.where(observed, excesses, 0), jnp.where(observed, 1.0 if weights is None else weights, 0)
    # With padding on both sides, partners can be looked up without minding the ends.
    padded, padded_weights = (jnp.pad(values, (reach, reach + 1)) for values in (excesses, weights))

    def starting_at(first: Int[Array, "lags listed"], is_new: Any = True) -> Pairs:
        earlier, later = first + reach, first + reach + lag
        weight = padded_weights[earlier] * padded_weights[later] * is_new
        # A pair that is not counted must not confine the support.
        x, y = (jnp.where(weight > 0, padded[times], 0) for times in (earlier, later))
        return Pairs(observed, jnp.clip(first, 0, n - 1), x, y, weight)

    if capacity is None:
        return starting_at(jnp.arange(n)[None] + 0 * lag)
    where, place = listed(excesses != 0, capacity)
    begun, ended = where[None] + 0 * lag, where[None] - lag
    some = starting_at(jnp.hstack([begun, ended]), jnp.hstack([begun >= 0, padded[ended + reach] == 0]))
    return some._replace(
        weights=jnp.where(place[-1] < capacity, some.weights, jnp.nan),
        of_zeros=pair_weights(weights * (excesses == 0), lags, stride),
        sizes=padded[where + reach],
    )


def _in_chunks(entries: Int[Array, ""] | int) -> Int[Array, ""]:
    return -(-entries // CHUNK)  # type: ignore[return-value]


def _levels(sizes: Float[Array, " capacity"]) -> Int[Array, " capacity"]:
    """Numbers from 0 up that equal sizes share, found by hashing, since a sort would take a tenth of the fit.

    A size that collides with another keeps a number of its own each time, which costs time and no accuracy.
    """
    own, bits = jnp.arange(len(sizes), dtype=jnp.int32), len(sizes).bit_length() + 1
    slot = (lax.bitcast_convert_type(sizes.astype(jnp.float32), jnp.uint32) * _GOLDEN) >> (32 - bits)
    first = jnp.full(2**bits, len(sizes), dtype=jnp.int32).at[slot].min(own)[slot]
    first = jnp.where(sizes != 0, jnp.where(sizes[first] == sizes, first, own), 0)
    return (jnp.cumsum(first == own, dtype=jnp.int32) - 1)[first]


class Table(NamedTuple):
    terms: PairTable
    counts: LagCounts
    entries: Int[Array, "lags listed"]  # of each listed pair


def tabulate(pairs: Pairs, lags: tuple[int, ...], reversible: bool) -> Table:
    """As `likelihood.counting` does on the host, for a list with a capacity."""
    assert pairs.sizes is not None
    assert pairs.of_zeros is not None
    sizes, capacity, k, lag = pairs.sizes, len(pairs.sizes), len(lags), np.array([lags])
    (begun, ended), later = jnp.split(pairs.weights.T, 2), pairs.y.T[:capacity]
    leading, double = begun * (later == 0), begun * (later != 0)

    # A pair with one exceedance is known by its side, level and lag.
    level = _levels(sizes)
    levels = jnp.zeros(capacity).at[jnp.where(sizes != 0, level, capacity)].set(sizes, mode="drop")[:, None]
    doubles, place = listed(double.ravel() > 0, capacity * k)

    def block(x: Any, y: Any, tally: Array) -> Float[Array, "4 entries"]:
        return jnp.stack([jnp.broadcast_to(column, (capacity, k)).ravel() for column in (x, y, lag, tally)]).astype(
            float
        )

    def singles(x: Any, y: Any, weights: Array) -> tuple[Array, Array]:
        return block(x, y, jax.ops.segment_sum(weights, level, capacity)), _in_chunks((level.max() + 1) * k)

    # An index past the end takes the last pair, so that a harmless lag pads the table, with no tally.
    *of_doubles, tally = block(sizes[:, None], later, double).at[:, doubles].get(mode="clip")
    cases = {"x": singles(levels, 0.0, leading + ended if reversible else leading)}
    cases |= {} if reversible else {"y": singles(0.0, levels, ended)}
    cases["both"] = jnp.stack([*of_doubles, tally * (doubles < capacity * k)]), _in_chunks(place[-1] + 1)

    counts = LagCounts(
        jnp.asarray(lags, dtype=float), pairs.of_zeros.sum(axis=1), (leading + ended).sum(axis=0), double.sum(axis=0)
    )
    size, begin = CHUNK * (_in_chunks(k + 1) + len(cases) * _in_chunks(capacity * k)), {}
    room, nothing, end = (1, size - k - 1), jnp.zeros(size), jnp.int32(_in_chunks(k + 1))
    table = jnp.stack([nothing, nothing, jnp.pad(counts.lag, room, constant_values=1), jnp.pad(counts.neither, room)])
    for case, (entries, chunks) in cases.items():  # each writes over the unfilled end of the last
        table = lax.dynamic_update_slice_in_dim(table, entries, end * CHUNK, axis=1)
        begin[case], end = end, end + chunks
    bounds = jnp.array([0, begin["x"], begin.get("y", begin["both"]), begin["both"], end], dtype=jnp.int32)

    single = level[:, None] * k + np.arange(k, dtype=np.int32)[None]
    first = jnp.where(later != 0, begin["both"] * CHUNK + place.reshape(capacity, k), begin["x"] * CHUNK + single)
    second = begin.get("y", begin["x"]) * CHUNK + single
    return Table(PairTable(table, bounds), counts, jnp.concatenate([first, second]).T)


def totals_of(
    pairs: Pairs, table: Table, scores: Float[Array, "size entries"], stride: int
) -> Float[Array, "size length"]:
    """The scores summed over the pairs that start in each stride, as in `Timeline.totals`."""
    assert pairs.of_zeros is not None
    of_zeros = scores[:, 1 : len(pairs.first) + 1] @ pairs.of_zeros
    return of_zeros.at[:, pairs.first // stride].add(pairs.weights[None] * scores[:, table.entries])

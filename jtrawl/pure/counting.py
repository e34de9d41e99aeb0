"""The table of distinct pairs, filled on the device in shapes that a stated capacity for exceedances fixes."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jtrawl.likelihood.pair_sum import CHUNK, PairTable
from jtrawl.pure.sandwich import by_stride

ByPair = Float[Array, "capacity lags"]

_GOLDEN = np.uint32(2654435761)  # Knuth's multiplier, 2³² over the golden ratio


class Side(NamedTuple):
    """The pairs that each exceedance begins, or those that it ends and a zero begins."""

    entries: Int[Array, "capacity lags"]  # in the table
    weights: ByPair


class Counted(NamedTuple):
    terms: PairTable
    counts: Float[Array, "4 lags"]  # lag, and pairs with no, one and two exceedances
    sizes: Float[Array, " capacity"]  # followed by zeros
    where: Int[Array, " capacity"]
    paired: Float[Array, "lags length"]  # the weight of all pairs that start in each stride
    begun: Side
    ended: Side

    def totals(self, scores: Float[Array, "size entries"], lags: tuple[int, ...], stride: int) -> Array:
        """The scores summed over the pairs that start in each stride, as in `Timeline.totals`."""
        of_zeros = scores[:, 1 : len(lags) + 1]
        begun, ended = (
            side.weights[None] * (scores[:, side.entries] - of_zeros[:, None]) for side in (self.begun, self.ended)
        )
        totals = jnp.matmul(of_zeros, self.paired, precision="highest")
        totals = totals.at[:, self.where // stride].add(begun.sum(axis=2), mode="clip")
        return totals.at[:, jnp.maximum(self.where[:, None] - np.array([lags]), 0) // stride].add(ended, mode="clip")


def _in_chunks(entries: Int[Array, ""] | int) -> Int[Array, ""]:
    return -(-entries // CHUNK)  # type: ignore[return-value]


def _listed(marked: Bool[Array, " n"], capacity: int) -> tuple[Int[Array, " capacity"], Int[Array, " n"]]:
    """The marked positions followed by n, and each one's place in that list. `jnp.nonzero` takes twice as long."""
    n = len(marked)
    place = jnp.cumsum(marked, dtype=jnp.int32) - 1
    found = jnp.full(capacity, n, dtype=jnp.int32)
    return found.at[jnp.where(marked, place, capacity)].set(jnp.arange(n, dtype=jnp.int32), mode="drop"), place


def _levels(sizes: Float[Array, " capacity"]) -> Int[Array, " capacity"]:
    """Numbers from 0 up that equal sizes share, found by hashing, since a sort would take a tenth of the fit.

    A size that collides with another keeps a number of its own each time, which costs time and no accuracy.
    """
    own, bits = jnp.arange(len(sizes), dtype=jnp.int32), len(sizes).bit_length() + 1
    slot = (lax.bitcast_convert_type(sizes.astype(jnp.float32), jnp.uint32) * _GOLDEN) >> (32 - bits)
    first = jnp.full(2**bits, len(sizes), dtype=jnp.int32).at[slot].min(own)[slot]
    first = jnp.where(sizes > 0, jnp.where(sizes[first] == sizes, first, own), 0)
    return (jnp.cumsum(first == own, dtype=jnp.int32) - 1)[first]


def count(
    excesses: Float[Array, " n"],
    weights: Float[Array, " n"],
    lags: tuple[int, ...],
    stride: int,
    capacity: int,
    reversible: bool,
) -> Counted:
    """A missing value has an excess and a weight of zero. Exceedances beyond the capacity are not counted."""
    n, k, reach, lag = len(excesses), len(lags), lags[-1], np.array([lags], dtype=np.int32)
    # With padding on both sides, partners can be looked up without minding the ends.
    x, w = (jnp.pad(values, (reach, reach + 1)) for values in (excesses, weights))
    paired = jnp.stack([by_stride(weights * w[reach + h :][:n], stride) for h in lags])

    where, _ = _listed(excesses > 0, capacity)
    sizes, own = x[where + reach], w[where + reach][:, None]
    later, earlier = where[:, None] + reach + lag, where[:, None] + reach - lag
    begun, ended, is_double = own * w[later], own * w[earlier] * (x[earlier] == 0), x[later] > 0
    leading, double = begun * ~is_double, begun * is_double

    # A pair with one exceedance is known by its side, level and lag.
    level = _levels(sizes)
    levels = jnp.zeros(capacity).at[level].max(sizes)[:, None]
    by_level = [leading + ended] if reversible else [leading, ended]
    tallies = [jax.ops.segment_sum(side, level, capacity) for side in by_level]
    doubles, place = _listed(double.ravel() > 0, capacity * k)

    one, both = jnp.sum(leading + ended, axis=0), jnp.sum(double, axis=0)
    counts = jnp.stack([jnp.asarray(lags, dtype=float), paired.sum(axis=1) - one - both, one, both])
    singles = _in_chunks((level.max() + 1) * k)
    chunks = [0, _in_chunks(k + 1), singles, 0 if reversible else singles, _in_chunks(place[-1] + 1)]
    bounds = jnp.cumsum(jnp.array(chunks, dtype=jnp.int32))

    def rows(*columns: Array | np.ndarray | float) -> Float[Array, "4 entries"]:
        return jnp.stack([jnp.broadcast_to(column, (capacity, k)).ravel() for column in columns]).astype(float)

    cases = {1: rows(levels, 0.0, lag, tallies[0])} | ({} if reversible else {2: rows(0.0, levels, lag, tallies[1])})
    cases[3] = rows(sizes[:, None], x[later], lag, double).at[:, doubles].get(mode="clip")
    cases[3] = cases[3].at[3].multiply(doubles < capacity * k)
    table = jnp.zeros((4, CHUNK * (_in_chunks(k + 1) + len(cases) * _in_chunks(capacity * k)))).at[2].set(1)
    table = table.at[2:, 1 : k + 1].set(counts[:2])
    for case, block in cases.items():  # each writes over the unfilled end of the last
        table = lax.dynamic_update_slice_in_dim(table, block, bounds[case] * CHUNK, axis=1)

    single = level[:, None] * k + np.arange(k, dtype=np.int32)[None]
    first = jnp.where(is_double, bounds[3] * CHUNK + place.reshape(capacity, k), bounds[1] * CHUNK + single)
    second = bounds[1 if reversible else 2] * CHUNK + single
    return Counted(PairTable(table, bounds), counts, sizes, where, paired, Side(first, begun), Side(second, ended))

"""Paths of a gamma trawl process in time and memory linear in their length.

The mass in the trawl sets is drawn in three independent parts:

- what is present at the first time: one gamma number for each time at which it can leave;
- what enters later and stays for at most `band` times: one gamma number a slice;
- the rest, jump by jump. A gamma basis is the sum of Poisson jumps E·ε^U (E exponential, U uniform) and of ε times
  an independent copy of itself. The copy is replaced by its mean, which is the only approximation.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jtrawl.latent import intervals
from jtrawl.latent.draws import Stream, chunks_of, headroom, running_sum
from jtrawl.latent.intervals import Tree
from jtrawl.latent.slices import LogAutocorrelation, share_lost

Index = Int[Array, "*shape"]
Values = Float[Array, "*shape"]

# A slice is drawn whole when it would otherwise take more jumps than this; measured on a CPU.
_JUMPS_WORTH_A_GAMMA = 0.4
_RUNGS_PER_LOG = 64


def jump_range(alpha: Float[Array, ""]) -> Float[Array, ""]:
    """log(1/ε). It puts ε four decades below the latent values that have probability 10⁻¹²."""
    return math.log(1e4) + math.log(1e12) / alpha


def _mean_of_small_jumps(alpha: Float[Array, ""]) -> Float[Array, ""]:
    return alpha * jnp.exp(headroom(alpha) - jump_range(alpha))


def _add_to_run(values: Values, start: Int[Array, ""], added: Values) -> Values:
    return jax.lax.dynamic_update_slice(values, jax.lax.dynamic_slice(values, (start,), added.shape) + added, (start,))


class _Geometry:
    """Shares of a trawl set's area, by the index of the time at which they enter. `times` is None on a grid."""

    def __init__(self, log_r: LogAutocorrelation, n: int, times: Float[Array, " n"] | None) -> None:
        self.log_r, self.n, self.times = log_r, n, times
        if times is None:
            self.by_age = share_lost(log_r, jnp.arange(n, dtype=float), jnp.ones(()))

    def lag(self, earlier: Index, later: Index) -> Values:
        if self.times is None:
            return (later - earlier).astype(float)
        return self.times.at[later].get(mode="clip") - self.times.at[earlier].get(mode="clip")

    def alive(self, birth: Index, age: Index) -> Values:
        """The share that enters at `birth` ≥ 1 and is still there `age` times later; zero past the last time."""
        if self.times is None:
            share = self.by_age.at[age].get(mode="clip")
        else:
            share = share_lost(self.log_r, self.lag(birth, birth + age), self.lag(birth - 1, birth))
        return jnp.where((birth > 0) & (birth + age < self.n), share, 0)

    def initial(self, last: Index) -> Values:
        """The share that is present from the first time to exactly `last`."""
        elapsed = self.lag(jnp.zeros_like(last), last)
        leaving = share_lost(self.log_r, elapsed, self.lag(last, last + 1))
        return jnp.where(last < self.n - 1, leaving, jnp.where(last < self.n, jnp.exp(self.log_r(elapsed)), 0))

    def entered_since(self, index: Index, age: Index) -> Values:
        """The share of the set at `index` that entered after the first time and at least `age` times ago."""
        born = jnp.maximum(index - age, 0)
        return share_lost(self.log_r, self.lag(born, index), self.lag(jnp.zeros_like(born), born))


class _Jumps(NamedTuple):
    stream: Stream
    tree: Tree
    longest: Int[Array, ""]


def _band_width(geometry: _Geometry, alpha: Float[Array, ""]) -> Int[Array, ""]:
    """The number of lifetimes, among a geometric ladder of candidates, that makes the path cheapest."""
    n = geometry.n
    widths = jnp.array(sorted({0, n} | {min(n, round(1.25**k)) for k in range(96)}), jnp.int32)
    births = jnp.array([1 + k * (n - 1) // 128 for k in range(64)], jnp.int32)
    jumps = alpha * jump_range(alpha) * geometry.alive(births, widths[:, None]).mean(axis=1)
    return widths[jnp.argmin(_JUMPS_WORTH_A_GAMMA * widths + jumps)]


def _add_slices(
    stream: Stream, values: Values, geometry: _Geometry, alpha: Array, band: Array, births: Index
) -> tuple[Stream, Values, Float[Array, " chunk"]]:
    """Add the short slices that enter at `births`, and return the initial slices that leave there."""

    def add_age(done: Array, state: tuple[Stream, Values, Array, Array]) -> tuple[Stream, Values, Array, Array]:
        stream, values, alive, _ = state
        # The initial slices take the turn after the last age, so that the gamma sampler is compiled once.
        age, initial = jnp.maximum(band - 1 - done, 0), done == band
        shares = jax.lax.cond(
            initial,
            lambda: geometry.initial(births),
            lambda: geometry.alive(births, age) - geometry.alive(births, age + 1),
        )
        stream, mass = stream.gamma(alpha * shares, headroom(alpha))
        alive = jnp.where(initial, 0, alive + mass)
        # Nothing is alive past the last time, so a run that would start there may be added anywhere.
        return stream, _add_to_run(values, jnp.minimum(births[0] + age, geometry.n), alive), alive, mass

    small_jumps = _mean_of_small_jumps(alpha) * geometry.alive(births, band)
    any_initial = jnp.exp(geometry.log_r(geometry.lag(jnp.zeros_like(births[0]), births[0]))) > 0
    start = (stream, values, small_jumps, small_jumps)
    stream, values, _, leaving = jax.lax.fori_loop(jnp.int32(0), band + any_initial, add_age, start)
    return stream, values, jnp.where(any_initial, leaving, 0)


def _last_age(geometry: _Geometry, birth: Index, level: Values, least: Index) -> Index:
    """The greatest age from `least` on at which more than `level` is alive: doubling, then bisection."""

    def reaches(age: Index) -> Array:
        return geometry.alive(birth, age) > level

    def halve(state: tuple[Index, Array]) -> tuple[Index, Array]:
        age, step = state
        return jnp.where(reaches(age + step), age + step, age), step >> 1

    span = jax.lax.while_loop(lambda step: reaches(least + step).any(), lambda step: 2 * step, jnp.int32(1))
    return jax.lax.while_loop(lambda s: s[1] > 0, halve, (least, span >> 1))[0]


def _age_guide(geometry: _Geometry, band: Array) -> Index:
    """On a grid, the last ages at a ladder of heights. A search that starts from them ends in a step or two."""
    heights = jnp.exp(-jnp.arange(24 * _RUNGS_PER_LOG) / _RUNGS_PER_LOG)
    birth = jnp.ones(heights.size, jnp.int32)
    return _last_age(geometry, birth, heights * geometry.alive(birth, band), jnp.full_like(birth, band))


def _add_jumps(
    jumps: _Jumps, geometry: _Geometry, alpha: Array, band: Array, guide: Index | None, births: Index
) -> _Jumps:
    """Add the jumps that enter at `births` and outlive the band: a Poisson process along the entering area."""
    size, log_range = births.size, jump_range(alpha)
    if geometry.times is None:
        first = jnp.maximum(births[0], 1)
        share = geometry.alive(first, band)
        total = share * (jnp.minimum(births[-1] + 1, geometry.n - band) - first)
    else:
        areas = jnp.cumsum(geometry.alive(births, band))
        total = areas[-1]

    def add_batch(state: tuple[_Jumps, Array]) -> tuple[_Jumps, Array]:
        (stream, tree, longest), covered = state
        stream, (wait, height, scale, factor) = stream.uniform(4, size)
        position = covered - running_sum(jnp.log(wait).astype(float)) / (alpha * log_range)
        if geometry.times is None:
            birth = first + jnp.minimum(position / share, size).astype(jnp.int32)
        else:
            birth = births[0] + jnp.searchsorted(areas, position, side="right").astype(jnp.int32)
        birth = jnp.minimum(birth, jnp.minimum(births[-1], geometry.n - 1 - band))
        level = jnp.where(position < total, height * geometry.alive(birth, band), jnp.inf)
        rung = (-jnp.log(height) * _RUNGS_PER_LOG).astype(jnp.int32)
        least = jnp.full_like(birth, band) if guide is None else guide.at[rung].get(mode="clip")
        length = jnp.where(position < total, _last_age(geometry, birth, level, least) + 1, 0)
        length = jnp.minimum(length, geometry.n - birth)
        tree = intervals.add_to_ranges(
            tree, birth, birth + length, -jnp.log(factor) * jnp.exp(headroom(alpha) - log_range * scale)
        )
        return _Jumps(stream, tree, jnp.maximum(longest, length.max())), position[-1]

    return jax.lax.while_loop(lambda s: (s[1] < total) & (total < jnp.inf), add_batch, (jumps, jnp.zeros(())))[0]


def sample_trawl(
    log_r: LogAutocorrelation, stream: Stream, alpha: Float[Array, ""], n: int, times: Float[Array, " n"] | None
) -> Float[Array, " n"]:
    """A path, scaled as `unit_sample` describes, at n sorted times, or at 0..n − 1 if `times` is None."""
    geometry = _Geometry(log_r, n, times)
    band = _band_width(geometry, alpha)
    guide = _age_guide(geometry, band) if times is None else None
    n_chunks, size = chunks_of(n)
    starts, offsets = size * jnp.arange(n_chunks, dtype=jnp.int32), jnp.arange(size, dtype=jnp.int32)

    for_slices, for_jumps = stream.split()

    def slices_of_chunk(state: tuple[Stream, Values, Array], start: Array) -> tuple[tuple[Stream, Values, Array], None]:
        stream, values, stays_longer = state
        stream, values, leaving = _add_slices(stream, values, geometry, alpha, band, start + offsets)
        present = stays_longer + running_sum(leaving[::-1])[::-1]
        return (stream, _add_to_run(values, start, present), present[0]), None

    def jumps_of_chunk(jumps: _Jumps, start: Array) -> tuple[_Jumps, None]:
        return _add_jumps(jumps, geometry, alpha, band, guide, start + offsets), None

    def sum_of_jumps(start: Array) -> Values:
        small = _mean_of_small_jumps(alpha) * geometry.entered_since(start + offsets, band)
        return small + intervals.entries(jumps.tree, start, size, jumps.longest)

    room = n + size + n_chunks
    slices = jax.lax.scan(slices_of_chunk, (for_slices, jnp.zeros(room), jnp.zeros(())), starts, reverse=True)[0][1]
    jumps = jax.lax.scan(jumps_of_chunk, _Jumps(for_jumps, intervals.empty_tree(room), jnp.int32(0)), starts)[0]
    return slices[:n] + jax.lax.map(sum_of_jumps, starts).ravel()[:n]

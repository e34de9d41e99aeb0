"""The few times of a gamma trawl process at which E/Λ is large, drawn exactly and without the path. It runs in NumPy.

E/Λ is the first arrival of a Poisson process of rate Λ, so each jump of the gamma basis sends arrivals of its own to
the times that it covers. The basis is the sum of Poisson jumps E·ε^U (E exponential, U uniform) and of ε times an
independent copy of itself, so it can be drawn in shells of ever smaller jumps. A shell is needed only at the times
that have had no early arrival so far. Of the endless small jumps, only those that send an arrival in time are drawn.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Float, Int

Times = Float[np.ndarray, " m"]
Indices = Int[np.ndarray, " m"]

LAGS = 16384
# Jumps are whole multiples of this, so that a running sum of births and deaths is exact and returns to zero.
_QUANTUM = 2.0**-50
# log(1/ε) of a shell at most, which keeps its smallest jumps far above the quantum.
_WIDEST_SHELL = 18.0
# Arrivals are sought up to the level that has the probability e^−40 given an exceedance.
_HIGHEST_HAZARD = 40.0
_AT_ONCE = 2**14


def lag_ladder(n: int, times: Times | None) -> Float[np.ndarray, " lags"]:
    """The lags at which `Boxes` needs r: all that occur on a short grid, and otherwise a fine geometric ladder."""
    if times is not None and n > 1:
        return np.append(0, np.geomspace(np.diff(times).min(), 2 * (times[-1] - times[0]), LAGS - 1))
    lags = np.arange(float(LAGS))
    if n >= LAGS:
        lags[LAGS // 2 :] = np.maximum(lags[LAGS // 2 :], np.floor(np.geomspace(LAGS // 2, n, LAGS // 2)))
    return lags


class Boxes(NamedTuple):
    """A trawl as a mixture of rectangles: the lifetime of a jump that covers a given time has these weights."""

    lengths: Float[np.ndarray, " k"]
    weights: Float[np.ndarray, " k"]

    @classmethod
    def through(cls, lags: Float[np.ndarray, " lags"], log_r: Float[np.ndarray, " lags"], span: float) -> Self:
        """The trawl whose r joins the values up to the lag `span` by straight lines, and then falls to zero."""
        kept = np.count_nonzero((log_r > -46) & (lags <= span)) + 1
        lags, log_r = lags[:kept], log_r[:kept]
        r = np.exp(log_r)
        slopes = np.minimum.accumulate(r[:-1] * -np.expm1(np.diff(log_r)) / np.diff(lags))
        weights = -np.diff(slopes) * lags[1:-1]
        longest = lags[-1] + r[-1] / max(slopes[-1], 1e-15 * r[-1] / lags[-1], 1e-300)
        return cls(np.append(lags[1:-1], longest), np.append(weights, r[-1] + slopes[-1] * lags[-1]))

    def draw(self, rng: np.random.Generator, rates: float | np.ndarray) -> Iterator[Float[np.ndarray, " jumps"]]:
        """Lifetimes in Poisson numbers, `rates` times their weights, in portions that stay in the processor's cache."""
        expected = rates * self.weights
        portions = math.ceil(expected.sum() / _AT_ONCE)
        for _ in range(portions):
            yield self.lengths.repeat(rng.poisson(expected / portions))


class _Axis(NamedTuple):
    """Independent paths at the same times, laid end to end and numbered throughout."""

    n: int
    paths: int
    times: Times | None


class _Candidates:
    """The times that may yet be exceedances."""

    def __init__(self, axis: _Axis, numbers: Indices) -> None:
        self.axis, self.numbers, self.size = axis, numbers, len(numbers)
        span = axis.n - 1.0 if axis.times is None else axis.times[-1] - axis.times[0]
        path = numbers // axis.n
        self.starts = path * (span + 1 if axis.times is None or not span else 2 * span)
        self.ends = self.starts + span
        self.times = numbers * 1.0
        if axis.times is not None:
            self.times = self.starts + (axis.times - axis.times[0])[numbers - path * axis.n]
        self.gaps = np.where(np.diff(path, prepend=-1) > 0, np.inf, np.diff(self.times, prepend=0))

    @functools.cached_property
    def _ranks(self) -> Indices:
        """On a grid, how many candidates lie before each step. Looking that up is faster than a search."""
        runs = np.diff(self.numbers, prepend=-1, append=self.axis.n * self.axis.paths)
        return np.arange(self.size + 1, dtype=np.int32).repeat(runs)

    def first(self, at: Indices, back: Times) -> Indices:
        """The first candidate of the same path that lies at most `back` before each one."""
        since = np.maximum(self.times.take(at) - back, self.starts.take(at))
        return (
            self._ranks.take(np.ceil(since).astype(int)) if self.axis.times is None else self.times.searchsorted(since)
        )

    def stop(self, at: Indices, ahead: Times) -> Indices:
        """One past the last candidate of the same path that lies at most `ahead` after each one."""
        until = np.minimum(self.times.take(at) + ahead, self.ends.take(at))
        if self.axis.times is None:
            return self._ranks[1:].take(until.astype(int))
        return self.times.searchsorted(until, side="right")


def _add_jumps(rng: np.random.Generator, changes: Indices, first: Indices, stop: Indices, width: float) -> None:
    """Record the births and deaths of jumps of a shell, in quanta."""
    scales = np.exp(rng.uniform(-width - math.log(_QUANTUM), -math.log(_QUANTUM), len(first)))
    quanta = (scales * rng.standard_exponential(len(first))).astype(np.int64)
    np.add.at(changes, first, quanta)
    np.subtract.at(changes, stop, quanta)


def _shell_on_grid(rng: np.random.Generator, boxes: Boxes, axis: _Axis, alpha: float, width: float) -> Indices:
    """The mass of a shell at every step, in quanta. Its jumps begin anywhere that lets them reach a path."""
    n, changes = axis.n, np.zeros(axis.n * axis.paths + 1, np.int64)
    for lengths in boxes.draw(rng, alpha * width * axis.paths * (n - 1 + boxes.lengths) / boxes.lengths):
        end = rng.random(len(lengths)) * (n - 1 + lengths)
        first, last = np.maximum(np.ceil(end - lengths), 0).astype(int), np.minimum(end, n - 1).astype(int)
        offsets = rng.integers(axis.paths, size=len(lengths)) * n
        _add_jumps(rng, changes, offsets + first, offsets + last + 1, width)
    return changes.cumsum(out=changes)[:-1]


def _short_slices(
    rng: np.random.Generator, boxes: Boxes, axis: _Axis, alpha: float, width: float
) -> tuple[Float[np.ndarray, " steps"] | float, Boxes]:
    """The whole mass of the boxes that would take more than a jump a step, one gamma number a slice, and the rest."""
    shapes = alpha * boxes.weights[:-1] / boxes.lengths[:-1]
    band = int(np.flatnonzero(shapes[: LAGS // 2] * width > 1).max(initial=-1)) + 1
    if not band:
        return 0.0, boxes
    alive, mass = np.zeros((axis.paths, axis.n + band - 1)), np.zeros((axis.paths, axis.n))
    for age in reversed(range(band)):
        alive += rng.standard_gamma(shapes[age], alive.shape)
        mass += alive[:, band - 1 - age :][:, : axis.n]
    return mass.ravel(), Boxes(boxes.lengths[band:], boxes.weights[band:])


def _shell_at(rng: np.random.Generator, boxes: Boxes, candidates: _Candidates, alpha: float, width: float) -> Indices:
    """The same at the candidates alone. Each proposes the jumps that cover it, and keeps those that it is first in."""
    changes = np.zeros(candidates.size + 1, np.int64)
    for lengths in boxes.draw(rng, alpha * width * candidates.size):
        at, back = rng.integers(candidates.size, size=len(lengths)), rng.random(len(lengths)) * lengths
        new = (back < candidates.gaps.take(at)).nonzero()[0]
        at = at.take(new)
        _add_jumps(rng, changes, at, candidates.stop(at, (lengths - back).take(new)), width)
    return changes.cumsum(out=changes)[:-1]


def _earliest_from_all_jumps(
    rng: np.random.Generator, boxes: Boxes, candidates: _Candidates, alpha: float, windows: Times
) -> Times:
    """The first arrival from a whole gamma basis at each candidate, or infinity if none comes within its window.

    Lay the windows end to end. A jump whose first arrival comes after a stretch s of the windows that it covers has
    the intensity α/(1 + s), and an exponential size with the rate 1 + s.
    """
    edges, earliest = np.append(0, windows.cumsum()), np.full(candidates.size, np.inf)

    def arrive(positions: Times, at: Indices) -> None:
        np.minimum.at(earliest, at, positions - edges.take(at))

    def window_of(positions: Times) -> Indices:
        return edges[1:-1].searchsorted(positions, side="right")

    for lengths in boxes.draw(rng, alpha * edges[-1]):
        positions, back = rng.random(len(lengths)) * edges[-1], rng.random(len(lengths)) * lengths
        at = window_of(positions)
        rates = 1 + positions - edges.take(candidates.first(at, back))
        kept = rng.random(len(at)) * rates < 1
        positions, at = positions[kept], at[kept]
        arrive(positions, at)
        rest = np.maximum(edges.take(candidates.stop(at, (lengths - back)[kept])) - positions, 0)
        more = rng.poisson(rest * rng.standard_exponential(len(at)) / rates[kept])
        positions = positions.repeat(more) + rng.random(more.sum()) * rest.repeat(more)
        arrive(positions, window_of(positions))
    return earliest


def log_expm1(x: Any) -> Any:
    return x + np.log(np.maximum(-np.expm1(-x), 1e-300))


def arrivals_after(rng: np.random.Generator, mass: Times, log_scale: float, log_floor: Any) -> tuple[Indices, Times]:
    """Where mass·exp(log_scale) sends no arrival before the floor, and the logarithm of its first arrival there."""
    waits = rng.standard_exponential(len(mass))
    with np.errstate(divide="ignore", over="ignore"):
        late = (waits > mass * np.exp(np.minimum(log_floor + log_scale, 709))).nonzero()[0]
        return late, np.log(waits.take(late)) - np.log(mass.take(late)) - log_scale


def picked(values: np.ndarray, places: Any) -> np.ndarray:
    """Of one number for all times, or of one for each."""
    return values[places] if values.ndim else values


def trawl_hazards(
    rng: np.random.Generator, boxes: Boxes, alpha: float, floors: np.ndarray, n: int, paths: int, times: Times | None
) -> tuple[Indices, Times]:
    """Where the standard exponential α·log(1 + E/Λ) passes its floor, and its values there.

    The positions number `paths` independent paths of n sorted times throughout. `times` is None on a grid.
    `floors` holds one number, or one for each time.
    """
    axis, least = _Axis(n, paths, times), float(floors.min())
    log_floor = np.tile(log_expm1(floors / alpha), paths) if floors.ndim else log_expm1(floors / alpha)
    # The widths, and when to stop, only set the cost. α·width is the number of a shell's jumps that cover a time.
    width = min((least + min(1.3 * alpha**0.75, 4000 if times is None else 60)) / alpha, _WIDEST_SHELL)
    if times is None:
        sliced, boxes = _short_slices(rng, boxes, axis, alpha, width)
        mass = sliced + _QUANTUM * _shell_on_grid(rng, boxes, axis, alpha, width)
    else:
        mass = _QUANTUM * _shell_at(rng, boxes, _Candidates(axis, np.arange(n * paths)), alpha, width)
    numbers, log_arrivals = arrivals_after(rng, mass, 0, log_floor)
    log_arrivals = np.minimum(log_arrivals, log_expm1((least + _HIGHEST_HAZARD) / alpha))

    log_scale = -width
    while len(numbers):
        candidates, windows = _Candidates(axis, numbers), np.exp(np.minimum(log_arrivals + log_scale, 100))
        surplus = alpha * boxes.weights.sum() * windows.mean() / (0.5 + 0.17 * alpha / (1 - 1.5 / log_scale))
        if surplus <= 1:
            earliest = _earliest_from_all_jumps(rng, boxes, candidates, alpha, windows)
            log_arrivals = np.minimum(log_arrivals, np.log(earliest) - log_scale)
            break
        width = min(math.log(surplus) + 1 / alpha, 7 / alpha, _WIDEST_SHELL)
        mass = _QUANTUM * _shell_at(rng, boxes, candidates, alpha, width)
        late, from_shell = arrivals_after(rng, mass, log_scale, picked(log_floor, numbers))
        numbers, log_arrivals = numbers.take(late), np.minimum(log_arrivals.take(late), from_shell)
        log_scale -= width
    late = log_arrivals > picked(log_floor, numbers)
    return numbers[late], alpha * np.logaddexp(log_arrivals[late], 0)

"""The yearly rate of clusters against the level, for each of many draws of the parameters.

The law of the maximum is too costly to work out for every draw and level. But the rate of clusters is the expected
count of steps beyond the level, which needs the margin alone, times an extremal index, which is a smooth function of
that count. So each draw's index is tabulated once, for a steady block. If the block changes with time, the difference
that this makes is found exactly at the estimate, and taken to hold for every draw.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jtrawl.bayes.draws import Draws
from jtrawl.fitting.results.result import Fit
from jtrawl.likelihood.family import Family
from jtrawl.models.margin import Margin
from jtrawl.models.quantities.maxima import log_maximum_cdf
from jtrawl.models.roots import decreasing_root
from jtrawl.numerics import compiled
from jtrawl.numerics.parallel import in_threads
from jtrawl.risk.blocks import Block, each, log_rate

ByDraw = Float[np.ndarray, " draws"]

_BATCH = 128
_NODES, _FINE_NODES = 8, 200
_LEAST_LOG_COUNT = -16.0  # beyond this, once in nine million blocks, the index is taken to stay as it is


def _log_chances(margin: Margin, block: Block, excess: Array) -> Float[Array, " steps"]:
    """Of passing the excess, at each step of the block; at one step if they are all alike."""
    own = jnp.atleast_1d(excess - (0.0 if block.offsets is None else block.offsets))
    inside = margin.supports(own)
    return jnp.where(inside, margin.log_probability - margin.hazard(jnp.where(inside, own, 0)), -jnp.inf)


def _log_count(family: Family, block: Block, free: Array, excess: Array) -> Array:
    chances = _log_chances(family.model_at(free, block.rows).margin, block, excess)
    return jax.nn.logsumexp(chances) + jnp.log(block.n / len(chances))


def _excess(family: Family, block: Block, free: Array, log_count: Array) -> Array:
    """The inverse of `_log_count`; zero if the threshold itself is passed less often."""
    margin = family.model_at(free, block.rows).margin
    rarest = jnp.maximum(margin.log_probability + jnp.log(block.n) - log_count, 0)
    if block.offsets is None:
        return margin.inverse_hazard(rarest)
    high = jnp.max(block.offsets + margin.inverse_hazard(rarest + 0.1))
    return decreasing_root(lambda x: _log_count(family, block, free, x) - log_count, jnp.zeros(()), high)


def _log_index(family: Family, n: Array, free: Array, log_count: Array) -> Array:
    """The log of the rate of clusters over the count, in a steady block of n steps."""
    margin = Margin(jnp.zeros(()), jnp.ones(()), log_count - jnp.log(n))
    return jnp.log(-log_maximum_cdf(family.model_at(free)._parts._replace(margin=margin), 0.0, n, None)) - log_count


def _for_batch(function: Callable[..., Array], family: Family, shared: Any, free: Array, argument: Array) -> Array:
    return lax.map(lambda pair: function(family, shared, *pair), (free, argument))  # type: ignore[no-any-return]


@compiled.brief
def _at_threshold(family: Family, block: Block, free: Array) -> tuple[Array, Array]:
    """The log count, and the length of the steady block whose exceedances are as crowded together."""
    chances = _log_chances(family.model_at(free, block.rows).margin, block, jnp.zeros(()))
    crowding = len(chances) * jnp.sum(jax.nn.softmax(chances) ** 2)
    return _log_count(family, block, free, jnp.zeros(())), block.n / crowding


def _spread_out(points: Float[np.ndarray, "draws k"], count: int) -> list[int]:
    """The first point, and then each time the one that is farthest from those chosen."""
    chosen, distances = [0], np.full(len(points), np.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, np.sum((points - points[chosen[-1]]) ** 2, axis=1))
        chosen.append(int(distances.argmax()))
    return chosen


class RiskCurves:
    """Excesses are measured beyond the block's most extreme threshold. Rates are those of clusters in a block."""

    def __init__(self, fit: Fit, block: Block, draws: Draws) -> None:
        from scipy.interpolate import CubicSpline

        self.draws, self._fit, self._block = draws, fit, block
        self._free = np.vstack([fit.estimate.free, draws.free])  # the estimate has row 0 in every table
        log_count, n = compiled.fetch(_at_threshold, (fit.family,), block, fit.estimate.free)
        top = min(log_count + 0.5, (log_count + np.log(n)) / 2)
        nodes = top + (min(_LEAST_LOG_COUNT, top - 8) - top) * np.linspace(1, 0, _NODES) ** 1.7
        self._log_counts = np.linspace(nodes[0], nodes[-1], _FINE_NODES)
        self._log_indices = CubicSpline(nodes, self._index_table(n, nodes), axis=1)(self._log_counts)

    def _index_table(self, n: np.ndarray, nodes: np.ndarray) -> Float[np.ndarray, "draws nodes"]:
        """The index is set by the dependence alone. If that has one or two parameters, a few draws map it out."""
        from scipy.interpolate import RBFInterpolator

        def exact(free: np.ndarray) -> np.ndarray:
            return np.column_stack([self._each(_log_index, n, node, free) for node in nodes])

        family = self._fit.family
        places = [0] * (family.model.kind == "original") + list(range(family.margin_size, family.size))
        points = self._free[:, [k for k in places if np.ptp(self._free[:, k]) > 0]]
        if not 0 < points.shape[1] <= 2 or len(np.unique(points, axis=0)) < 2 * _BATCH:
            return exact(self._free)
        chosen = _spread_out(points, _BATCH)
        return RBFInterpolator(points[chosen], exact(self._free[chosen]), kernel="cubic")(points)  # type: ignore[no-any-return]

    def _each(self, function: Callable[..., Array], shared: Any, arguments: Any, free: np.ndarray) -> ByDraw:
        """`function` for each row of parameters, in batches of one shape."""
        count, arguments = len(free), np.full(len(free), arguments, dtype=float)
        run = functools.partial(compiled.fetch, _for_batch, (function, self._fit.family), shared)
        batches = np.resize(np.arange(count), (-(-count // _BATCH), _BATCH))
        is_quick = len(batches) == 1 or (function is not _log_index and self._block.offsets is None)
        parts = in_threads(lambda rows: run(free[rows], arguments[rows]), batches, 1 if is_quick else None)
        return np.concatenate(list(parts))[:count]

    def _tabulated_log_rates(self, excess: float) -> ByDraw:
        log_counts = self._each(_log_count, self._block, excess, self._free)
        place = np.interp(log_counts, self._log_counts, np.arange(_FINE_NODES))
        below, rows = np.minimum(place.astype(int), _FINE_NODES - 2), np.arange(len(place))
        low, high = self._log_indices[rows, below], self._log_indices[rows, below + 1]
        return log_counts + low + (place - below) * (high - low)  # type: ignore[no-any-return]

    def _tabulated_excesses(self, log_rates: ByDraw) -> ByDraw:
        """For as many rows of parameters as there are rates."""
        indices = [
            np.interp(x, self._log_counts + row, row) for x, row in zip(log_rates, self._log_indices, strict=False)
        ]
        return self._each(_excess, self._block, log_rates - np.array(indices), self._free[: len(log_rates)])

    def _correction(self, excess: float) -> float:
        """The exact log rate less the tabulated one, at the estimate."""
        if self._block.offsets is None:
            return 0.0
        exact = each(log_rate, self._fit, self._block, np.array([excess]), self._free[0])[0][0]
        log_count = self._each(_log_count, self._block, excess, self._free[:1])[0]
        if not np.isfinite(exact + log_count):  # past the estimate's end point
            return 0.0
        return float(exact - log_count - np.interp(log_count, self._log_counts, self._log_indices[0]))

    def _correction_at_rate(self, rate: float) -> float:
        return self._correction(self._tabulated_excesses(np.log([rate]))[0])

    def rates(self, excess: float) -> ByDraw:
        return np.exp(self._tabulated_log_rates(excess)[1:] + self._correction(excess))

    def excesses(self, rate: float, by_draw: ByDraw | None = None) -> ByDraw:
        """The inverse of `rates`. Each draw may have a rate of its own, of which `rate` is then a typical one."""
        rates = np.full(len(self._free), rate) if by_draw is None else np.append(rate, by_draw)
        return self._tabulated_excesses(np.log(rates) - self._correction_at_rate(rate))[1:]

    def average(self, rates: ByDraw, recurrence: bool) -> float:
        """The mean rate, or else the rate that gives the mean chance of a block with at least one cluster."""
        weights = self.draws.weights
        if recurrence:
            return float(weights @ rates)
        with np.errstate(divide="ignore"):
            return float(-np.log1p(max(weights @ np.expm1(-rates), -1)))

    def predictive_excess(self, rate: float, recurrence: bool) -> float:
        """The excess at which `average` is this rate; zero if the threshold itself is passed less often."""
        from scipy.optimize import brentq

        correction = self._correction_at_rate(rate)

        @functools.cache
        def surplus(excess: float) -> float:
            mean = self.average(np.exp(self._tabulated_log_rates(excess)[1:] + correction), recurrence)
            return float(np.log(np.clip(mean / rate, 1e-30, 1e30)))

        low, high = 0.0, 1.2 * self._tabulated_excesses(np.log([rate]))[0] + float(self._fit.sample.sizes.mean())
        while surplus(high) > 0:
            low, high = high, 2 * high
        return brentq(surplus, low, high, rtol=1e-8, xtol=1e-10 * high) if surplus(low) > 0 else 0.0  # type: ignore[no-any-return]

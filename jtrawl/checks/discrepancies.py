"""How far a sample is from a model, in each of the ways that `check` looks at."""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jtrawl.checks.bands import chi_of, reach_of
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.likelihood.family import Family
from jtrawl.likelihood.lags import LADDER
from jtrawl.likelihood.pair_table import distinct
from jtrawl.likelihood.pareto import Tail, tail_at
from jtrawl.numerics import compiled

Vector = Float[np.ndarray, " k"]

# Stretches of the record, which are taken as independent of each other whatever the dependence within them.
_STRETCHES = 40
_FEWEST_YEARS = 10
_SHARES = np.array([0.8, 0.5, 0.2, 0.05, 0.01])
_FEWEST_BEYOND = 3
_MODELS_AT_ONCE = 4  # so that the data and any number of simulations share a program
HARMONICS_OF_RATE, _HARMONICS_OF_SIZE = 3, 2
# A change of log σ moves the mean rank of an excess by about this much.
_RANK_PER_LOG_SCALE = 0.25


class Discrepancy(NamedTuple):
    """One entry for each part of a check. `distance` is what is compared with the simulations."""

    observed: Vector
    expected: Vector
    distance: Vector


@compiled.brief
def _dependence(family: Family, frees: Array, row: Array | None, lags: Array, share: Array, blocks: Array) -> Array:
    """For each model: θ within blocks at the level that this share of exceedances pass, then χ at the lags."""

    def one(free: Array) -> Array:
        model = family.model_at(free, row)
        margin = model.margin
        hit = -jnp.expm1(model.log_maximum_cdf(margin.inverse_hazard(-jnp.log(share)), blocks))
        return jnp.append(hit / (blocks * share * jnp.exp(margin.log_probability)), model.chi(lags, 0.0))

    return jax.lax.map(one, frees)


@dataclasses.dataclass(frozen=True, eq=False)
class Yardstick:
    """What the data and all samples simulated at their times are measured with. `per_year` is None without a season."""

    fit: Fit
    per_year: float | None

    def _divided(self, parts: int) -> Int[np.ndarray, " n"]:
        """Each part holds as many observed times. The members of an ensemble share them, as they may share weather."""
        positions = self.fit.sample.record.positions()
        return np.quantile(positions[self.fit.sample.observed], np.arange(1, parts) / parts).searchsorted(positions)

    @functools.cached_property
    def stretch(self) -> Int[np.ndarray, " n"]:
        return self._divided(_STRETCHES)

    @functools.cached_property
    def _years(self) -> tuple[Int[np.ndarray, " n"], Vector]:
        """Parts of about a year, if that is known, and the exceedances that the fit expects in each."""
        span = np.ptp(self.fit.sample.record.positions()[self.fit.sample.observed])
        parts = _STRETCHES if self.per_year is None else max(round(span / self.per_year), _FEWEST_YEARS)
        year = self._divided(parts)
        return year, np.bincount(year, self._chances, parts)

    @functools.cached_property
    def shares(self) -> Vector:
        return _SHARES[_SHARES * self.fit.n_exceedances >= _FEWEST_BEYOND]  # type: ignore[no-any-return]

    @functools.cached_property
    def lags(self) -> Int[np.ndarray, " k"]:
        return np.array(reach_of(self.fit))

    @functools.cached_property
    def blocks(self) -> Int[np.ndarray, " 2"]:
        """One that holds a cluster of the data, and one in which a model's far longer clusters would show."""
        return 2 * self.lags[-1] * np.array([1, 8])

    @property
    def high_share(self) -> float:
        return min(max(0.2, 30 / self.fit.n_exceedances), 1.0)

    @functools.cached_property
    def waves(self) -> Float[np.ndarray, "k n"]:
        """Time from −1/2 to 1/2, then the harmonics of the year, each centred on the expected exceedances."""
        sample = self.fit.sample
        positions = sample.record.positions()
        rows = [positions / np.ptp(positions[sample.observed])]
        if self.per_year is not None:
            angle = 2 * np.pi * positions / self.per_year
            rows += [wave(k * angle) for k in range(1, HARMONICS_OF_RATE + 1) for wave in (np.cos, np.sin)]
        return np.array(rows) - (np.array(rows) @ self._chances / self._chances.sum())[:, None]  # type: ignore[no-any-return]

    @functools.cached_property
    def _spread_of_waves(self) -> Vector:
        return self.waves**2 @ self._chances

    @functools.cached_property
    def _cells(self) -> tuple[Int[np.ndarray, " cells"], Int[np.ndarray, " cells"], Float[np.ndarray, "k cells"]]:
        """Observed times that share their stretch and their margin: one of each, its stretch and its summed waves."""
        sample = self.fit.sample
        seen = np.flatnonzero(sample.observed)
        margins = [] if sample.rows is None else list(sample.rows[seen].T)
        cell, example = distinct(self.stretch[seen], *margins)
        return seen[example], self.stretch[seen[example]], np.array([np.bincount(cell, w) for w in self.waves[:, seen]])

    def _tail(self, free: Vector, where: Int[np.ndarray, " m"]) -> Tail:
        rows = self.fit.sample.rows
        return tail_at(self.fit.family, free, None if rows is None else rows[where])

    @functools.cached_property
    def _chances(self) -> Float[np.ndarray, " n"]:
        """The fit's exceedance probability at each observed time."""
        observed = self.fit.sample.observed
        return observed * tail_at(self.fit.family, self.fit.estimate.free, self.fit.sample.rows).probability

    def ranks(self, sample: Exceedances, free: Vector, generator: np.random.Generator) -> Float[np.ndarray, " m"]:
        """P(X > x | X > 0) of each excess: uniform under the model. A rounded one is drawn within its interval."""
        tail, half = self._tail(free, sample.where), (sample.resolution or 0) / 2
        low, high = np.exp(-tail.hazard(sample.sizes + np.array([[half], [-half]])))
        low = np.where(sample.censored, 0, low)
        return low + (high - low) * generator.random(len(low))  # type: ignore[no-any-return]

    def _by_stretch(
        self, stretches: Int[np.ndarray, " m"], terms: Float[np.ndarray, "k m"]
    ) -> Float[np.ndarray, "k stretches"]:
        return np.array([np.bincount(stretches, row, _STRETCHES) for row in terms])

    def margin(self, sample: Exceedances, ranks: Float[np.ndarray, " m"]) -> Discrepancy:
        beyond = ranks < self.shares[:, None]
        totals = self._by_stretch(self.stretch[sample.where], beyond - self.shares[:, None])
        return Discrepancy(
            beyond.mean(axis=1), self.shares, _t_values(totals, len(ranks) * self.shares * (1 - self.shares))
        )

    def _drift_of_maxima(self, sample: Exceedances, ranks: Float[np.ndarray, " m"]) -> float:
        """Spearman's test of the yearly maxima against time. A few long clusters cannot swamp it, as they do counts."""
        year, expected = self._years
        due_beyond = np.full(len(expected), np.inf)
        np.minimum.at(due_beyond, year[sample.where], ranks * expected[year[sample.where]])
        # Centred mid-ranks, by hand because scipy.stats is slow to import.
        ordered = np.sort(due_beyond)
        height = len(ordered) - ordered.searchsorted(due_beyond) - ordered.searchsorted(due_beyond, side="right")
        time = np.linspace(-1, 1, len(ordered))
        return float(time @ height / np.sqrt(time @ time * max(float(np.mean(height**2)), 1)))

    def in_time(
        self, sample: Exceedances, free: Vector, ranks: Float[np.ndarray, " m"]
    ) -> tuple[Discrepancy, Discrepancy]:
        """The trend and the season that are left, as relative changes: first those of the rate, then of the size.

        The trend has a third part, the drift of the maxima, which shows the change that goes furthest its way.
        """
        waves, stretches, (example, own, summed) = self.waves[:, sample.where], self.stretch[sample.where], self._cells
        rate = self._by_stretch(stretches, waves) - self._by_stretch(
            own, summed * self._tail(free, example).probability
        )
        size = self._by_stretch(stretches, waves * (ranks.mean() - ranks))
        spread = np.maximum(self._spread_of_waves, 1e-12)
        changes = np.array([rate.sum(axis=1), size.sum(axis=1) / _RANK_PER_LOG_SCALE]) / spread
        t = np.array([_t_values(rate, spread), _t_values(size, spread / 12)])
        of_season = np.ones_like(t, dtype=bool)
        of_season[:, 0] = of_season[1, 1 + 2 * _HARMONICS_OF_SIZE :] = False
        drift = self._drift_of_maxima(sample, ranks)
        trend, season = changes[[0, 1, np.argmax(drift * t[:, 0])], 0], changes[of_season]
        return Discrepancy(trend, 0 * trend, np.append(t[:, 0], drift)), Discrepancy(season, 0 * season, t[of_season])

    def expected_dependence(self, frees: Float[np.ndarray, "models size"]) -> Float[np.ndarray, "models 2+k"]:
        """With formulas it is that of a typical exceedance, and the simulations correct what that misses."""
        sample = self.fit.sample
        row = None if sample.rows is None else sample.rows[sample.where].mean(axis=0)
        padded = np.resize(frees, (-(-len(frees) // _MODELS_AT_ONCE) * _MODELS_AT_ONCE, frees.shape[1]))
        arguments = np.array(LADDER, dtype=float), np.array(self.high_share), self.blocks.astype(float)
        parts = np.split(padded, len(padded) // _MODELS_AT_ONCE)
        found = [compiled.fetch(_dependence, (self.fit.family,), part, row, *arguments) for part in parts]
        return np.concatenate(found)[: len(frees), : 2 + len(self.lags)]

    def chi(self, sample: Exceedances, expected: Vector) -> Discrepancy:
        observed = chi_of(sample, self.lags)
        return Discrepancy(
            observed, expected, np.nan_to_num(np.arcsin(np.sqrt(observed)) - np.arcsin(np.sqrt(expected)))
        )

    def extremal_index(self, sample: Exceedances, ranks: Float[np.ndarray, " m"], expected: Vector) -> Discrepancy:
        """The blocks estimator: blocks that hold a high value, for each high value."""
        high = sample.where[ranks < self.high_share]
        observed = np.array([max(len(np.unique(high // block)), 1) for block in self.blocks]) / max(len(high), 1)
        return Discrepancy(observed, expected, np.log(observed / expected))


def _t_values(totals: Float[np.ndarray, "k stretches"], least_variance: Vector) -> Vector:
    """Sums over their own standard errors, so that clustering which the model misses does not count as a misfit."""
    return totals.sum(axis=1) / np.sqrt(np.maximum(np.sum(totals**2, axis=1), least_variance))  # type: ignore[no-any-return]

"""What the pooling takes from each station: its excesses, when they came, and how they cluster."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Real

from jtrawl.errors import DataError, TooFewExceedances
from jtrawl.fitting.estimate import Estimate
from jtrawl.fitting.fit import estimate_one
from jtrawl.fitting.pairing import Pairing, pair_up
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.exceedances import Exceedances, find_exceedances
from jtrawl.fitting.settings import Settings
from jtrawl.likelihood.family import Family
from jtrawl.notices import collected, count
from jtrawl.numerics import compiled
from jtrawl.risk.blocks import block_for
from jtrawl.scenarios.year import PerYear
from jtrawl.series.record import Record
from jtrawl.series.years import COMPLETE, Years, years_of

# The extremal index is kept at the levels that are e^rung times rarer than a station's threshold.
RUNGS = np.array([0.0, 1, 2, 3, 4, 5.5, 7, 9, 12])
CENTRAL_RUNG = 4  # 55 times rarer, which is about the 10-year level
FEWEST_EXCEEDANCES = 5  # pooling can use fewer than a fit of their own needs
FEWEST_GAUGES = 2
_RAN_DRY = "It has run dry, so its levels are read from its own years."
FEWEST_YEARS = 5  # for anything to be read from yearly maxima: three moments, and two to spare


@dataclasses.dataclass(frozen=True, eq=False)
class Gauge:
    sample: Exceedances
    per_year: float  # the values in a year, or in its observed season
    bandwidth: float = math.nan  # of its fit's sandwich; this and the next two are NaN if it has no fit
    log_index: Float[np.ndarray, " rungs"] = dataclasses.field(default_factory=lambda: np.nan * RUNGS)
    log_index_variance: float = math.nan  # at the central rung

    @property
    def has_clustering(self) -> bool:
        return bool(np.isfinite(self.log_index).all())

    @property
    def sizes(self) -> Float[np.ndarray, " m"]:
        return self.sample.sizes

    @property
    def threshold(self) -> float:
        """With its sign turned for the lower tail, so that extremes are always high."""
        return float(self.sample.sign * self.sample.threshold.level)

    @property
    def heights(self) -> Float[np.ndarray, " observed"]:
        """Its values, signed like the threshold."""
        return self.sample.sign * self.sample.record.values[self.sample.observed]

    @property
    def probability(self) -> float:
        return len(self.sizes) / self.sample.n_observed

    def times(self, rows: np.ndarray) -> Real[np.ndarray, " n"]:
        """In steps, from an origin that all stations share."""
        record = self.sample.record
        positions = record.positions()[rows]
        if record.clock is None:
            return positions + record.start
        return (record.clock.years(positions) - 1970) * record.clock.per_year

    @property
    def years(self) -> Years:
        return years_of(self.sample.record, self.sample.sign, self.per_year, self.sample.observed)


@dataclasses.dataclass(frozen=True, eq=False)
class Reading:
    """What came of a station, whether or not it can serve as a gauge."""

    sample: Exceedances | None = None
    per_year: float = math.nan
    gauge: Gauge | None = None
    reason: str = ""
    left_out: str = ""  # which of its values, for being beyond belief

    @property
    def n_observed(self) -> int:
        return 0 if self.sample is None else self.sample.n_observed

    @property
    def is_fitted(self) -> bool:
        return self.gauge is not None and self.gauge.has_clustering

    @property
    def doubts(self) -> tuple[str, ...]:
        if self.gauge is None or self.reason == _RAN_DRY:
            return ()
        return self.gauge.sample.record.notes + self.gauge.sample.record.doubts

    @property
    def row(self) -> dict[str, Any]:
        return {
            "status": "dry" if self.reason == _RAN_DRY else "ungauged" if self.gauge is None else "pooled",
            "threshold": math.nan if self.sample is None else self.sample.threshold.level,
            "n_exceedances": 0 if self.sample is None else len(self.sample.where),
            "n_observed": self.n_observed,
        }

    def without(self, limit: float) -> tuple[Record, str]:
        """Its record with the excesses beyond `limit` missing, and those in words."""
        assert self.sample is not None
        record, where = self.sample.record, self.sample.where[self.sample.sizes > limit]
        values, first = record.values.copy(), str(record.labels()[where[0]]).removesuffix(" 00:00:00")
        values[where] = np.nan
        words = f"{count(len(where), 'value')}, such as {record.values[where[0]]:.6g} at {first}"
        return dataclasses.replace(record, values=values, notes=(), doubts=()), words

    def as_dry(self, is_needed: bool) -> "Reading":
        """Its pile of zeros would shorten every neighbour's tail, so it is pooled only if too few others are left."""
        gauge = with_counted_clusters(self.gauge) if is_needed and self.gauge is not None else None
        return dataclasses.replace(self, gauge=gauge, reason=_RAN_DRY)

    def unless_shorter_than(self, per_year: float) -> "Reading":
        """A few months show one season, and say little about the year."""
        if self.gauge is None or self.n_observed >= COMPLETE * per_year:
            return self
        return dataclasses.replace(self, gauge=None, reason="The record is shorter than a year.")


def with_counted_clusters(gauge: Gauge) -> Gauge:
    """For want of a fit, θ at every level is the share of its exceedances that begin a spell."""
    spells = np.count_nonzero(np.diff(gauge.sample.where, prepend=-2) > 1)
    log_index = np.full(len(RUNGS), np.log(spells / len(gauge.sizes)))
    return dataclasses.replace(gauge, bandwidth=len(gauge.sizes) / spells, log_index=log_index, log_index_variance=1.0)


def _log_indices(family: Family, n: Array, rungs: Float[Array, " k"], free: Float[Array, "k size"]) -> Array:
    """log θ, where P(the maximum of n steps ≤ x) = exp(−θ n P(X > x)), for pairs of a rung and parameters."""

    def at(arguments: tuple[Array, Array]) -> Array:
        rung, model = arguments[0], family.model_at(arguments[1])
        clusters = -model.log_maximum_cdf(model.margin.inverse_hazard(rung), n)
        return jnp.log(clusters / n) - model.margin.log_probability + rung

    return jax.lax.map(at, (rungs, free))  # type: ignore[no-any-return]


def _gauge(pairing: Pairing, estimate: Estimate, per_year: float) -> Gauge:
    if not estimate.has_errors:
        return Gauge(pairing.sample, per_year)
    # θ is far from linear in parameters that are hardly identified, so it is moved by whole standard errors.
    variances, axes = np.linalg.eigh(estimate.free_cov)
    steps = (axes * np.sqrt(variances.clip(0, 1))).T
    free = estimate.free + np.vstack([np.zeros((len(RUNGS), len(steps))), steps, -steps])
    rungs = np.append(RUNGS, np.full(2 * len(steps), RUNGS[CENTRAL_RUNG]))
    found = compiled.fetch(_log_indices, (pairing.family,), np.array(per_year), rungs, free)
    up, down = found[len(RUNGS) :].reshape(2, -1)
    return Gauge(pairing.sample, per_year, estimate.bandwidth, found[: len(RUNGS)], float(np.sum((up - down) ** 2) / 4))


def read_gauge(settings: Settings, per_year: PerYear, station: Record | DataError, quantile: float) -> Reading:
    try:
        if isinstance(station, DataError):
            raise station
        sample = find_exceedances(station, settings, None, quantile, None)
    except DataError as error:
        return Reading(reason=str(error))
    with collected():
        steps = float(block_for(Fit(sample, settings, None), 1, per_year, None, None, None)[0].n)  # type: ignore[arg-type]
    try:
        pairing = pair_up(sample, settings)
        estimate = estimate_one(pairing)
    except DataError as error:
        if not FEWEST_EXCEEDANCES <= len(sample.where) < sample.n_observed:
            return Reading(sample, steps, None, str(error))
        gauge, cause = (
            Gauge(sample, steps),
            "It has few exceedances." if isinstance(error, TooFewExceedances) else str(error),
        )
    else:
        gauge, cause = _gauge(pairing, estimate, steps), " ".join(estimate.warnings[:1])
    notes = [] if gauge.has_clustering else [f"{cause} Its clustering comes from its neighbours."]
    reading = Reading(gauge.sample, steps, gauge)
    return dataclasses.replace(reading, reason=" ".join([*notes, *reading.doubts]))

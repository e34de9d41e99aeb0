"""Calibrating the pooled clustering on the yearly maxima of the whole network.

A trawl is fitted to pairs, and can misjudge how long the clusters of a slow river are. One station has too few years to
show that, but a network has many. Every extremal index θ becomes θ^power, which changes nothing where θ is near one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import stats

from jtrawl.likelihood.pareto import hazard
from jtrawl.networks.gauges import CENTRAL_RUNG, FEWEST_YEARS, RUNGS, Gauge

_PRIOR_SPREAD = 0.3  # a trawl's spells are some 30% too short on real series, so log θ may be wrong by as much
_POWERS = np.linspace(0, 1 + 5 * _PRIOR_SPREAD, 251)  # all that the prior allows
_GREATEST_HAZARD = 20.0  # stands in for that of a value past the pooled end point


class Calibration(NamedTuple):
    power: float = 1.0
    variance: float = _PRIOR_SPREAD**2
    passed: float = 1.0  # how many times too often the annual maxima still pass the levels
    p_value: float = 1.0  # of that


def _years(gauge: Gauge, margin: np.ndarray, probability: float, log_index: np.ndarray) -> Float[np.ndarray, "years 8"]:
    """For each whole year, its maximum as a censored exponential variable, and the scores of the margin."""
    location, sigma, xi = margin
    own = gauge.years
    hazards = hazard(xi, (gauge.threshold + gauge.sizes - location) / sigma).clip(-_GREATEST_HAZARD, _GREATEST_HAZARD)
    years, when, expected = own.names, own.holding(gauge.sample.where), own.seen * probability
    # Only levels passed less than once a year count: it is those that are asked for.
    rarity = np.maximum.accumulate(RUNGS - log_index)
    least = np.interp(np.log(gauge.per_year * probability), rarity, RUNGS)
    highest = np.full(len(years), least)
    np.maximum.at(highest, when, hazards)
    scores = [
        np.bincount(when, term, len(years)) for term in (1 + 0 * hazards, hazards - 1, hazards * (hazards - 4) / 2 + 1)
    ]
    scores[0] = scores[0] - expected
    weights = np.full(len(years), -log_index[CENTRAL_RUNG])
    columns = [
        years,
        weights,
        highest > least,
        expected * np.exp(-highest),
        np.interp(highest, RUNGS, log_index),
        *scores,
    ]
    return np.column_stack(columns)[own.complete]  # type: ignore[no-any-return]


def _variance_of_sum(terms: np.ndarray, scores: np.ndarray, years: np.ndarray) -> float:
    """Stations share their years; and the part of the terms that the margin's own scores explain has been fitted."""
    regressors = np.column_stack([np.ones(len(terms)), scores])
    rest = terms - regressors @ np.linalg.lstsq(regressors, terms)[0]
    by_year = np.bincount(np.unique(years, return_inverse=True)[1], rest)
    return float(by_year @ by_year * len(by_year) / (len(by_year) - regressors.shape[1]) + 1e-12)


def calibrate(
    gauges: Sequence[Gauge],
    margins: Float[np.ndarray, "gauges 3"],
    probability: float,
    log_indices: Float[np.ndarray, "gauges rungs"],
) -> Calibration:
    """`margins` holds each gauge's pooled location, σ and ξ."""
    own = zip(gauges, margins, log_indices, strict=True)
    table = np.vstack([_years(gauge, margin, probability, log_index) for gauge, margin, log_index in own])
    (years, weights, passed, counts, log_index), scores = table.T[:5], table[:, 5:]
    if len(np.unique(years)) < FEWEST_YEARS:
        return Calibration()

    def surplus(power: float) -> np.ndarray:
        """It has mean zero at the right power."""
        return passed - counts * np.exp(power * log_index)  # type: ignore[no-any-return]

    sums = np.array([weights @ surplus(power) for power in _POWERS])
    variance = _variance_of_sum(weights * surplus(_POWERS[np.abs(sums).argmin()]), scores, years)
    log_density = -(sums**2 / variance + ((_POWERS - 1) / _PRIOR_SPREAD) ** 2) / 2
    density = np.exp(log_density - log_density.max())
    power = float(np.average(_POWERS, weights=density))
    left = surplus(power)
    t = abs(left.sum()) / np.sqrt(_variance_of_sum(left, scores, years))
    return Calibration(
        power,
        float(np.average((_POWERS - power) ** 2, weights=density)),
        float(passed.sum() / (passed - left).sum()),
        float(2 * stats.t.sf(t, len(np.unique(years)) - FEWEST_YEARS + 1)),
    )

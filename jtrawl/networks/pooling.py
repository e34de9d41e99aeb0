"""From the gauges' exceedances to the fields of a region, one after another."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy import stats

from jtrawl.networks import storms
from jtrawl.networks.field import Belief, Field, fit_field
from jtrawl.networks.gauges import CENTRAL_RUNG, Gauge
from jtrawl.networks.maxima import Calibration, calibrate
from jtrawl.networks.places import Geography, Layout, nearness
from jtrawl.networks.region import Breadth, LocationScale, Region
from jtrawl.networks.tails import SHAPES, Tails, inverse_hazard, shape_bias

Vector = Float[np.ndarray, " gauges"]

FALSE_DISCOVERY_RATE = 0.01  # in each field. It is strict, because a station set apart loses the help of the others
_SUSPECT, _FEWEST_TO_JUDGE = 2.5, 5
# Shapes are mostly within 0.5 of zero, and those of one region within 0.1 of each other.
_SHAPE_BELIEF = Belief(0.0, 0.25, 0.05)
_MOST_ROUNDS, _SETTLED = 30, 1e-3


def _z_scores(field: Field, values: Vector) -> Vector:
    """Each gauge's distance from the others' prediction, in standard deviations."""
    surprise, variance = field.surprises(values)
    return surprise / np.sqrt(variance)  # type: ignore[no-any-return]


def _with_apart(field: Field, values: Vector, chosen: Any) -> Field:
    surprise, variance = field.surprises(values)
    apart = field.apart.copy()
    apart[chosen] = np.maximum(surprise**2 - variance, 0)[chosen]
    return dataclasses.replace(field, apart=apart)


def _without_suspects(field: Field, values: Vector) -> Field:
    """With the variances of the ordinary gauges. A wild one would inflate them, and so hide itself and others."""
    trial, suspects = field, np.zeros(len(values), bool)
    for _ in range(2):
        z = np.abs(_z_scores(trial, values))
        found = (z > _SUSPECT) | (z == z.max())
        if not (found & ~suspects).any():
            break
        suspects |= found
        trial = _with_apart(trial, values, suspects).with_fitted_variances()
    return dataclasses.replace(field, variances=trial.variances)


def _setting_apart(field: Field, values: Vector) -> Field:
    """Give a gauge that disagrees with its neighbours a variance of its own, so that neither misleads the other."""
    if len(values) < _FEWEST_TO_JUDGE:
        return field
    judge = _without_suspects(field, values)
    while True:
        z = np.abs(_z_scores(judge, values))
        q = stats.false_discovery_control(2 * stats.t.sf(z, len(values) - 2))
        candidates = np.where((q <= FALSE_DISCOVERY_RATE) & (judge.apart == 0), z, 0)
        if not candidates.any():
            return judge.with_fitted_variances() if judge.apart.any() else field
        judge = _with_apart(judge, values, candidates.argmax())  # one at a time: it makes its neighbours look odd too


def _settle(field: Field, working: Callable[[Vector], Vector], xi: Vector) -> tuple[Field, Vector]:
    """Fisher scoring: pool the working shapes, and work them out again at the pooled ones."""
    weights = field.predict(field.layout, np.arange(len(xi))).weights
    for _ in range(_MOST_ROUNDS):
        values = working(xi)
        step = (field.belief.centre + weights @ (values - field.belief.centre)).clip(SHAPES[0], SHAPES[-1]) - xi
        xi = xi + step / 2  # near an end point the likelihood is more curved than expected, and whole steps overshoot
        if np.abs(step).max() < _SETTLED:
            break
    return dataclasses.replace(field, values=values), xi


def _location_field(
    gauges: Sequence[Gauge],
    probability: float,
    xi: Vector,
    sigma: Vector,
    rate_errors: np.ndarray,
    geography: Geography,
) -> tuple[Field, LocationScale]:
    thresholds = np.array([gauge.threshold for gauge in gauges])
    beyond = sigma * inverse_hazard(xi, np.log([gauge.probability / probability for gauge in gauges]))
    side = 1 if thresholds.min() >= 0 else -1 if thresholds.max() <= 0 else 0
    scale = LocationScale(side, float(sigma.min()), 0, 1)
    slope = sigma * scale.slope(thresholds + beyond)
    values, errors = scale.forward(thresholds + beyond), rate_errors * np.outer(slope, slope)
    field = fit_field(geography.layout(geography.gauges), geography.ranges, values, errors)
    spread = float(np.hypot(values.std(), np.median(slope) / 10))  # above zero even if all locations are the same
    return _setting_apart(field, values), scale._replace(centre=float(values.mean()), spread=spread)


def _clustering_field(
    gauges: Sequence[Gauge], clustered: np.ndarray, scale: Field, counts: Vector
) -> tuple[Field, Float[np.ndarray, "clustered rungs"]]:
    curves = np.array([gauge.log_index for gauge in gauges])[clustered]
    own = np.array([gauge.log_index_variance for gauge in gauges])[clustered] * counts[clustered]
    # As for the margin, a gauge's own variance follows its estimate, so the weights rest on the record's length.
    typical = np.nanmean(own) if np.isfinite(own).any() else 1.0
    deviations = np.sqrt(max(typical, 1e-6) / counts[clustered] / scale.errors.diagonal()[clustered])
    errors = scale.errors[np.ix_(clustered, clustered)] * np.outer(deviations, deviations)
    field = fit_field(scale.layout.take(clustered), scale.ranges, curves[:, CENTRAL_RUNG], errors)
    return _setting_apart(field, field.values), curves


def _scale_field(
    layout: Layout, ranges: np.ndarray, sigma: Vector, xi: Vector, lift: Vector, errors: np.ndarray
) -> Field:
    """`lift` is how far each location lies beyond its gauge's threshold, which adds ξ·lift to the scale."""
    values = np.log(sigma * (1 + xi)) + xi * lift / sigma + errors.diagonal() / 2  # a log is low by half its variance
    return _setting_apart(fit_field(layout, ranges, values, errors), values)


def _verdicts(region: Region, alone: Vector) -> pd.DataFrame:
    fields = {"location": region.location, "scale": region.scale, "shape": region.shape}
    table = pd.DataFrame({"xi_alone": alone, "xi_alone_se": np.sqrt(region.shape.errors.diagonal())})
    for name, field in fields.items():
        table[f"{name}_z"] = _z_scores(field, alone if name == "shape" else field.values)
    odd = [", ".join(name for name, field in fields.items() if field.apart[k]) for k in range(len(alone))]
    return table.assign(disagrees=list(map(bool, odd)), disagrees_in=odd)


def pool(gauges: Sequence[Gauge], geography: Geography) -> tuple[Region, pd.DataFrame]:
    """The fields, and a row for each gauge with its own shape and how far it stands from its neighbours."""
    tails, everyone = Tails([gauge.sizes for gauge in gauges]), np.arange(len(gauges))
    layout, ranges = geography.layout(geography.gauges), geography.ranges
    near, alone = nearness(layout.points, layout.points, ranges), tails.own_shapes()
    probability = float(np.median([gauge.probability for gauge in gauges]))

    def working(at: Vector) -> Vector:
        return tails.working_shapes(at, errors.scale_design_effect)

    # A first round gives the shapes at which to take the scores, and the scales, which hardly depend on them.
    xi = np.full(len(gauges), np.average(alone, weights=tails.counts))
    errors = storms.errors_of(gauges, tails, xi, near)
    shape = fit_field(layout, ranges, working(xi), errors.covariances[2], _SHAPE_BELIEF)
    xi = _settle(_setting_apart(shape, alone), working, xi)[1]
    errors, sigma = storms.errors_of(gauges, tails, xi, near), tails.scales(xi)

    location, location_scale = _location_field(gauges, probability, xi, sigma, errors.covariances[0], geography)
    locations = location.predict(layout, everyone).mean
    richer = layout.with_feature(location_scale.as_feature(locations))
    lift = location_scale.back(locations) - [gauge.threshold for gauge in gauges]
    scale = _scale_field(richer, ranges, sigma, xi, lift, errors.covariances[1])
    scales = scale.predict(richer, everyone)
    breadth = Breadth.of(scale, scales)
    richest = richer.with_feature(breadth.as_feature(richer, scales.mean))
    # One great storm makes a working shape leap, so a gauge is judged by its own estimate.
    shape = _setting_apart(fit_field(richest, ranges, working(xi), errors.covariances[2], _SHAPE_BELIEF), alone)
    shape, xi = _settle(shape, working, xi)
    bias = np.mean(shape_bias(xi) * shape.predict(richest, everyone).sampling_variance)
    shape = dataclasses.replace(shape, values=shape.values - bias)

    clustered = np.array([gauge.has_clustering for gauge in gauges])
    clustering, curves = _clustering_field(gauges, clustered, scale, tails.counts)
    factors = storms.error_factors([location, scale, shape], errors)
    fields = location, scale, shape, clustering
    region = Region(probability, location_scale, breadth, *fields, clustered, curves, factors, Calibration())
    sites = region.sites(layout, everyone)
    calibration = calibrate(gauges, np.column_stack(region.margins(sites.mean)), probability, sites.log_index)
    return dataclasses.replace(region, calibration=calibration), _verdicts(region, alone)

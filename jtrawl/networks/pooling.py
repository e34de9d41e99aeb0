"""From the gauges' exceedances to the fields of a region, one after another."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.likelihood.pareto import inverse_hazard
from jtrawl.networks import storms
from jtrawl.networks.bounds import crowding
from jtrawl.networks.calibration import Calibration, calibrate
from jtrawl.networks.disagreement import setting_apart, z_scores
from jtrawl.networks.field import Belief, Field, fit_field
from jtrawl.networks.gauges import CENTRAL_RUNG, Gauge
from jtrawl.networks.places import Geography, Layout, nearness
from jtrawl.networks.region import Breadth, Region
from jtrawl.networks.scales import Estimates, choose_scales
from jtrawl.networks.tails import SHAPES, Tails, shape_bias

Vector = Float[np.ndarray, " gauges"]

# Shapes are mostly within 0.5 of zero, and those of one region within 0.1 of each other.
_SHAPE_BELIEF = Belief(0.0, 0.25, 0.05)
_MOST_ROUNDS, _SETTLED = 30, 1e-3  # far below any shape's standard error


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


def _own_estimates(
    gauges: Sequence[Gauge], probability: float, xi: Vector, sigma: Vector, errors: storms.Errors
) -> Estimates:
    """Each gauge's location and scale, from its own record at the pooled shape."""
    beyond = sigma * inverse_hazard(xi, np.log([gauge.probability / probability for gauge in gauges]))
    locations = np.array([gauge.threshold for gauge in gauges]) + beyond
    least, most = np.transpose([(gauge.heights.min(), gauge.heights.max()) for gauge in gauges])
    of_rate, of_scale, _ = errors.covariances
    return Estimates(locations, sigma, of_rate, of_scale, least.min(), most.max(), crowding(g.heights for g in gauges))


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
    return setting_apart(field, field.values), curves


def _scale_field(
    layout: Layout, ranges: np.ndarray, sigma: Vector, xi: Vector, lift: Vector, tied: Vector, errors: np.ndarray
) -> Field:
    """`lift` is how far each location lies beyond its gauge's threshold, which adds ξ·lift to the scale.

    The field is what remains beyond the part that is `tied` to the location.
    """
    values = np.log(sigma * (1 + xi)) + xi * lift / sigma + errors.diagonal() / 2  # a log is low by half its variance
    return setting_apart(fit_field(layout, ranges, values - tied, errors), values - tied)


def _verdicts(region: Region, alone: Vector) -> pd.DataFrame:
    fields = {"location": region.location, "scale": region.scale, "shape": region.shape}
    table = pd.DataFrame({"xi_alone": alone, "xi_alone_se": np.sqrt(region.shape.errors.diagonal())})
    for name, field in fields.items():
        table[f"{name}_z"] = z_scores(field, alone if name == "shape" else field.values)
    odd = [", ".join(name for name, field in fields.items() if field.apart[k]) for k in range(len(alone))]
    return table.assign(disagrees=list(map(bool, odd)), disagrees_in=odd)


def pool(gauges: Sequence[Gauge], places: pd.DataFrame) -> tuple[Region, Geography, pd.DataFrame]:
    """The fields, their geography, and for each gauge its own shape and how far it stands from its neighbours."""
    tails, everyone, geography = Tails([gauge.sizes for gauge in gauges]), np.arange(len(gauges)), Geography(places)
    layout, ranges = geography.layout(geography.gauges), geography.ranges
    near, alone = nearness(layout.points, layout.points, ranges), tails.own_shapes()
    probability = float(np.median([gauge.probability for gauge in gauges]))

    def working(at: Vector) -> Vector:
        return tails.working_shapes(at, errors.scale_design_effect)

    # A first round gives the shapes at which to take the scores, and the scales, which hardly depend on them.
    xi = np.full(len(gauges), np.average(alone, weights=tails.counts))
    errors = storms.errors_of(gauges, tails, xi, near)
    shape = fit_field(layout, ranges, working(xi), errors.covariances[2], _SHAPE_BELIEF)
    xi = _settle(setting_apart(shape, alone), working, xi)[1]
    errors, sigma = storms.errors_of(gauges, tails, xi, near), tails.scales(xi)

    own = _own_estimates(gauges, probability, xi, sigma, errors)
    location_scale, geography = choose_scales(own, places)
    layout, (values, covariance) = geography.layout(places), own.located(location_scale)
    location = setting_apart(fit_field(layout, ranges, values, covariance), values)
    locations = location.predict(layout, everyone).mean
    richer = layout.with_feature(location_scale.as_feature(locations))
    lift = location_scale.back(locations) - [gauge.threshold for gauge in gauges]
    scale = _scale_field(richer, ranges, sigma, xi, lift, location_scale.tie * locations, errors.covariances[1])
    scales = scale.predict(richer, everyone)
    breadth = Breadth.of(scale, scales)
    richest = richer.with_feature(breadth.as_feature(richer, scales.mean))
    # One great storm makes a working shape leap, so a gauge is judged by its own estimate.
    shape = setting_apart(fit_field(richest, ranges, working(xi), errors.covariances[2], _SHAPE_BELIEF), alone)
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
    return dataclasses.replace(region, calibration=calibration), geography, _verdicts(region, alone)

"""A second estimate of every place's curve, from the gauges' yearly maxima.

The pooled tail tells places apart well, since it has many values at each. But it reaches the rare levels by way of a
threshold, a Pareto law and a model of clusters, and can be wrong at all gauges alike. The maxima need none of those.
So each is measured against the tail at its gauge, in steps of that tail's rise from the 2-year to the 10-year level,
and they get a GEV by regional L-moments (Hosking and Wallis, 1997) whose mean and L-scale are fields.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int
from scipy import special

from jtrawl.likelihood.pareto import inverse_hazard
from jtrawl.networks import storms
from jtrawl.networks.disagreement import setting_apart
from jtrawl.networks.field import Belief, Field, Matrix, Vector, fit_field
from jtrawl.networks.gauges import FEWEST_GAUGES, FEWEST_YEARS, Gauge
from jtrawl.networks.places import Layout, nearness

ANCHORS = np.log(-np.log1p(-1 / np.array([2, 10])))  # the log rates of the levels against which maxima are measured

# The tail, the region's maxima and a gauge's own maxima err in different ways, and count alike. This estimate holds the
# last two. Under ten years, the usual least for a fit to maxima, it counts in proportion.
_WEIGHT, _FULL_YEARS = 2 / 3, 10
# n times the variances of the L-scale over its value, and of the shape, for a Gumbel law (Hosking et al., 1985).
_L_SCALE_VARIANCE, _SHAPE_VARIANCE = 0.80, 0.56
# The shapes of yearly maxima lie mostly within 0.2 of zero. The prior widens for one that plainly does not.
_SHAPE_SPREAD = 0.1
_SHAPES = (-0.9, 0.7)  # in which L-moments exist, and have a usable variance
# The tail has already allowed for how places differ, so what is left is expected to be a twentieth of its
# rise: about 1% of a level of rain. The gauges can show it to be more.
_LEFT_OVER = 0.05
_LEAST_L_SCALE = 0.2  # of the network's: a normal field could otherwise reach zero


class Growth(NamedTuple):
    """The GEV at some places, in steps of the pooled tail's rise beyond its 2-year level."""

    mean: Float[np.ndarray, " *n"]
    l_scale: Float[np.ndarray, " *n"]
    xi: Float[np.ndarray, " *n"]
    mean_doubt: Float[np.ndarray, " *n"]  # standard deviations of what the gauges leave unknown about the place
    log_l_scale_doubt: Float[np.ndarray, " *n"]
    xi_doubt: Float[np.ndarray, " *n"]

    def anchors(self, scores: Float[np.ndarray, "rows 2"]) -> Float[np.ndarray, "rows 2"]:
        """One place's levels at ANCHORS, with its mean and its L-scale moved by so many standard deviations."""
        mean, xi = self.mean + self.mean_doubt * scores[:, :1], float(np.clip(self.xi, *_SHAPES)) or 1e-8
        l_scale = self.l_scale * np.exp(self.log_l_scale_doubt * scores[:, 1:])
        gamma = special.gamma(1 - xi)
        standard = (inverse_hazard(xi, -ANCHORS) - (gamma - 1) / xi) / (gamma * inverse_hazard(xi, np.log(2)))
        return mean + l_scale * standard  # type: ignore[no-any-return]


@dataclasses.dataclass(frozen=True, eq=False)
class Yearly:
    mean: Field
    l_scale: Field
    used: Bool[np.ndarray, " gauges"]  # those that are in the two fields
    xi: float
    xi_change: float  # from the pooled tail's shape, which keeps saying how the shapes of places differ
    xi_doubt: float  # as large as the prior's pull, so that an interval does not rest on the prior
    weight: float

    def at(self, layout: Layout, gauge: Int[np.ndarray, " n"], xi: Float[np.ndarray, " n"]) -> Growth:
        """`xi` is the pooled tail's shape at these places."""
        among_used = np.append(np.where(self.used, self.used.cumsum() - 1, -1), -1)[gauge]
        mean, l_scale = (field.predict(layout, among_used) for field in (self.mean, self.l_scale))
        typical = self.l_scale.belief.centre
        # The sampling errors are left out: they are those of the same years as the tail's, whose draws carry them.
        widening = storms.student_factor(self.used.sum() / 2)  # as for the tail's fields
        of_mean, of_l_scale = (widening * np.sqrt(each.variance - each.sampling_variance) for each in (mean, l_scale))
        spread = np.maximum(l_scale.mean, _LEAST_L_SCALE * typical)
        of_l_scale, of_xi = of_l_scale / np.maximum(spread, typical), np.full(len(xi), self.xi_doubt)
        return Growth(mean.mean, spread, xi + self.xi_change, of_mean, of_l_scale, of_xi)


def _maxima(gauge: Gauge) -> pd.Series:
    """By year and by member, since those of an ensemble repeat the years."""
    years = gauge.years
    members = np.cumsum(np.diff(years.names, prepend=years.names[0] - 1) <= 0)
    return pd.Series(years.highest, [years.names, members])[years.complete]


def _l_moments(maxima: Float[np.ndarray, "gauges years"]) -> Float[np.ndarray, "3 gauges"]:
    """SciPy's `lmoment` is newer than the oldest SciPy that is supported."""
    ordered, n = np.sort(maxima, axis=1), np.isfinite(maxima).sum(axis=1, keepdims=True)
    below = np.arange(maxima.shape[1])
    first, second = below / (n - 1), below * (below - 1) / (n - 1) / (n - 2)
    return np.array([np.nanmean(ordered * w, axis=1) for w in (1, 2 * first - 1, 6 * second - 6 * first + 1)])


def _correlations(maxima: Float[np.ndarray, "gauges years"], near: np.ndarray) -> list[Matrix]:
    """Of the gauges' first three L-moments: the k-th power of that of their maxima (Stedinger, 1983)."""
    overlap = storms.overlaps(np.isfinite(maxima).astype(float))
    centred = np.nan_to_num(maxima - np.nanmean(maxima, axis=1, keepdims=True))
    unit = centred / np.linalg.norm(centred, axis=1, keepdims=True)
    in_a_year = storms.by_distance(unit @ unit.T, overlap, near)
    return [storms.invertible(overlap * in_a_year**power) for power in (1, 2, 3)]


def _shape(l_skewness: float) -> float:
    """By Hosking, Wallis and Wood (1985)."""
    c = 2 / (3 + l_skewness) - np.log(2) / np.log(3)
    return float(-7.8590 * c - 2.9554 * c**2)


def _unexplained(difference: float, variance: float) -> float:
    """The variance that must be added to bring a difference within two standard deviations."""
    return max(difference**2 / 4 - variance, 0)


def _field(layout: Layout, ranges: np.ndarray, values: Vector, errors: Matrix) -> Field:
    belief = Belief(float(np.average(values, weights=1 / errors.diagonal())), 1.0, _LEFT_OVER)
    return setting_apart(fit_field(layout, ranges, values, errors, belief), values)


def fit_yearly(
    gauges: Sequence[Gauge],
    anchors: Float[np.ndarray, "gauges 2"],
    xi: Vector,
    typical: Bool[np.ndarray, " gauges"],
    layout: Layout,
    ranges: np.ndarray,
) -> Yearly | None:
    """From the `typical` gauges, given the pooled tail's levels at ANCHORS and its shapes. None if years are few."""
    table = pd.concat([_maxima(gauge) for gauge in gauges], axis=1)
    used = typical & (table.count() >= FEWEST_YEARS).to_numpy() & (table.nunique() > 1).to_numpy()
    if used.sum() < FEWEST_GAUGES:
        return None
    maxima = ((table.to_numpy().T - anchors[:, :1]) / np.diff(anchors))[used]
    layout, years = layout.take(used), np.isfinite(maxima).sum(axis=1)
    shares, (means, l_scales, thirds) = years / years.sum(), _l_moments(maxima)
    near = nearness(layout.points, layout.points, ranges)
    of_mean, of_l_scale, of_shape = _correlations(maxima, near) / np.sqrt(np.outer(years, years))
    # Each gauge's own variance follows its estimates, so the errors rest on the network's and on the record's length.
    mean = _field(layout, ranges, means, shares @ np.nanvar(maxima, axis=1, ddof=1) * of_mean)
    l_scale = _field(layout, ranges, l_scales, _L_SCALE_VARIANCE * (shares @ l_scales) ** 2 * of_l_scale)
    shape, variance = _shape(shares @ thirds / (shares @ l_scales)), _SHAPE_VARIANCE * shares @ of_shape @ shares
    of_tail, weight = shares @ xi[used], _WEIGHT * min(np.median(years) / _FULL_YEARS, 1)
    # A tail whose shape the maxima contradict is biased, and its weight falls as its squared error grows.
    weight = 1 - (1 - weight) * variance / (variance + 4 * _unexplained(shape - of_tail, variance))
    pull = -shape * variance / (max(_SHAPE_SPREAD**2, _unexplained(shape, variance)) + variance)
    return Yearly(mean, l_scale, used, *map(float, (shape + pull, shape + pull - of_tail, abs(pull), weight)))

"""The covariance of the gauges' errors. The same storms hit many of them, which their scores by time reveal.

Raw products of scores will not do. A gauge that caught one great storm has both a high shape and a high variance, so
weights from its own variance would pull the network's shape down; and there are more pairs of gauges than storms.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import optimize, stats

from jtrawl.networks.field import Field
from jtrawl.networks.gauges import Gauge
from jtrawl.networks.tails import Tails, influences, scale_variance, shape_variance

ByPeriod = Float[np.ndarray, "gauges periods"]
Vector = Float[np.ndarray, " gauges"]
Matrix = Float[np.ndarray, "gauges gauges"]

_LEAST_OWN_SHARE = 0.01  # keeps the matrix invertible when two gauges are copies of each other
_EXCESSES_FOR_HALF_WEIGHT = 100  # some 30 clusters, whose log size is then as uncertain as gauges are unlike: 0.3
_BANDWIDTHS_A_PERIOD = 2  # so that a storm reaches into at most the next period, which the moving sums allow for
_FEWEST_PERIODS = 20  # a variance from fewer is wrong by a third or more


def by_period(
    gauges: Sequence[Gauge], terms: Sequence[Float[np.ndarray, "k m"]]
) -> tuple[Float[np.ndarray, "gauges periods"], Float[np.ndarray, "2+k gauges periods"]]:
    """In periods that outlast a storm: the values observed, and the scores.

    Those are of the log rate of exceedances, of each of `terms`, and of the log of the blocks extremal index.
    """
    shortest = np.median([gauge.sample.n_observed for gauge in gauges]) / _FEWEST_PERIODS
    length = max(min(_BANDWIDTHS_A_PERIOD * np.nanmedian([gauge.bandwidth for gauge in gauges]), shortest), 1)

    def periods_of(gauge: Gauge, rows: np.ndarray) -> np.ndarray:
        return np.floor((gauge.times(rows) + 0.25) / length).astype(int)  # whole times stay clear of the edges

    seen = [np.unique(periods_of(gauge, gauge.sample.observed), return_counts=True) for gauge in gauges]
    periods = np.unique(np.concatenate([own for own, _ in seen]))
    observed, sums = np.zeros((len(gauges), len(periods))), np.zeros((2 + len(terms[0]), len(gauges), len(periods)))
    for k, (gauge, (own, counts), each) in enumerate(zip(gauges, seen, terms, strict=True)):
        observed[k, periods.searchsorted(own)] = counts
        when = periods.searchsorted(periods_of(gauge, gauge.sample.where))
        shares = np.bincount(when, minlength=len(periods)) / len(when)
        sums[0, k] = shares - observed[k] / counts.sum()
        sums[1:-1, k] = [np.bincount(when, term, len(periods)) for term in each]
        sums[-1, k] = (shares > 0) / np.count_nonzero(shares) - shares
    return observed, sums


def moving_sums(by_period: np.ndarray) -> np.ndarray:
    """Sums of two periods, scaled so that their products give Bartlett's estimate of a long-run covariance."""
    padded = np.pad(by_period, [(0, 0)] * (by_period.ndim - 1) + [(1, 1)])
    return (padded[..., 1:] + padded[..., :-1]) / np.sqrt(2)  # type: ignore[no-any-return]


def overlaps(observed: ByPeriod) -> Matrix:
    """The time that two records share, over the geometric mean of their lengths."""
    roots = np.sqrt(observed / observed.sum(axis=1, keepdims=True))
    return roots @ roots.T


def persistence(rate_scores: ByPeriod, counts: Vector) -> Vector:
    """How much each gauge's exceedances cluster, relative to the network. A short record says little about that."""
    logs = np.log(np.maximum(np.sum(rate_scores**2, axis=1) * counts, 1))
    trust = counts / (counts + _EXCESSES_FOR_HALF_WEIGHT)
    relative = np.exp(trust * (logs - np.average(logs, weights=counts)))
    return relative / np.average(relative, weights=counts)  # type: ignore[no-any-return]


def design_effects(scores: ByPeriod, independent: Vector, relative: Vector, counts: Vector) -> Vector:
    """The factor by which dependence in time raises each gauge's variance above the `independent` one."""
    average = np.average(np.sum(scores**2, axis=1) / independent, weights=counts)
    return 1 + max(average - 1, 0) * relative  # type: ignore[no-any-return]


def by_distance(products: Matrix, overlap: Matrix, near: Float[np.ndarray, "ranges gauges gauges"]) -> Matrix:
    """The falling function of distance that, times the overlap, is nearest to `products`."""
    pairs = np.triu_indices(len(products), 1)
    curves = np.array([*(each[pairs] for each in near), np.ones(len(pairs[0]))]) * overlap[pairs]
    weights = optimize.nnls(curves.T, products[pairs])[0]
    weights /= max(weights.sum(), 1)
    smooth = np.tensordot(weights[:-1], near, 1) + weights[-1]
    np.fill_diagonal(smooth, 1)
    return smooth  # type: ignore[no-any-return]


def correlations(
    scores: ByPeriod, variances: Vector, overlap: Matrix, near: Float[np.ndarray, "ranges gauges gauges"]
) -> Matrix:
    """The correlation by distance, moved toward each pair's own as far as those differ by more than their noise.

    The weight is that of Schäfer and Strimmer (2005). It matters for gauges on one river, or with a ridge between them.
    """
    standard = scores / np.sqrt(variances)[:, None]
    smooth = overlap * by_distance(standard @ standard.T / np.mean(np.sum(standard**2, axis=1)), overlap, near)
    unit = scores / np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1e-300)
    own, pairs = unit @ unit.T, np.triu_indices(len(scores), 1)
    # Neighbouring moving sums share half of their terms, which raises the variance of a sum of products.
    noise = 2 * (unit**2 @ unit.T**2) * (1 - own**2) ** 2
    trust = max(1 - noise[pairs].sum() / max(np.sum((own - smooth)[pairs] ** 2), 1e-300), 0)
    blend = smooth + trust * (own - smooth)
    np.fill_diagonal(blend, 1)  # a gauge whose scores all vanish has none of its own
    return invertible(blend)


def invertible(correlation: Matrix) -> Matrix:
    return (1 - _LEAST_OWN_SHARE) * correlation + _LEAST_OWN_SHARE * np.eye(len(correlation))


def student_factor(freedom: Any) -> Any:
    """How much wider a 95% interval is when its variance has these degrees of freedom."""
    return stats.t.ppf(0.975, np.maximum(freedom, 2)) / stats.norm.ppf(0.975)


class Errors(NamedTuple):
    """Of the log rate of exceedances, the scale and the shape."""

    covariances: Float[np.ndarray, "3 gauges gauges"]
    scores: Float[np.ndarray, "4 gauges periods"]  # and of the clustering
    scale_design_effect: Vector


def errors_of(gauges: Sequence[Gauge], tails: Tails, xi: Vector, near: np.ndarray) -> Errors:
    terms = [influences(*each) for each in zip(xi, tails.scales(xi), (g.sizes for g in gauges), strict=True)]
    observed, sums = by_period(gauges, terms)
    scores, overlap = moving_sums(sums), overlaps(observed)
    independent = np.array([np.ones_like(xi), scale_variance(xi), (1 + xi) ** 2]) / tails.counts
    relative = persistence(scores[0], tails.counts)
    effects = [design_effects(*each, relative, tails.counts) for each in zip(scores, independent, strict=False)]
    variances = np.array([independent[0], independent[1], shape_variance(xi) / tails.counts]) * effects
    of_rate, of_scale = (correlations(scores[k], variances[k], overlap, near) for k in range(2))
    # The shape's scores come down to a few great storms, and a record that lacks them would seem to share none.
    deviations = np.sqrt(variances)
    covariances = np.array([of_rate, of_scale, of_scale]) * deviations[:, :, None] * deviations[:, None, :]
    return Errors(covariances, scores, effects[1])


def error_factors(fields: Sequence[Field], errors: Errors) -> Float[np.ndarray, "4 4"]:
    """Errors that are unrelated at one gauge are not so once pooled: a great storm here is an exceedance nearby."""
    pooled = []
    for field, scores, covariance in zip(fields, errors.scores, errors.covariances, strict=False):
        found = field.predict(field.layout, np.arange(len(scores)))
        in_its_units = scores * np.sqrt(field.errors.diagonal() / covariance.diagonal())[:, None]
        pooled.append(found.weights @ in_its_units / np.sqrt(found.sampling_variance)[:, None])
    # The clustering's error is mostly common to the network, and offsets the others': a long flood is one event.
    pooled.append(np.broadcast_to(errors.scores[-1].sum(axis=0), pooled[0].shape))
    products = np.einsum("agp,bgp->ab", pooled, pooled) + 1e-12 * np.eye(4)
    correlation = products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    # A variance that rests on a few great storms is uncertain, by Satterthwaite's degrees of freedom.
    squares = np.square(pooled)
    freedom = np.median(squares.sum(axis=2) ** 2 / (np.sum(squares**2, axis=2) + 1e-300), axis=1)
    widening = student_factor(2 * freedom)
    return invertible(correlation) * np.outer(widening, widening)  # type: ignore[no-any-return]

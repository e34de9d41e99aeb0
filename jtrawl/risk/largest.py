"""Whether a fit's tail suits the record's very largest events."""

import math

import numpy as np

from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.clusters import clusters_of
from jtrawl.likelihood.pareto import hazard, inverse_hazard, tail_at
from jtrawl.numerics.laws import beta_cdf

# A tail with ξ = 1/2 leaves its record's largest excess this far short of the level for three such records once in
# several thousand times, and a lighter tail more seldom still.
_ABSURD, _RECORDS = 5, 3
_TOPS, _NEXT = np.array([2, 3, 5, 8, 12]), 60
_CLEAR = 0.002  # for each of those, which overlap, so that about one record in a hundred is warned of by chance


def describe_absurd(fit: Fit) -> str | None:
    """A warning if the tail runs far beyond all that the record holds."""
    sample, (xi, sigma, _) = fit.sample, fit.estimate.marginal
    if sample.censored.any() or xi <= 0:
        return None
    clusters = 1 + np.count_nonzero(np.diff(sample.where) > fit.max_lag)
    if (ratio := sigma * inverse_hazard(xi, math.log(_RECORDS * clusters)) / sample.sizes.max()) < _ABSURD:
        return None
    return (
        f"The record contradicts these return levels, which are far too extreme: with xi = {xi:.2f}, a record three "
        f"times as long would pass the threshold by {ratio:.2g} times as much as this one ever does. That happens when "
        "the threshold lies among ordinary values and a few events are of another kind, like storms over drizzle. Use "
        f"a threshold that only those pass{'' if fit.choices else ', or autofit'}."
    )


def describe_other_kind(fit: Fit) -> str | None:
    """A warning if the largest events lie much further apart than the next ones.

    On the scale of the hazard, the k-th gap from the top is exponential with mean 1/k (Rényi, 1953). So the first few
    against the next ones have an F law, which hardly depends on whether the fitted scale is right.
    """
    sample = fit.sample
    if sample.censored.any():
        return None
    peaks = clusters_of(sample, fit.max_lag).peak
    tail = tail_at(fit.family, fit.estimate.free, None if sample.rows is None else sample.rows[peaks])
    # Those very events have made the fitted tail heavier, so only half of its ξ is granted. A short tail would stretch
    # the gaps near its end point.
    usual = np.maximum(tail.xi, 0) / 2
    hazards = hazard(usual, sample.sizes[sample.where.searchsorted(peaks)] / tail.sigma)
    order = np.argsort(-hazards)[: _NEXT + 1]
    totals = np.cumsum(-np.diff(hazards[order]) * np.arange(1, len(order)))
    tops = _TOPS[len(totals) >= 4 * _TOPS]
    if not len(tops) or not totals[-1] > totals[tops[-1] - 1]:
        return None
    p_values = np.array([beta_cdf(len(totals) - top, top, 1 - totals[top - 1] / totals[-1]) for top in tops])
    if p_values.min() >= _CLEAR:
        return None
    top, values = int(tops[p_values.argmin()]), sample.record.values[peaks[order]]
    when = str(sample.record.labels()[peaks[order[0]]]).removesuffix(" 00:00:00")
    return (
        f"The {top} most extreme events, from {values[top - 1]:.4g} to {values[0]:.4g} at {when}, stand far apart from "
        f"the rest (p = {max(p_values.min(), 1e-99):.1g}). If they are errors, set them to NaN. If they are rare "
        "storms of another kind, such as cyclones or rain on snowmelt, the long return levels and their limits are not "
        "extreme enough: design to at least the record's extreme, or pool stations with fit_network."
    )

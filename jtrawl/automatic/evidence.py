"""What the peaks above several thresholds say about the return levels, and which threshold is likely to err least.

Each threshold gets a Pareto fit to the peaks of its clusters, which needs no model of the dependence and takes no time.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jtrawl.fitting.sample.clusters import clusters_of
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.likelihood.pareto import hazard, inverse_hazard
from jtrawl.likelihood.shape_profile import Profile, profile_of

Pair = Float[np.ndarray, " 2"]
ByCandidate = Float[np.ndarray, " candidates"]

# The 10 and the 100-year level, in clusters a year.
_LOG_RATES = np.log([0.1, 0.01])
# From a tail that ends abruptly, to one that is far too heavy for any physical quantity.
_SHAPES = np.linspace(-0.6, 2.4, 76)
# A change of level counts as bias beyond this many standard errors. It must be plain: there are up to ten comparisons.
_DISAGREEMENT = 2.0
# Twice the log likelihood ratio that χ²₂ passes once in a thousand times.
_REJECTION = 13.8
_STEP = 1e-6


class Candidate(NamedTuple):
    sample: Exceedances
    peaks: Float[np.ndarray, " clusters"]  # as excesses
    censored: Bool[np.ndarray, " clusters"]
    rate: float  # of clusters in a year
    profile: Profile
    # The same for all the exceedances, which the model is fitted to, and the size of the cluster that one lies in.
    whole: Profile
    crowd: float
    is_in_tail: bool

    @property
    def height(self) -> float:
        return self.sample.sign * self.sample.threshold.level  # type: ignore[no-any-return]

    def shape(self, prior: tuple[float, float] = (0.0, math.inf)) -> tuple[float, float]:
        """ξ and its standard error."""
        xi, curvature = self.profile.mode(((_SHAPES - prior[0]) / prior[1]) ** 2 / 2)
        return xi, min(curvature**-0.5, 1.0)

    def scale(self, xi: float) -> float:
        return math.exp(np.interp(xi, _SHAPES, self.profile.log_scales))

    def excesses(self, xi: float, scale: float) -> Pair:
        return scale * inverse_hazard(xi, math.log(self.rate) - _LOG_RATES)


def _is_censored(sample: Exceedances, cap: float | None) -> Bool[np.ndarray, " m"]:
    return sample.sign * sample.record.values[sample.where] >= (math.inf if cap is None else sample.sign * cap)


def candidate_at(sample: Exceedances, run: int, years: float, cap: float | None, is_in_tail: bool) -> Candidate:
    clusters, censored = clusters_of(sample, run), _is_censored(sample, cap)
    censored[sample.sizes.argmin()] = False  # a scale needs one exact value
    tops, whole = sample.where.searchsorted(clusters.peak), profile_of(sample.sizes, censored, _SHAPES)
    peaks, censored = sample.sizes[tops], censored[tops]
    censored[peaks.argmin()] = False
    crowd = float(clusters.size @ clusters.size / clusters.size.sum())
    profile = profile_of(peaks, censored, _SHAPES)
    return Candidate(sample, peaks, censored, len(peaks) / years, profile, whole, crowd, is_in_tail)


def is_rejected(lower: Candidate, higher: Candidate, cap: float | None) -> bool:
    """Whether the tail that suits the lower threshold is all but impossible for the exceedances of the higher.

    To be safe, those of one cluster count as one.
    """
    xi, gap, exact = lower.whole.mode()[0], higher.height - lower.height, ~_is_censored(higher.sample, cap)
    scale = max(math.exp(np.interp(xi, _SHAPES, lower.whole.log_scales)) + xi * gap, 1e-9 * gap)
    hazards = np.minimum(hazard(xi, higher.sample.sizes / scale), 1e3)
    loglik = -exact.sum() * math.log(scale) - (1 + xi * exact) @ hazards
    return bool(2 * (higher.whole.loglik.max() - loglik) > _REJECTION * higher.crowd)


class Evidence(NamedTuple):
    """From the least extreme threshold up. Levels are times the tail's sign."""

    candidates: list[Candidate]
    shapes: ByCandidate
    scales: ByCandidate
    levels: Float[np.ndarray, "candidates 2"]
    errors: Float[np.ndarray, "candidates 2"]
    bias: ByCandidate

    @property
    def discrepancy(self) -> ByCandidate:
        """The bias, which counts double since only what is beyond doubt is counted, plus the standard error.

        In the tail, fewer data never make a fit more stable: one that seems so has found a short tail by chance.
        """
        errors = self.errors.mean(axis=1)
        least = np.maximum.accumulate(errors * [each.is_in_tail for each in self.candidates])
        return 2 * self.bias + np.maximum(errors, least)  # type: ignore[no-any-return]

    def doubt(self, place: int) -> Float[np.ndarray, "2 2"]:
        """A covariance to add to that of ξ and log σ at one of the thresholds.

        It is the spread of the levels over that and the higher ones, weighted by their clusters, as in Buckland,
        Burnham and Augustin (1997), less the part that the higher ones' own noise explains.
        """
        chosen, xi, scale = self.candidates[place], self.shapes[place], self.scales[place]
        excesses = chosen.excesses(xi, scale)
        slopes = np.column_stack([(chosen.excesses(xi + _STEP, scale) - excesses) / _STEP, excesses])
        changes, noise = self.levels[place:] - self.levels[place], self.errors[place:] ** 2 - self.errors[place] ** 2
        unexplained = np.sign(changes) * np.sqrt(np.maximum(changes**2 - np.maximum(noise, 0), 0))
        # One change of ξ and one of log σ would move the two levels so.
        shifts, rates = np.linalg.lstsq(slopes, unexplained.T)[0], np.array([c.rate for c in self.candidates[place:]])
        return shifts * rates @ shifts.T / rates.sum()  # type: ignore[no-any-return]


def evidence_of(candidates: list[Candidate], prior: tuple[float, float], cap: float | None) -> Evidence:
    """A threshold's bias is how far the higher ones' levels lie from its own (Goldenshluger and Lepski, 2011)."""
    rows = []
    for each in candidates:
        xi, error = each.shape(prior)
        scale, excesses = each.scale(xi), each.excesses(xi, each.scale(xi))
        by_shape = (each.excesses(xi + error, each.scale(xi + error)) - excesses) ** 2
        # Given ξ, log σ has the variance (1 + 2ξ)/n and the log of the rate 1/n.
        by_rest = (excesses**2 * max(1 + 2 * xi, 0.5) + (scale + xi * excesses) ** 2) / len(each.peaks)
        rows.append((xi, scale, each.height + excesses, np.sqrt(by_shape + by_rest)))
    shapes, scales, levels, errors = map(np.array, zip(*rows, strict=True))
    # A fit that happens to find a short tail also finds small errors, so the larger of the two counts.
    changes, noise = np.abs(levels[:, None] - levels), _DISAGREEMENT * np.maximum(errors[:, None], errors)
    for low, lower in enumerate(candidates):
        for high in range(low + 1, len(candidates)):
            noise[low, high] *= not is_rejected(lower, candidates[high], cap)
    bias = np.triu(np.maximum(changes - noise, 0).mean(axis=2)).max(axis=1)
    return Evidence(candidates, shapes, scales, levels, errors, bias)

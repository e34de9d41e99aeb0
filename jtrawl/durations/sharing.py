"""One GEV for each duration, with a shape and a relative spread that drift slowly from one to the next.

Row 0 is the estimate. Each other row redraws whole years, so the durations keep their common storms, and is turned
into a draw of the truth by taking its error off the estimate. The priors are redrawn with it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.random import Generator

from jtrawl.durations.moments import Separate, standard_mean
from jtrawl.durations.sample import Sample
from jtrawl.maxima.law import Law
from jtrawl.maxima.shapes import Normal, ShapePriors, usual_priors

Table = Float[np.ndarray, "rows durations"]
Covariance = Float[np.ndarray, "durations durations"]

# The standard deviation of the change over a factor of e in duration. From an hour to two days, that lets the shape
# change by about 0.08 and the relative spread by about 15%. With neither, this is the usual model of one law for all
# durations (Koutsoyiannis, Kozonis and Manetas 1998).
_XI_DRIFT, _SPREAD_DRIFT = 0.04, 0.07
_WIDER = 2  # for the intervals, which must hold for an unusual series too
# The bootstrap's variance is itself estimated, with 2n/(kurtosis − 1) degrees of freedom by Satterthwaite's rule. So
# its errors are stretched as Student's are, for the kurtosis of about 9 that the usual maxima have.
_YEARS_PER_DEGREE, _FEWEST_DEGREES = 4, 3
_SHAPES = (-1.5, 0.8)  # L-moments need ξ < 1
_LEAST_WEIGHT = 0.02  # of a year that was not redrawn, so that no resample is without spread
_WIDEST_RATIO = 5


class Beliefs(NamedTuple):
    """Independent normal priors on linear combinations of the durations' values, divided by their spreads."""

    combinations: Float[np.ndarray, "priors durations"]
    centres: Float[np.ndarray, " priors"]

    def update(self, values: Table, errors: Covariance, noise: np.ndarray | float) -> Table:
        """The posterior mean given values with the covariance `errors`; with standard normal noise, a draw."""
        across = self.combinations @ errors
        gain = np.linalg.solve(across @ self.combinations.T + np.eye(len(self.centres)), across)
        return values + (self.centres + noise - values @ self.combinations.T) @ gain  # type: ignore[no-any-return]


def _drifting(steps: np.ndarray, drift: float, average: Normal | None = None) -> Beliefs:
    """A random walk in the logarithm of the duration, and perhaps a prior on the average."""
    changes = np.diff(np.eye(len(steps)), axis=0) / (drift * np.sqrt(np.diff(np.log(steps))))[:, None]
    if average is None:
        return Beliefs(changes, np.zeros(len(changes)))
    centre, spread = average
    mean = np.full(len(steps), 1 / (len(steps) * spread))
    return Beliefs(np.vstack([changes, mean]), np.append(np.zeros(len(changes)), centre / spread))


def _covariance(sample: Sample, variances: list[float]) -> Covariance:
    """Errors of higher moments correlate as the square of the maxima's correlation (Hosking and Wallis 1988)."""
    ranks = pd.DataFrame(sample.maxima).rank().to_numpy() - (len(sample.years) + 1) / 2
    ranks = ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1e-9)
    correlation = (ranks.T @ ranks) ** 2
    np.fill_diagonal(correlation, 1)
    return correlation * np.sqrt(np.outer(variances, variances))  # type: ignore[no-any-return]


def chosen_priors(sample: Sample) -> ShapePriors:
    parts = [Separate(sample, column, np.ones((1, len(sample.years)))) for column in range(len(sample.steps))]
    fullest = sample.maxima[:, sample.measured.sum(axis=0).argmax()]
    usual = usual_priors(sample.sign * fullest, sample.nonnegative and sample.sign < 0)
    variance = float(_covariance(sample, [part.xi_variance for part in parts]).mean())
    return usual._replace(for_estimate=usual.widened(float(np.mean([part.xi for part in parts])), variance))


def _shared(
    values: Table, errors: Covariance, steps: np.ndarray, drift: float, priors: ShapePriors | None, generator: Generator
) -> Table:
    """The estimate under the narrow priors, and the draws under the wide ones."""
    for_estimate, for_intervals = priors or (None, None)
    narrow, wide = _drifting(steps, drift, for_estimate), _drifting(steps, _WIDER * drift, for_intervals)
    noise = generator.standard_normal((len(values) - 1, len(wide.centres)))
    return np.vstack([narrow.update(values[:1], errors, 0), wide.update(values[1:], errors, noise)])


def _own_shapes(parts: list[Separate], stretch: Float[np.ndarray, " rows"]) -> Table:
    """A resample holds no storm larger than the record's, so its errors are scaled to their known size."""
    own = np.transpose([part.xi for part in parts])
    if len(own) > 1:
        misses = (own[1:] - own[1:].mean(axis=0)) / np.maximum(own[1:].std(axis=0), 1e-9)
        own[1:] = own[0] - misses * np.sqrt([part.xi_variance for part in parts]) * stretch[1:, None]
    return own


def _own_means_and_scales(
    parts: list[Separate], shapes: Table, stretch: Float[np.ndarray, " rows"]
) -> tuple[Table, Table]:
    """Errors are measured in each resample's own scale, as in a studentised bootstrap."""
    means, scales = np.empty_like(shapes), np.empty_like(shapes)
    for column, (part, xi) in enumerate(zip(parts, shapes.T, strict=True)):
        mean, scale = part.mean_and_scale(xi, slice(1))
        redrawn_mean, redrawn_scale = part.mean_and_scale(xi, slice(None))
        ratio = np.clip((scale / redrawn_scale) ** stretch, 1 / _WIDEST_RATIO, _WIDEST_RATIO)
        means[:, column], scales[:, column] = mean - (redrawn_mean - mean) * ratio * stretch, scale * ratio
    return means, scales


def _dry_chances(sample: Sample, draws: int, generator: Generator) -> Table:
    """The share of the years at zero, and draws from its posterior under Jeffreys' prior."""
    dry = ~sample.measured
    weights, (more, fewer) = generator.exponential(size=(draws, len(dry))), generator.gamma(0.5, size=(2, draws, 1))
    drawn = (weights @ dry + more) / (weights.sum(axis=1, keepdims=True) + more + fewer)
    return np.vstack([dry.mean(axis=0), np.where(dry.all(axis=0), 1, drawn * dry.any(axis=0))])


def shared_laws(sample: Sample, priors: ShapePriors | None, draws: int = 0, seed: int = 0) -> Law:
    """With fields of shape (1 + draws, durations)."""
    generator, n = np.random.default_rng(seed), len(sample.years)
    weights = np.vstack([np.ones(n), generator.multinomial(n, np.full(n, 1 / n), draws) + _LEAST_WEIGHT])
    parts = [Separate(sample, column, weights) for column in range(len(sample.steps))]
    freedom = max(n / _YEARS_PER_DEGREE, _FEWEST_DEGREES)
    stretch = np.sqrt(freedom / generator.chisquare(freedom, 1 + draws))
    errors = _covariance(sample, [part.xi_variance for part in parts])
    shapes = np.clip(_shared(_own_shapes(parts, stretch), errors, sample.steps, _XI_DRIFT, priors, generator), *_SHAPES)
    means, scales = _own_means_and_scales(parts, shapes, stretch)
    # An amount spreads in proportion to its size. A temperature has no size, and spreads alike at all durations. A low
    # flow does neither as it nears zero, and its levels are small differences that a borrowed spread would spoil.
    if sample.sign > 0 or not sample.nonnegative:
        sizes = np.abs(means[0]) if sample.nonnegative else 1
        errors = _covariance(sample, [part.spread_variance for part in parts])
        scales = sizes * np.exp(_shared(np.log(scales / sizes), errors, sample.steps, _SPREAD_DRIFT, None, generator))
    dry = _dry_chances(sample, draws, generator) if sample.nonnegative else None
    return Law(means - scales * standard_mean(shapes), scales, shapes, sample.sign, dry)

"""The error of the coefficients of a threshold's formula, and how it bears on the margin.

The quantile regression's equation is stacked with those of the margin, and both are summed by year, since whole years
are warm or wet together. The margin's are those for independent values: they move with the pairwise ones, and serve
every estimator. A threshold that is too high leaves fewer exceedances, so the fit undoes as much of an error as the
margin's formulas can follow. That is all of the intercept's, which therefore counts as known in a return level.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jtrawl.covariates.targets import coefficient_label
from jtrawl.fitting.estimate import Estimate
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.fitting.sample.threshold import line_at
from jtrawl.likelihood import sandwich
from jtrawl.likelihood.family import Family
from jtrawl.likelihood.pareto import Tail, hazard, tail_at

Matrix = Float[np.ndarray, "rows columns"]

_FEWEST_STRETCHES, _UNDATED_STRETCHES = 16, 40
_LEAST_SHAPE = -0.4  # at −1/2 the information of a generalised Pareto law is infinite
_LEAST_SHARE = 0.2  # of a variance, that the fit is taken to leave in one stretch's residual
_STEP = 1e-6


def inverse_root(cov: Matrix) -> Matrix:
    """What makes rows with this covariance independent and standard, while each stays closest to what it was."""
    spread = np.sqrt(np.maximum(cov.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(cov / np.outer(spread, spread))
    return (vectors / np.sqrt(np.where(values > 1e-9, values, np.inf))) @ vectors.T / spread[:, None]  # type: ignore[no-any-return]


class ThresholdError(NamedTuple):
    """Coefficients are those of the design's scaled columns, and the slopes are all but the first."""

    cov: Float[np.ndarray, "width width"]
    freedom: float  # of Student's law
    places: Int[np.ndarray, " margin"]  # in `free`, of the margin's parameters that were estimated
    links: Float[np.ndarray, "margin slopes"]  # their correlations with the slopes, once each set is made standard
    response: Float[np.ndarray, "slopes size"]  # how the parameters move with the slopes

    @property
    def root(self) -> Float[np.ndarray, "slopes slopes"]:
        """Standard scores times this have the slopes' covariance."""
        return inverse_root(self.cov[1:, 1:]).T @ self.cov[1:, 1:]

    def _student(self, probabilities: float | Matrix) -> Matrix:
        from scipy.special import stdtrit  # slow to import, and most fits have no use for it

        return stdtrit(self.freedom, probabilities)  # type: ignore[no-any-return]

    def reach(self, level: float) -> float:
        """The half width of an interval, in standard errors."""
        return float(self._student((1 + level) / 2))

    def moves(self, drawn: Float[np.ndarray, "draws size"], scores: Matrix) -> Float[np.ndarray, "draws slopes"]:
        """Errors of the slopes to go with draws of the parameters, from independent standard normal scores."""
        margin = drawn[:, self.places] - drawn[:, self.places].mean(axis=0)
        if not np.isfinite(margin).all():
            return np.full(scores.shape, np.nan)
        values, vectors = np.linalg.eigh(np.eye(scores.shape[1]) - self.links.T @ self.links)
        scores = scores @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        scores = scores + margin @ inverse_root(margin.T @ margin / len(margin)) @ self.links
        ranks = scores.argsort(axis=0).argsort(axis=0)  # so that each takes the exact quantiles of Student's law
        return self._student((ranks + 0.5) / len(ranks)) @ self.root  # type: ignore[no-any-return]


def _stretches(sample: Exceedances) -> Int[np.ndarray, " observed"]:
    """Years, or parts of a shorter record. The members of an ensemble share them, as they may share weather."""
    positions, clock = sample.record.positions()[sample.observed], sample.record.clock
    span = np.ptp(positions) + 1
    count = _UNDATED_STRETCHES if clock is None else max(round(span / clock.per_year), _FEWEST_STRETCHES)
    return np.unique(((positions - positions.min()) * count / span).astype(int), return_inverse=True)[1]


def _margin(family: Family, estimate: Estimate, rows: Matrix | None, n: int, places: np.ndarray) -> tuple[Tail, Matrix]:
    """At each time; and the slopes of ξ, log σ and log P(X > 0) in the parameters, with shape (3, n, places)."""
    points = estimate.free[:, None] + _STEP * np.eye(family.size, family.size + 1, 1)[:, np.append(0, places + 1)]
    xi, sigma, chance = (np.broadcast_to(part, (n, len(places) + 1)) for part in tail_at(family, points, rows))
    parts = np.array([xi, np.log(sigma), np.log(chance)])
    return Tail(xi[:, 0], sigma[:, 0], chance[:, 0]), (parts[..., 1:] - parts[..., :1]) / _STEP


def _scores(tail: Tail, excesses: Float[np.ndarray, " n"]) -> Float[np.ndarray, "3 n"]:
    """Of independent values, in ξ, log σ and log P(X > 0). Excesses enter by their ranks, which are never too far."""
    exceeds, xi = excesses > 0, np.maximum(tail.xi, _LEAST_SHAPE)
    xi, depth = np.where(np.abs(xi) < 1e-4, 1e-4, xi), np.minimum(hazard(tail.xi, excesses / tail.sigma), 10)
    of_scale = -(1 + xi) * np.expm1(-xi * depth) / xi - 1
    of_shape = (depth - 1 - of_scale) / xi
    return np.array([exceeds * of_shape, exceeds * of_scale, (exceeds - tail.probability) / (1 - tail.probability)])


def _information(tail: Tail) -> Float[np.ndarray, "3 3 n"]:
    xi, zero = np.maximum(tail.xi, _LEAST_SHAPE), 0 * tail.xi
    shared = 1 / ((1 + xi) * (1 + 2 * xi))
    rows = [[2 * shared, shared, zero], [shared, (1 + xi) * shared, zero], [zero, zero, 1 / (1 - tail.probability)]]
    return np.array(rows) * tail.probability


def _covariance(influences: Matrix, shares: Matrix, stretches: np.ndarray) -> tuple[Matrix, float]:
    """Of the sums of the influences, with the degrees of freedom of the slopes' part.

    `shares` holds each time's expected part in the variance of each of the threshold's coefficients. A fitted line
    follows the stretches with large parts, so their residuals are enlarged, as in Bell and McCaffrey (2002).
    """
    totals, parts = (
        np.array([np.bincount(stretches, row) for row in each.T]) for each in (influences - influences.mean(0), shares)
    )
    window = int(sandwich.window_for(totals, np.arange(len(totals)) < len(parts), 1, 0, None))
    followed = window * (parts[0] + parts[1:].max(axis=0))
    cov = sandwich.bartlett(totals / np.sqrt(np.maximum(1 - followed, _LEAST_SHARE)), window)
    width_of_kernel = (2 * window**2 + 1) / (3 * window)  # the sum of its squared weights
    return cov, max(1 / ((parts[1:] ** 2).sum(axis=1).max() * width_of_kernel), 3)


def _unseen(spreads: Matrix, shares: Matrix, stretches: np.ndarray, of_intercept: float) -> Matrix:
    """The covariance from stretches that all but set a coefficient, as one year does its own category.

    They leave no residual. So their variance is that of independent values, enlarged as the intercept's is.
    """
    alone = np.any([np.bincount(stretches, share) > 0.5 for share in shares.T], axis=0)[stretches]
    return spreads[alone].T @ spreads[alone] * of_intercept / (spreads[:, 0] @ spreads[:, 0])  # type: ignore[no-any-return]


def threshold_error(sample: Exceedances, family: Family, estimate: Estimate) -> ThresholdError | None:
    """None unless the threshold follows a formula."""
    design, coefficients, seen = sample.design, sample.threshold.coefficients, sample.observed
    if design is None or design.moved_by is None or coefficients is None:
        return None
    columns, line = design.values[design.moved_by][seen], line_at(design.values, coefficients)[seen]
    places, scales = np.flatnonzero(estimate.active[: family.margin_size]), design.moved_by == "factor"
    tail, slopes = _margin(family, estimate, None if sample.rows is None else sample.rows[seen], len(line), places)

    # A unit of a coefficient moves the threshold into the tail by so many σ, and so thins the exceedances by as much.
    depth = sample.sign * (line if scales else 1) / tail.sigma
    leverage = columns @ np.linalg.pinv((columns.T * depth * tail.probability) @ columns)
    beyond = sample.sign * (sample.record.values[seen] - line)
    passes = beyond > 0 if sample.resolution is None else np.clip(beyond / sample.resolution + 0.5, 0, 1)
    of_threshold, spreads = leverage * (passes - passes.mean())[:, None], leverage * np.sqrt(tail.probability)[:, None]
    shares, stretches = spreads**2 / (spreads**2).sum(axis=0), _stretches(sample)

    weighed = np.einsum("abn,bnk->ank", _information(tail), slopes)
    inverse = np.linalg.pinv(np.tensordot(slopes, weighed, ((0, 1), (0, 1))))
    of_margin = np.einsum("an,ank->nk", _scores(tail, sample.excesses[seen]), slopes) @ inverse
    cov, freedom = _covariance(np.hstack([of_threshold, of_margin]), shares, stretches)
    own, other = slice(1, len(coefficients)), slice(len(coefficients), None)
    cov[: other.start, : other.start] += _unseen(spreads, shares, stretches, cov[0, 0])
    links = inverse_root(cov[other, other]).T @ cov[other, own] @ inverse_root(cov[own, own])

    # Above a higher threshold, σ is larger by ξ times the rise. A factor has already scaled it, which is taken off.
    change = np.array([0 * depth, tail.xi * depth - scales, -depth])
    response = np.zeros((len(coefficients) - 1, family.size))
    response[:, places] = columns[:, 1:].T @ np.einsum("an,ank->nk", change, weighed) @ inverse
    if scales:
        tied = [design.columns["sigma"].labels.index(label) for label in design.columns["factor"].labels[1:]]
        response[np.arange(len(tied)), family.margin_blocks[1].where.start + np.array(tied)] = 1
    return ThresholdError(cov[: other.start, : other.start], freedom, places, links, response)


class Reported(NamedTuple):
    values: dict[str, float]
    errors: dict[str, float]


def reported(sample: Exceedances, error: ThresholdError | None) -> Reported:
    """The coefficients in the user's units, by name."""
    if error is None or sample.design is None or (target := sample.design.moved_by) is None:
        return Reported({}, {})
    columns = sample.design.columns[target]
    units = columns.to_user_units
    values, errors = units @ sample.threshold.coefficients, np.sqrt((units @ error.cov @ units.T).diagonal())
    labels = [coefficient_label(target, label) for label in columns.labels]
    return Reported(*(dict(zip(labels, each.tolist(), strict=True)) for each in (values, errors)))

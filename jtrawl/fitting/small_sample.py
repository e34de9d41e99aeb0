"""What the sandwich misses in a record with few clusters. The default intervals and the posterior both read it here.

A variance from the sandwich is a sum of squares, of how far the scores of each window of time move the estimate.
- Bartlett's weights discount it in proportion to 1/window, so two windows extrapolate that away: the lugsail estimator
  of Vats and Flegal (2022).
- A few windows make up most of it, so it is noisy. Its degrees of freedom are Satterthwaite's, from the spread of
  those squares, as in Pan and Wall (2002).
- Where the moves are skewed, it errs together with the estimate. Hall (1992) removes that from a t value.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.fitting.estimate import Scores, inverse_where
from jtrawl.fitting.maximum import evaluate
from jtrawl.fitting.pairing import pair_up
from jtrawl.fitting.results.fitted import Fitted
from jtrawl.likelihood.sandwich import moving_sums

Vector = Float[np.ndarray, " size"]
Matrix = Float[np.ndarray, "size size"]

_LEAST_FREEDOM = 3  # with fewer, Student's law has no variance
_TINY = 1e-150


def student(scores: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """The quantiles of Student's law at these normal scores, by Fisher's (1925) expansion."""
    return scores * (1 + (scores**2 + 1) / (4 * freedom))  # type: ignore[no-any-return]


class Corrected(NamedTuple):
    cov: Matrix  # without what `autofit` allows for its choices
    of_scores: Vector  # the part of each variance that is not a prior's
    freedom: Vector
    skewness: Vector

    @property
    def shares(self) -> Vector:
        return np.maximum(self.of_scores / np.maximum(self.cov.diagonal(), _TINY), 1e-9)  # type: ignore[no-any-return]

    @property
    def student_cov(self) -> Matrix:
        """That of the normal law whose 95% limits are Student's."""
        widening = student(np.array(1.96), self.freedom / self.shares**2) / 1.96
        return self.cov * np.outer(widening, widening)  # type: ignore[no-any-return]


def _scores_of(fit: Fitted) -> Scores:
    if (scores := fit.estimate.scores) is not None:
        return scores
    pairing = pair_up(fit.sample, fit.settings)
    totals = pairing.timeline.totals(evaluate(fit.family, pairing.problem, fit.estimate.free).scores)
    return Scores(totals, max((fit.bandwidth + 1) // pairing.timeline.stride, 1))


def plain_cov(fit: Fitted) -> Matrix:
    """The sandwich itself."""
    estimate = fit.estimate
    if fit.settings.estimator != "pairwise":
        return estimate.free_cov
    inverse = inverse_where(estimate.active, estimate.information)
    return inverse @ estimate.variability @ inverse  # type: ignore[no-any-return]


def corrected(fit: Fitted, turn: Matrix | None = None) -> Corrected:
    """For the unconstrained parameters, or for those that change with them at the rates in `turn`."""
    estimate, (totals, window) = fit.estimate, _scores_of(fit)
    turn = np.eye(len(totals)) if turn is None else turn
    steps = turn @ inverse_where(estimate.active, estimate.information) @ totals
    moves, halves = moving_sums(steps, window), moving_sums(steps, half := max(window // 2, 1))
    squares = moves * moves
    variance = squares.sum(axis=1) / window + _TINY
    missed = (1 - np.vecdot(halves, halves) / half / variance) * half / max(window - half, 1)
    cov = turn @ plain_cov(fit) @ turn.T
    of_scores = np.minimum(variance, cov.diagonal()) if fit.settings.estimator == "pairwise" else cov.diagonal()
    added = of_scores * np.maximum(missed, 0)
    widening = np.sqrt(1 + added / np.maximum(cov.diagonal(), _TINY))
    freedom = np.maximum(2 * window * variance**2 / (np.vecdot(squares, squares) + _TINY), _LEAST_FREEDOM)
    skewness = np.vecdot(squares, moves) / window / variance**1.5
    return Corrected(cov * np.outer(widening, widening), of_scores + added, freedom, skewness)

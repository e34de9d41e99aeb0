"""A tail that shifts or scales: what the error of its slopes does to a rate curve, and its record in another year."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.threshold import line_at
from jtrawl.fitting.threshold_error import ThresholdError, inverse_root
from jtrawl.notices import collected
from jtrawl.numerics.sampling import normal_scores
from jtrawl.risk.annual import years_of
from jtrawl.risk.blocks import Block, block_for
from jtrawl.risk.counts import Counts, steps_of
from jtrawl.risk.curves import Limits, Vector
from jtrawl.risk.periods import RiskOptions

Rows = Float[np.ndarray, "rows size"]

_TYPICAL_LOG_COUNT = np.array([[-3.0]])  # the steps are weighed at a level that one in twenty blocks passes


class Drawn(NamedTuple):
    """Row 0 is the estimate."""

    free: Rows
    floors: Float[np.ndarray, "rows 1"]  # the height that each row's excesses are measured from


class MovingThreshold(NamedTuple):
    """To first order, a block's threshold moves as a whole, by the mean over the steps that pass its levels."""

    fit: Fit
    error: ThresholdError
    lever: Float[np.ndarray, " slopes"]  # the change in its height, for a unit of each slope

    def drawn(self, free: Rows, floor: float, seed: int) -> Drawn:
        """The same seed gives every block the same slopes, so that a ratio compares like with like."""
        # The fit's own draws use the first dimensions of these scores.
        count, slopes = len(free) - 1, len(self.lever)
        scores = normal_scores(count, 3 * free.shape[1] + slopes, seed)[:, -slopes:]
        moves = np.vstack([np.zeros(slopes), self.error.moves(free[1:], scores)])
        shifts = (moves @ self.lever)[:, None]
        floors = floor * np.exp(shifts / floor) if self.fit.sample.moved_by == "factor" else floor + shifts
        return Drawn(free + np.nan_to_num(moves) @ self.error.response, np.nan_to_num(floors, nan=floor))

    def widened(self, limits: Limits, heights: Vector, gradients: Float[np.ndarray, "k size"], level: float) -> Limits:
        """Limits that took the threshold as known, joined with its error as in Zou and Donner (2008)."""
        error, cov = self.error, self.fit.estimate.free_cov
        if not self.fit.estimate.has_errors:
            return limits
        own = (self.lever + gradients @ error.response.T) @ error.root.T
        shared = gradients @ cov[:, error.places] @ inverse_root(cov[np.ix_(error.places, error.places)]) @ error.links
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            along = np.nan_to_num((shared * own).sum(axis=1) / np.sqrt((gradients @ cov * gradients).sum(axis=1)))
            sides, reach = np.abs(limits - heights), error.reach(level)
            joined = np.sqrt(sides * (sides + 2 * reach * along) + reach**2 * (own**2).sum(axis=1))
        return heights + np.array([[-1], [1]]) * joined  # type: ignore[no-any-return]


def moving_threshold(fit: Fit, block: Block, floor: float) -> MovingThreshold | None:
    if block.drivers is None or (error := fit.threshold_error) is None:
        return None
    steps = steps_of(block)
    counts = Counts(fit.family, steps, fit.estimate.free[None])
    level = counts.excesses(_TYPICAL_LOG_COUNT)
    step = 1e-4 * fit.estimate.marginal.sigma
    weights = np.broadcast_to((counts.by_step(level - step) - counts.by_step(level)).ravel(), len(steps.offsets))
    # A factor moves each step's threshold in proportion to it.
    units = floor + steps.offsets if fit.sample.moved_by == "factor" else fit.sample.sign
    weights = weights / weights.sum() if weights.sum() > 0 else np.full(len(weights), 1 / len(weights))
    return MovingThreshold(fit, error, (weights * units) @ block.drivers)


def maxima_in(fit: Fit, risk: RiskOptions) -> Float[np.ndarray, " years"]:
    """The heights of the record's yearly extremes. If its tail moves, they are moved to the year that `risk` names."""
    sample, years = fit.sample, years_of(fit, risk.per_year)
    if sample.design is None or sample.threshold.coefficients is None:
        return years.maxima
    with collected():
        block, base = block_for(fit, 1, risk.per_year, risk.year, risk.covariates, risk.threshold)
    there = sample.sign * base + (0 if block.offsets is None else block.offsets.mean())
    line = np.where(sample.observed, sample.sign * line_at(sample.design.values, sample.threshold.coefficients), 0)
    totals, counts = (np.add.reduceat(each, years.starts, dtype=float) for each in (line, sample.observed))
    own = totals[years.complete] / counts[years.complete]
    return years.maxima * there / own if sample.moved_by == "factor" else years.maxima + there - own

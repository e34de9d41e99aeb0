"""What the sandwich's J misses in a record with few clusters.

It is too small for two reasons. Bartlett's weights discount the autocovariances of the score. And the estimate has
moved toward the largest clusters, which shrinks their scores, as leverage shrinks the residuals of a regression.
A bootstrap corrects both by simulation, but a posterior would pass them on.
"""

import numpy as np
from jaxtyping import Float

from jtrawl.fitting.estimate import Estimate, inverse_where
from jtrawl.fitting.maximum import evaluate
from jtrawl.fitting.pairing import Pairing

Matrix = Float[np.ndarray, "size size"]
Totals = Float[np.ndarray, "size length"]

_STEP = 1e-6


def _moving_sums(totals: Totals, window: int) -> Float[np.ndarray, "size sums"]:
    running = np.pad(np.pad(totals, ((0, 0), (0, window - 1))).cumsum(axis=1), ((0, 0), (window, 0)))
    return running[:, window:] - running[:, :-window]


def shortfall(pairing: Pairing, estimate: Estimate) -> Matrix:
    """What to add to the fit's J: a multiple of the part that comes from the scores."""

    def totals_at(free: np.ndarray) -> Totals:
        return (
            pairing.timeline.totals(evaluate(pairing.family, pairing.problem, free).scores) * estimate.active[:, None]
        )

    totals, window = totals_at(estimate.free), (estimate.bandwidth + 1) // pairing.timeline.stride
    sums, halves = _moving_sums(totals, window), _moving_sums(totals, half := max(window // 2, 1))
    # The discount is in proportion to 1/window, so two windows extrapolate it away.
    plain = sums @ sums.T / window
    missed = plain - halves @ halves.T / half

    # Each window has moved the estimate by H⁻¹ times its score. As in a jackknife, its score is taken before that move:
    # the correction of Mancl and DeRouen (2001), to first order.
    moves, shrinkage = inverse_where(estimate.active, estimate.information) @ sums, np.zeros_like(sums)
    for k in np.flatnonzero(estimate.active):
        slopes = (totals_at(estimate.free + _STEP * (np.arange(len(totals)) == k)) - totals) / _STEP
        shrinkage -= _moving_sums(slopes, window) * moves[k]
    missed += (shrinkage @ sums.T + sums @ shrinkage.T) / window

    # Direction by direction the share missed hangs on the one largest cluster, so only its average is used.
    shares = np.linalg.pinv(plain, hermitian=True) @ missed
    return plain * max(float(np.trace(shares)) / max(int(estimate.active.sum()), 1), 0)  # type: ignore[no-any-return]

"""A smaller table of pairs whose likelihood has the same maximum, and nearly the same shape around it.

With formulas few pairs repeat, and a sampler would spend minutes on hundreds of thousands that say little. Pairs are
kept with a chance that follows their leverage, so the largest excesses all stay, and the rest are reweighted until
their scores add up to those of the whole (calibration, as in survey sampling).
"""

import numpy as np
from jaxtyping import Float

from jtrawl.likelihood.pair_sum import CHUNK, PairTable

Weights = Float[np.ndarray, " entries"]
Scores = Float[np.ndarray, "size entries"]

_RAKING_STEPS = 8


def _chances(counts: Weights, scores: Scores, wanted: int) -> Weights:
    """Of being kept: mostly by leverage and partly by count, adding up to about `wanted`."""
    leverage = counts * np.sum(scores * (np.linalg.pinv((scores * counts) @ scores.T) @ scores), axis=0)
    importance, certain = leverage / leverage.sum() + counts / counts.sum() / 3, np.zeros(len(counts), dtype=bool)
    while True:
        chances = np.minimum(importance * (wanted - certain.sum()) / importance[~certain].sum(), 1)
        if not (chances[~certain] == 1).any():
            return chances  # type: ignore[no-any-return]
        certain |= chances == 1


def _raked(weights: Weights, scores: Scores, totals: Float[np.ndarray, " size"]) -> Weights:
    """The nearest positive weights under which the scores have these totals."""
    for _ in range(_RAKING_STEPS):
        step = np.linalg.lstsq((scores * weights) @ scores.T, totals - scores @ weights)[0] @ scores
        weights = weights * np.exp(step / max(np.abs(step).max(), 1))
    return weights


def thinned(terms: PairTable, scores: Scores, wanted: int) -> PairTable:
    """About `wanted` of the entries, at the start of a table of the same shape. `scores` are those at the maximum."""
    filled = np.flatnonzero(terms.tallies > 0)
    counts, scores = terms.tallies[filled], np.vstack([np.ones(len(filled)), scores[:, filled]])
    scores /= np.maximum(np.sqrt(scores**2 @ counts), 1e-150)[:, None]
    chances = _chances(counts, scores, wanted)
    # Systematic sampling spreads the choice evenly over the cases, lags and seasons.
    is_open = chances < 1
    is_drawn = is_open & (np.diff(np.floor(np.cumsum(chances * is_open) + 0.5), prepend=0) > 0)
    weights = counts * ~is_open
    weights[is_drawn] = _raked((counts / chances)[is_drawn], scores[:, is_drawn], scores @ (counts * is_open))

    kept = filled[weights > 0]
    cases = terms.bounds.searchsorted(kept // CHUNK, side="right") - 1
    sizes = np.bincount(cases, minlength=4)
    bounds = np.append(0, np.cumsum(-(-sizes // CHUNK))).astype(terms.bounds.dtype)
    places = np.arange(len(kept)) + (bounds[:-1] * CHUNK - (np.cumsum(sizes) - sizes))[cases]
    source = np.zeros(terms.table.shape[1], dtype=int)  # entry 0 has a count of zero, and so pads
    source[places] = kept
    thin = terms._replace(table=terms.table[:, source], bounds=bounds)
    thin.tallies[places] = weights[weights > 0]
    return thin._replace(rows=None if terms.rows is None else terms.rows[:, source])

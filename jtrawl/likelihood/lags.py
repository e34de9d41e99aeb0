"""Choosing lags that reach as far as the clusters do."""

import math

import numpy as np
from jaxtyping import Float, Int

# Each rung is about √2 times the last, so the cost of a fit grows with the logarithm of the clusters' length.
LADDER = (1, *sorted(factor * 2**k for k in range(9) for factor in (2, 3)))
_FEWEST_RUNGS = 4  # the paper's lags
# The longest lag fits into the record this often, so that the sandwich's window of four lags fits a dozen times.
_FEWEST_SPANS = 50
# The ladder ends where χ has lost all but this share of its excess over the background.
_LEFT_OVER = 0.1
# A daily cycle or a tide makes χ dip and rise again, so the end is where this many rungs in a row are low.
_LOW_RUNGS = 3
_PARTS_OF_YEAR = 24  # half-months, within which a season hardly changes
_SPARSEST = 10  # steps for each value, up to which an array over all steps is cheap


def chi_at(
    positions: Float[np.ndarray, " n"], exceeding: Float[np.ndarray, " m"], lags: Int[np.ndarray, " k"]
) -> Float[np.ndarray, " k"]:
    """χ at each lag, from the ascending times of the observed values and of the exceedances; 0 without pairs."""
    steps = positions.astype(int)
    if len(exceeding) and 0 <= steps[0] <= steps[-1] < _SPARSEST * len(steps) and (steps == positions).all():
        own = exceeding.astype(int)  # whole steps are looked up, which is several times as fast as a search
        later = own + lags[:, None]
        both, seen = (np.bincount(each, minlength=later.max() + 1).take(later).sum(axis=1) for each in (own, steps))
    else:
        ends = exceeding + (lags[:, None] + np.array([-1, 0])[:, None, None]) * (1 + 1e-9)
        both, seen = (
            np.diff(times.searchsorted(ends, side="right").sum(axis=2), axis=0)[0] for times in (exceeding, positions)
        )
    return both / np.maximum(seen, 1)  # type: ignore[no-any-return]


def background_chi(
    positions: Float[np.ndarray, " n"], exceeding: Float[np.ndarray, " m"], per_year: float | None
) -> float:
    """The χ that the season alone would give: that of values at the same time of different years."""
    rate = len(exceeding) / len(positions)
    if per_year is None or per_year < _PARTS_OF_YEAR:
        return rate
    years = int(positions[-1] / per_year) + 1
    edges = np.arange(years * _PARTS_OF_YEAR + 1) * per_year / _PARTS_OF_YEAR
    seen, hits = (
        np.diff(times.searchsorted(edges)).reshape(years, -1).astype(float) for times in (positions, exceeding)
    )
    pairs, both = (counts.sum(axis=0) ** 2 - (counts**2).sum(axis=0) for counts in (seen, hits))
    return max(float(seen.sum(axis=0) @ (both / np.maximum(pairs, 1))) / len(exceeding), rate)


def ladder_for(
    positions: Float[np.ndarray, " n"], exceeding: Float[np.ndarray, " m"], per_year: float | None
) -> tuple[int, ...]:
    """The rungs up to the first at which the exceedances have lost most of their dependence."""
    rungs = np.array([lag for lag in LADDER if lag <= max(len(positions) / _FEWEST_SPANS, LADDER[_FEWEST_RUNGS - 1])])
    chi, background = chi_at(positions, exceeding, rungs), background_chi(positions, exceeding, per_year)
    # Three standard errors of χ between independent clusters. A short record's noise may not hide an excess of 0.1.
    noise = 3 * math.sqrt(background / (len(exceeding) * max(1 - chi[0], 0.01)))
    high = np.append(chi - background > max(_LEFT_OVER * (chi[0] - background), min(noise, 0.1)), [False] * _LOW_RUNGS)
    last = next(k for k in range(_FEWEST_RUNGS - 1, len(high)) if not high[k : k + _LOW_RUNGS].any())
    return tuple(rungs[: last + 1].tolist())

"""Which form a trend takes: does the tail shift or scale, or does only its rate or its size change?

The forms differ in how the change depends on the level. So quantiles of the last third of the record are compared with
those of the first, and each form's pattern is fitted to the differences.
"""

import numpy as np
from jaxtyping import Float, Int

from jtrawl.fitting.sample.exceedances import Exceedances

# In units of χ². The forms are often hard to tell apart, and a shift and a factor then come first: they are what
# warming does to heat, seas and rain (Philip et al., 2020), and they can be extended beyond the record.
_HANDICAPS = {"threshold": 0, "factor": 1, "kappa": 4, "sigma": 4}
# What scales, such as rain or a flow, starts from near zero: its lowest hundredth is under this part of its threshold.
_NEAR_ZERO, _FAR_FROM_ZERO = 0.2, 6
_SHARES = np.array([1, 0.4, 0.15, 0.05])  # of the exceedances, beyond the quantiles that are compared
_FEWEST_BEYOND = 4
# The median shows whether all values move. It need follow the tail only to within this part of the tail's change.
_LATITUDE = 0.25
_LEVELS, _RESAMPLES, _STRETCHES, _FEWEST_YEARS = 200, 200, 24, 9
_WIDER = 1.5  # a quantile's slope is taken between chances this many times larger and smaller


def _stretches(sample: Exceedances) -> Int[np.ndarray, " observed"]:
    """Whole years if there are enough, so that both ends of the record have the same seasons."""
    positions, clock = sample.record.positions()[sample.observed], sample.record.clock
    span = np.ptp(positions) + 1
    length = clock.per_year if clock is not None and span >= _FEWEST_YEARS * clock.per_year else span / _STRETCHES
    parts = np.minimum((positions - positions.min()) // length, round(span / length) - 1)
    return np.unique(parts, return_inverse=True)[1]


def _quantiles(
    heights: Float[np.ndarray, " n"], stretches: Int[np.ndarray, " n"], chances: Float[np.ndarray, " k"]
) -> Float[np.ndarray, "rows k"]:
    """The heights that are passed with these chances: in the data, and then with its stretches resampled."""
    levels = np.unique(np.quantile(heights, 1 - np.geomspace(0.7, 1 / len(heights), _LEVELS), method="lower"))
    stretches = stretches - stretches.min()
    counts = np.zeros((stretches.max() + 1, len(levels) + 1))
    np.add.at(counts, (stretches, levels.searchsorted(heights)), 1)
    weights = np.random.default_rng(0).exponential(size=(_RESAMPLES, len(counts)))
    weights[0] = 1
    beyond = weights @ counts[:, ::-1].cumsum(axis=1)
    return np.array([np.interp(np.log(chances), np.log(row[:-1] / row[-1] + 1e-12), levels[::-1]) for row in beyond])


def misfits(sample: Exceedances) -> dict[str, float]:
    """By the target of the formula, a χ² with its handicap. A factor is left out if any value is negative."""
    values, stretches = sample.record.values[sample.observed], _stretches(sample)
    third, count = max((stretches.max() + 1) // 3, 1), len(sample.where)
    shares = _SHARES[: max(np.count_nonzero(_SHARES * count / 3 >= _FEWEST_BEYOND), 2)] * count / len(values)
    chances = np.append(shares, 0.5) * np.array([[1], [_WIDER], [1 / _WIDER]])
    early, late = (
        _quantiles(sample.sign * values[part], stretches[part], chances.ravel()).reshape(-1, *chances.shape)
        for part in (stretches < third, stretches > stretches.max() - third)
    )
    (middle, lower, higher), changes = (early[0] + late[0]) / 2, (late - early)[:, 0]
    cov, in_tail = np.cov(changes.T), np.arange(len(middle)) < len(shares)
    cov[-1, -1] += (_LATITUDE * changes[0, :2].mean()) ** 2
    weight = np.linalg.pinv(cov)
    patterns = {
        "threshold": np.ones(len(middle)),
        "factor": middle,
        "kappa": (higher - lower) * in_tail,
        "sigma": (middle - middle[0]) * in_tail,
    }
    level, handicaps = np.nanmin(sample.threshold.level), dict(_HANDICAPS)
    if values.min() < 0 or not level > 0:
        del patterns["factor"]
    elif np.quantile(values, 0.01) > _NEAR_ZERO * max(level, np.median(values)):
        handicaps["factor"] += _FAR_FROM_ZERO
    whole = changes[0] @ weight @ changes[0]
    return {
        form: float(whole - (row @ weight @ changes[0]) ** 2 / max(row @ weight @ row, 1e-300)) + handicaps[form]
        for form, row in patterns.items()
    }


def moving_form(sample: Exceedances, always: bool = False) -> str | None:
    """The better of "threshold" and "factor". Unless `always`, None if a trend in κ or σ is better still."""
    found = misfits(sample)
    best = min((form for form in ("threshold", "factor") if form in found), key=found.__getitem__)
    return best if always or found[best] == min(found.values()) else None

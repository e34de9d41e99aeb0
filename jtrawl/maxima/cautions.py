"""What a record of yearly extremes has to say against its GEV."""

import math
from collections.abc import Iterator

import numpy as np

from jtrawl.maxima.fitted import Fitted
from jtrawl.maxima.likelihood import LEAST_XI
from jtrawl.notices import count

FEWEST_YEARS = 10
_SIGNIFICANCE = 0.01
# The 1% point of Anderson and Darling's statistic is 1.04 for a fitted Gumbel law (Stephens 1977), and less with a
# fitted shape. A prior holds the shape only in part, so the larger serves.
_POOR_FIT = 1.04
_FREAK = 1e-3
_LARGE = 0.9


def _chances(fit: Fitted) -> tuple[np.ndarray, np.ndarray]:
    """The gauged years that are not zero, and the fitted chance of such a year being less extreme than each."""
    peaks, sign, law = fit.problem.peaks, fit.problem.sign, fit.own_law
    chances = np.exp(-law.rates(sign * fit.likelihood.evidence.values))[0]
    if not fit.problem.nonnegative:
        return np.arange(len(peaks.values)), chances[: len(peaks.values)]
    zero, kept = np.exp(law.log_chance_of_zero())[0], np.flatnonzero(peaks.values)
    return kept, ((chances - zero * (sign > 0)) / (1 - zero))[kept]


def trend_in(heights: np.ndarray, sign: int) -> str | None:
    """A sentence, if Spearman's correlation with time is clear."""
    ordered = np.sort(heights)
    ranks = ordered.searchsorted(heights, "left") + ordered.searchsorted(heights, "right")
    score = np.corrcoef(ranks, np.arange(len(ranks)))[0, 1] * math.sqrt(len(ranks) - 1) if np.ptp(ranks) else 0
    if (p_value := math.erfc(abs(score) / math.sqrt(2))) >= _SIGNIFICANCE:
        return None
    direction = "rise" if sign * score > 0 else "fall"
    return f"The extremes {direction} through the record (p = {p_value:.1g}), which the fit leaves out."


def _freak(chances: np.ndarray, values: np.ndarray, years: np.ndarray | None) -> str | None:
    """A warning if one value is all but impossible, given the fitted chance of a year being less extreme than each."""
    if (chance := 1 - chances.max() ** len(chances)) >= _FREAK:
        return None
    when = "" if years is None else f" in {years[chances.argmax()]}"
    return (
        f"The fit gives {values[chances.argmax()]:.6g}{when} a chance of {max(chance, 1e-16):.1g} in a record this "
        "long. If it is an error, set it to NaN. If it is real, it belongs to a rarer kind of event that these levels "
        "leave out."
    )


def _remembered(years: np.ndarray, chances: np.ndarray) -> str | None:
    """Agencies list the great floods from before a gauge among its peaks. Those stand alone, and are all large."""
    alone = int(np.argmax(np.diff(years) == 1))
    if not alone or chances[:alone].min() < _LARGE:
        return None
    return (
        f"The large {'peaks' if alone > 1 else 'peak'} of {', '.join(map(str, years[:alone]))} came before the "
        f"unbroken record from {years[alone]}. A flood that was noted for its size makes the levels too extreme if "
        "it counts as an ordinary year. Move it to historical=, with perception=."
    )


def _misfit(chances: np.ndarray) -> float:
    """Anderson and Darling's statistic, less what ties alone would add to it."""
    distinct, counts = np.unique(np.clip(chances, 1e-12, 1 - 1e-12), return_counts=True)
    ranks = np.cumsum(counts) - counts / 2

    def statistic(at: np.ndarray) -> float:
        return float(-len(chances) - 2 * counts @ (ranks * np.log(at / (1 - at)) / len(chances) + np.log1p(-at)))

    return statistic(distinct) - statistic(ranks / len(chances))


def cautions(fit: Fitted) -> Iterator[str]:
    peaks, sign, (kept, chances) = fit.problem.peaks, fit.problem.sign, _chances(fit)
    xi = float(fit.own_law.xi[0, 0])
    if len(kept) < FEWEST_YEARS:
        yield f"Only {count(len(kept), 'year')} did not reach zero, so levels other than zero are very uncertain."
        return
    if not fit.estimate.converged:
        cause = "puts the end of the tail at the most extreme value" if xi < LEAST_XI + 0.1 else "has no maximum"
        remedy = "Leave out prior=None" if fit.estimate.prior is None else "Look for a cap or for repeated values"
        if sign < 0 and peaks.values.min() > 0 and xi < LEAST_XI + 0.1:  # lows that crowd toward zero
            remedy = "Fit the logarithms of the lows"
        yield f"The likelihood {cause}, so the estimates are not to be trusted. {remedy}, or set fixed={{'xi': 0}}."
        return
    if peaks.dated and (remembered := _remembered(peaks.years[kept], chances)):
        yield remembered
    elif peaks.dated and (trend := trend_in(chances, sign)):
        yield (
            f"{trend} For the levels of a given year, add a shift or a factor, as in formulas={{'threshold': 'trend'}}."
        )
    elif freak := _freak(chances, peaks.values[kept], peaks.years[kept] if peaks.dated else None):
        yield freak
    elif _misfit(chances) > _POOR_FIT and not fit.problem.history.periods:
        yield (
            "The GEV fits these extremes poorly (Anderson–Darling, p < 0.01), as when they are of two kinds or the "
            "record changes. Look at jt.plot.return_levels before using the levels."
        )

"""A trend in the record's yearly extremes, which a fit that is the same in every year does not follow."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.notices import rounded
from jtrawl.numerics.laws import normal_cdf, student_tails
from jtrawl.series.years import Years

# Sweeps look at thousands of stations, and slow swings of the climate pass for trends at the usual levels.
_CLEAR = 0.001
# By the end of the record, in standard deviations of the yearly extremes. For a Gumbel law, a third of one makes a
# level be passed half as often again.
_MATERIAL = 1 / 3
_FEWEST_YEARS = 12


class Drift(NamedTuple):
    per_decade: float  # in the data's units
    by_the_end: float  # how far the last year lies from the record's average
    p_value: float
    sign: int  # of the tail

    @property
    def finding(self) -> str:
        return (
            f"The yearly {'maxima' if self.sign > 0 else 'minima'} have a trend: they "
            f"{'rise' if self.per_decade > 0 else 'fall'} by {rounded(abs(self.per_decade), 2)} a decade "
            f"(p = {max(self.p_value, 1e-99):.1g})"
        )

    def warning(self, dated: bool) -> str:
        remedy = "formulas={'threshold': 'trend'}, or 'factor' if they scale" if dated else "the time as a covariate"
        return (
            f"{self.finding}. These levels are for the record's average, and for its last year they are about "
            f"{rounded(abs(self.by_the_end), 2)} too {'low' if self.by_the_end > 0 else 'high'}. Fit with {remedy}."
        )


def _p_value(times: Float[np.ndarray, " years"], maxima: Float[np.ndarray, " years"]) -> float:
    """Of Spearman's test. Years that resemble their neighbours count for fewer, as in Santer et al. (2000)."""
    ordered = np.sort(maxima)
    ranks = ordered.searchsorted(maxima) + ordered.searchsorted(maxima, side="right") - len(maxima)
    slope = times @ ranks / (times @ times)
    residuals = ranks - slope * times
    if not (left := residuals @ residuals) > 1e-9:
        return float(slope == 0)
    persistence = max(residuals[1:] @ residuals[:-1] / left, 0)
    freedom = max(len(times) * (1 - persistence) / (1 + persistence) - 2, 1)
    return student_tails(slope * math.sqrt(times @ times * freedom / left), freedom)


def drift_of(years: Years, sign: int) -> Drift | None:
    """None unless it is both clear and large enough to matter. The members of an ensemble are averaged."""
    names, place = np.unique(years.names[years.complete], return_inverse=True)
    if len(names) < _FEWEST_YEARS:
        return None
    times, maxima = names - names.mean(), sign * np.bincount(place, years.maxima) / np.bincount(place)
    if (p_value := _p_value(times, maxima)) >= _CLEAR:
        return None
    # The line of Theil and Sen and the quartiles, which one great flood does not move.
    first, second = np.triu_indices(len(names), 1)
    slope = float(np.median((maxima[second] - maxima[first]) / (times[second] - times[first])))
    spread = np.ptp(np.quantile(sign * years.maxima - slope * times[place], normal_cdf([-1, 1]))) / 2
    drift = Drift(10 * slope, slope * times[-1], p_value, sign)
    return drift if abs(drift.by_the_end) > _MATERIAL * spread else None

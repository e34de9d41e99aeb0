"""What a record says about each duration: the extreme of every complete year, and the largest storms."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jtrawl.durations.windows import running_means
from jtrawl.series.record import Record
from jtrawl.series.years import Years

# 15√n storms in n years: four a year in a short record, and fewer in a long one, where bias matters more than noise.
_STORMS, _MOST_A_YEAR, _FEWEST_A_YEAR = 15, 4, 1
# Storms outnumber the years, and get more of the weight. Their errors differ, so the yearly maxima keep some.
_SHARE_OF_STORMS = 2 / 3
# Peaks are separate storms only if the series forgets one before the next. The correlation between windows a day
# apart is below the first of these for rain, and above the second for most rivers and anything ruled by its season.
_FORGETS, _REMEMBERS = 0.2, 0.4
_DAYS_A_YEAR = 365.25


class Storms(NamedTuple):
    threshold: float
    excesses: Float[np.ndarray, " storms"]
    years: Int[np.ndarray, " storms"]  # the place of each among the complete years
    share: float  # of the estimate, beside the yearly maxima


class Sample(NamedTuple):
    """All values are means per step times the tail's sign, and the durations ascend."""

    steps: Int[np.ndarray, " durations"]
    years: Int[np.ndarray, " years"]
    exposure: Float[np.ndarray, " years"]  # the share of each year that was observed
    maxima: Float[np.ndarray, "years durations"]
    storms: tuple[Storms | None, ...]
    sign: int
    nonnegative: bool

    @property
    def measured(self) -> np.ndarray:
        """The extremes that are not at the bound of zero."""
        return (self.maxima != 0) | (not self.nonnegative)  # type: ignore[no-any-return]


def _memory(means: Float[np.ndarray, " n"], lag: int) -> float:
    both = ~np.isnan(means[lag:] + means[:-lag])
    later, earlier = means[lag:][both], means[:-lag][both]
    return float(np.corrcoef(later, earlier)[0, 1]) if both.any() and np.ptp(later) and np.ptp(earlier) else 1.0


def _storms(means: Float[np.ndarray, " n"], apart: int, years: Years) -> Storms | None:
    """A storm is a window that holds more than any other within `apart` steps of it."""
    from scipy.ndimage import maximum_filter1d

    share = _SHARE_OF_STORMS * min((_REMEMBERS - _memory(means, apart)) / (_REMEMBERS - _FORGETS), 1)
    if share <= 0:
        return None
    filled, n = np.nan_to_num(means), int(years.complete.sum())
    places = np.flatnonzero((filled > 0) & (filled == maximum_filter1d(filled, 2 * apart + 1)))
    places = places[(np.diff(places, prepend=-apart - 1) > apart) & years.complete[years.holding(places)]]
    wanted = int(min(_STORMS * math.sqrt(n), _MOST_A_YEAR * n, len(places) / 2))
    if wanted < _FEWEST_A_YEAR * n:
        return None
    peaks = np.sort(means[places])[::-1]
    if not (below := peaks[peaks < peaks[wanted - 1]]).size:
        return None
    threshold = float(peaks[wanted - 1] + below[0]) / 2  # halfway, for rounded values
    places = places[means[places] > threshold]
    return Storms(threshold, means[places] - threshold, np.cumsum(years.complete)[years.holding(places)] - 1, share)


def sample_of(record: Record, years: Years, steps: list[int], sign: int, nonnegative: bool) -> Sample:
    assert record.clock is not None
    day, amounts = math.ceil(record.clock.per_year / _DAYS_A_YEAR - 0.1), nonnegative and sign > 0
    maxima, storms = [], []
    for size in sorted(steps):
        means = sign * running_means(record.values, size, at_least=amounts)
        maxima.append(np.fmax.reduceat(means, years.starts)[years.complete])
        storms.append(_storms(means, size + day, years) if amounts else None)
    exposure = years.counts / years.counts.max()
    names = years.names[years.complete]
    return Sample(np.sort(steps), names, exposure, np.transpose(maxima), tuple(storms), sign, nonnegative)

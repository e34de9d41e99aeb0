"""The thresholds worth trying, by how many separate events a year pass them."""

import dataclasses
import functools
import math

import numpy as np
from jaxtyping import Float

from jtrawl.arguments import finite_number
from jtrawl.errors import JtrawlError
from jtrawl.notices import warn
from jtrawl.series.record import Record
from jtrawl.series.screening.events import values_per_step
from jtrawl.series.season import season_of
from jtrawl.series.years import years_of

# Below the top few per cent of values, or with more events than this, a threshold takes in ordinary weather.
_TAIL, _MOST_EVENTS = 0.025, 10
# But long floods fill those few per cent with one event a year, which is too few to fit.
_FEWEST_EVENTS = 2
# A shorter record needs as many events in all as one of this length.
_FEWEST_YEARS = 15
# An event is a part of the year that holds an exceedance.
_PARTS_OF_YEAR = 24
_LARGEST_SHARE = 0.4
DAILY = 365.25


@dataclasses.dataclass(frozen=True, eq=False)
class Peaks:
    """The largest values of a record, times its tail's sign."""

    values: Float[np.ndarray, " observed"]
    events: Float[np.ndarray, " parts"]  # in descending order
    annual: Float[np.ndarray, " years"]
    years: float  # observed, so without gaps

    @property
    def steps_per_year(self) -> float:
        return len(self.values) / self.years

    def above(self, level: float) -> int:
        return int(np.count_nonzero(self.events > level))

    def rate_of_years(self, level: float) -> float:
        """−log of the share of years that stay short of a level, with half a year added so that it is finite."""
        return -math.log((np.count_nonzero(self.annual <= level) + 0.5) / (len(self.annual) + 0.5))

    def level_for(self, events: float) -> float:
        """The level that about this many events pass, unless too much of the record would."""
        level = self.events[min(round(events), len(self.events) - 1)]
        if np.count_nonzero(self.values > level) > _LARGEST_SHARE * len(self.values):
            return float(np.quantile(self.values, 1 - _LARGEST_SHARE, method="higher"))
        return float(level)

    @functools.cached_property
    def lowest_in_tail(self) -> float:
        """The lowest threshold that is still in the tail. Most years pass it, or there would be no 2-year level."""
        years, piled = max(self.years, _FEWEST_YEARS), np.mean(self.values == self.events[0])
        if piled > _TAIL / 2:  # as in a river that runs dry. The tail is then that of the values which lead up to it.
            leading = np.clip(piled, _TAIL, 2 * _TAIL)
            return float(np.quantile(self.values, max(1 - piled - leading, (1 - piled) / 2), method="lower"))
        level = min(float(np.quantile(self.values, 1 - _TAIL)), self.level_for(_FEWEST_EVENTS * years))
        level = max(level, self.level_for(_MOST_EVENTS * years))
        most_years = float(np.quantile(self.annual, 0.45, method="lower"))
        return level if level <= most_years else self.level_for(self.above(most_years))


def steps_in_year(record: Record, per_year: float | None) -> float:
    """Those that the user gave, or the dates' own. Values without dates are taken for days."""
    if per_year is None:
        return DAILY if record.clock is None else record.clock.per_year
    if finite_number("per_year", per_year) <= 0:
        raise JtrawlError(f"per_year is a positive number of time steps in a year, not {per_year!r}.")
    if record.clock is not None and not math.isclose(per_year, record.clock.per_year, rel_tol=0.05):
        warn(f"The dates give {record.clock.per_year:.5g} steps a year, which autofit uses. Leave out per_year.")
    return per_year if record.clock is None else record.clock.per_year


def peaks_of(record: Record, sign: int, per_year: float) -> Peaks:
    """`per_year` is the time steps in a year, observed or not."""
    present = ~np.isnan(record.values)
    values, season = sign * record.values[present], season_of(record, present)
    steps = per_year * values_per_step(record) if season is None else season.steps
    years = years_of(record, sign, steps, present)
    used = years.complete
    if 2 * used.sum() <= np.count_nonzero(years.seen):  # as in a list of wet days, where every year has gaps
        used = years.seen > 0
        steps = float(np.quantile(years.seen[used], 0.9)) if used.sum() > 2 else steps
    observed_years = len(values) / steps
    parts = record.end_to_end()[present] / per_year * _PARTS_OF_YEAR * max(_FEWEST_YEARS / observed_years, 1)
    events = np.maximum.reduceat(values, np.flatnonzero(np.diff(parts.astype(int), prepend=-1)))
    return Peaks(values, np.sort(events)[::-1], years.highest[used], observed_years)

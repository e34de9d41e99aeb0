"""How many steps make a year, and which part of the year a record covers."""

import calendar
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Real

from jtrawl.arguments import finite_number
from jtrawl.covariates.alignment import positions_of
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.notices import warn
from jtrawl.series.screening.events import values_per_step
from jtrawl.series.time import calendars
from jtrawl.series.time.clock import Clock

PerYear = float | Literal["observed"] | None

_DAYS = 12 * 31  # with 31 to every month, a date has the same number in every year and calendar


def _days_of_year(clock: Clock, positions: Real[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
    ticks = clock.ticks(positions)
    months = calendars.month_of(ticks, clock.calendar)
    return months % 12 * 31 + (ticks - calendars.month_start(months, clock.calendar)) // calendars.DAY


def _in_words(day: int) -> str:
    return f"{day % 31 + 1} {calendar.month_name[day // 31 + 1]}"


class Season(NamedTuple):
    """The part of the year that is left without the stretches of a month or more that were never observed."""

    clock: Clock
    days: Bool[np.ndarray, " days"]
    first: int  # the days on either side of the longest such stretch
    last: int

    def holds(self, positions: Real[np.ndarray, " n"]) -> Bool[np.ndarray, " n"]:
        return self.days[_days_of_year(self.clock, positions)]

    @property
    def steps(self) -> float:
        per_year = self.clock.per_year
        leap_cycle = np.arange(0, round(4 * per_year), max(int(per_year / 1000), 1))
        return per_year * float(self.holds(leap_cycle).mean())

    def years(self, positions: Real[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
        """Years that turn outside the season, so that a winter stays whole."""
        return self.clock.years(positions) - (self.last + (self.first - self.last) % _DAYS / 2) / _DAYS


def _has_a_whole_year(fit: Fit, clock: Clock) -> bool:
    """A quick answer for most records, since a sweep asks at every station."""
    observed = fit.sample.observed
    edges = np.flatnonzero(np.diff(observed, prepend=False, append=False))
    return bool(np.max(edges[1::2] - edges[::2], initial=0) > clock.per_year)


def season_of(fit: Fit) -> Season | None:
    """None if the record has no dates, covers the whole year or lists events, whose rate has the seasons in it."""
    record, clock = fit.sample.record, fit.sample.record.clock
    if clock is None or clock.per_year < 4 or record.times is not None or _has_a_whole_year(fit, clock):
        return None
    seen = np.flatnonzero(np.bincount(_days_of_year(clock, positions_of(record)[fit.sample.observed])))
    gaps = np.diff(seen, append=seen[0] + _DAYS)
    unseen = gaps > max(31, 1.5 * _DAYS / clock.per_year)
    if not unseen.any():
        return None
    days = np.ones(_DAYS, dtype=bool)
    for start, gap in zip(seen[unseen], gaps[unseen], strict=True):
        days[np.arange(start + 1, start + gap) % _DAYS] = False
    last = int(seen[gaps.argmax()])
    return Season(clock, days, (last + int(gaps.max())) % _DAYS, last)


def in_season(fit: Fit, positions: Real[np.ndarray, " n"]) -> Bool[np.ndarray, " n"]:
    """Whether each position falls in a part of the year that the record covers."""
    season = season_of(fit)
    return np.ones(len(positions), dtype=bool) if season is None else season.holds(positions)


def warn_if_partly_observed(fit: Fit) -> None:
    if (season := season_of(fit)) is not None:
        warn(
            f"No year of the record has a value between {_in_words(season.last)} and {_in_words(season.first)}, and "
            "results for a whole year assume that the model holds then too. For the observed part of the year alone, "
            "set per_year='observed' (--per-year observed)."
        )


def steps_per_year(fit: Fit, per_year: PerYear) -> float:
    """The number of values in a year. At irregular times, that is less than the steps of the time axis."""
    record = fit.sample.record
    if record.is_finer_than_its_step:
        raise JtrawlError(
            "The values lie much less than a step apart, so the steps of a year are not its values. Fit again with "
            "dates, or with times in units of the usual spacing."
        )
    if per_year is None or (isinstance(per_year, str) and per_year == "observed"):
        if record.clock is None:
            raise JtrawlError("The series has no dates, so give per_year, the time steps in a year (365.25 if daily).")
        season = None if per_year is None else season_of(fit)
        return record.clock.per_year * values_per_step(record) if season is None else season.steps
    if isinstance(per_year, str) or finite_number("per_year", per_year) <= 0:
        raise JtrawlError(f"per_year is a positive number of time steps in a year, or 'observed'; not {per_year!r}.")
    return float(per_year) * (values_per_step(record) if record.clock is None else 1)

"""The map between positions on a time grid and dates."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jtrawl.errors import DataError
from jtrawl.notices import count
from jtrawl.series.time import calendars
from jtrawl.series.time.calendars import DAY, DAYS_PER_YEAR, HOUR, MINUTE, SECOND
from jtrawl.series.time.stamps import NO_DATE, Stamps, as_stamps

if TYPE_CHECKING:
    import pandas as pd
    from jaxtyping import Float, Int
    from numpy.typing import ArrayLike

_WORDS = {
    "microsecond": (
        (DAY, "day"),
        (HOUR, "hour"),
        (MINUTE, "minute"),
        (SECOND, "second"),
        (1000, "millisecond"),
        (1, "microsecond"),
    ),
    "month": ((12, "year"), (1, "month")),
    "business_day": ((1, "business day"),),
}


@dataclass(frozen=True)
class Clock:
    """Position p falls `origin + p * size` units after the start of 1970, for any p, inside the record or not."""

    unit: str  # "microsecond", "month" or "business_day"
    origin: int
    size: int
    offset: int = 0  # microseconds into the month or business day; a short month stops at its last day
    calendar: str = "standard"
    timezone: str | None = None
    local: bool = False  # steps follow the wall clock, so a day may last 23 or 25 hours

    @property
    def per_year(self) -> float:
        """Steps in a year, observed or not."""
        days = DAYS_PER_YEAR[self.calendar]
        return {"microsecond": days * DAY, "month": 12, "business_day": days * 5 / 7}[self.unit] / self.size

    @property
    def step(self) -> str:
        """The step in words, such as "1 day"."""
        return next(count(self.size // size, word) for size, word in _WORDS[self.unit] if self.size % size == 0)

    def years(self, positions: ArrayLike) -> Float[np.ndarray, "..."]:
        """1970 plus the mean years of this calendar since then."""
        ticks = self.ticks(positions).reshape(np.shape(positions))
        return 1970 + ticks / DAY / DAYS_PER_YEAR[self.calendar]

    def dates(self, positions: ArrayLike) -> pd.Index:
        ticks = self.ticks(positions)
        if not self.local:
            return Stamps(ticks, self.calendar, self.timezone).index()
        earlier = np.ones(len(ticks), dtype=bool)
        return Stamps(ticks).index().tz_localize(self.timezone, ambiguous=earlier, nonexistent="shift_forward")

    def positions(self, dates: Any) -> Float[np.ndarray, " n"]:
        """The inverse of `dates`. Dates without a time zone are taken to be in the clock's."""
        return self._positions(self._ticks_of(dates))

    def month_positions(self, months: Int[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
        """Where these months, counted from January 1970, begin on the wall clock."""
        ticks = calendars.month_start(months, self.calendar)
        return self._positions(ticks) if self.timezone is None or self.local else self.positions(Stamps(ticks).index())

    def _positions(self, ticks: Int[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
        if self.unit == "microsecond":
            whole, rest = np.divmod(ticks - self.origin, self.size)
            return whole + rest / self.size
        units = calendars.month_of(ticks, self.calendar) if self.unit == "month" else calendars.business_day_of(ticks)
        whole = (units - self.origin) // self.size
        whole -= ticks < self._whole_ticks(whole)
        before = self._whole_ticks(whole)
        return whole + (ticks - before) / (self._whole_ticks(whole + 1) - before)

    def ticks(self, positions: ArrayLike) -> Int[np.ndarray, " n"]:
        """Microseconds since 1970, on the wall clock if `local`."""
        positions = np.asarray(positions).ravel()
        if positions.dtype.kind in "iu":
            return self._whole_ticks(positions.astype(np.int64, copy=False))
        whole = np.floor(positions).astype(np.int64)
        before = self._whole_ticks(whole)
        return before + np.rint((positions - whole) * (self._whole_ticks(whole + 1) - before)).astype(np.int64)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Clock:
        try:
            clock = cls(**stored)
            whole = all(type(number) is int for number in (clock.origin, clock.size, clock.offset))
            if whole and clock.size > 0 and clock.unit in _WORDS and clock.calendar in DAYS_PER_YEAR:
                return clock
        except TypeError:
            pass
        raise DataError(f"The stored time axis {stored!r} is damaged or from a newer jtrawl. Fit the series again.")

    def _whole_ticks(self, positions: Int[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
        units = positions * self.size
        units += self.origin
        if self.unit == "microsecond":
            return units
        if self.unit == "business_day":
            return calendars.business_day_start(units) + self.offset
        day, time_of_day = divmod(self.offset, DAY)
        last_day = calendars.month_start(units + 1, self.calendar) - DAY
        return np.minimum(calendars.month_start(units, self.calendar) + day * DAY, last_day) + time_of_day

    def _ticks_of(self, dates: Any) -> Int[np.ndarray, " n"]:
        stamps = as_stamps(dates if self.calendar == "standard" else self._in_calendar(dates))
        if (stamps.ticks == NO_DATE).any():
            raise DataError("A date is missing (NaT). Remove it or fill it in.")
        if stamps.calendar != self.calendar:
            raise DataError(
                f"These dates use the {stamps.calendar} calendar and the series uses {self.calendar}. "
                "Convert one of them, for example with xarray's convert_calendar."
            )
        if self.timezone is None:
            return stamps.local_ticks()
        if stamps.timezone is not None:
            return Stamps(stamps.ticks, timezone=self.timezone).local_ticks() if self.local else stamps.ticks
        if self.local:
            return stamps.ticks
        earlier = np.ones(len(stamps.ticks), dtype=bool)
        return stamps.index().tz_localize(self.timezone, ambiguous=earlier, nonexistent="shift_forward").asi8

    def _in_calendar(self, dates: Any) -> list[Any]:
        """Text and ordinary dates, read as the same year, month and day of this clock's calendar."""
        from jtrawl.extras import require

        cftime = require("cftime", "netcdf", f"The {self.calendar} calendar")

        def convert(date: Any) -> Any:
            try:
                return cftime.num2date(0, f"seconds since {date}", self.calendar)
            except (ValueError, TypeError) as error:
                raise DataError(
                    f"{date} is no date of the {self.calendar} calendar. Write it as 1979-01-30."
                ) from error

        return [date if hasattr(date, "calendar") else convert(date) for date in (dates if np.ndim(dates) else [dates])]

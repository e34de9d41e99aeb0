"""Dates of any kind to ticks, and back."""

from __future__ import annotations

import datetime
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jtrawl.errors import DataError
from jtrawl.extras import require
from jtrawl.series.time.calendars import ALIASES, SECOND

if TYPE_CHECKING:
    import pandas as pd
    from jaxtyping import Int

NO_DATE = np.iinfo(np.int64).min
_CF_UNITS = "microseconds since 1970-01-01"


@dataclass(frozen=True, eq=False)
class Stamps:
    """Dates as ticks, in UTC if there is a time zone. NO_DATE marks a missing one."""

    ticks: Int[np.ndarray, " n"]
    calendar: str = "standard"
    timezone: str | None = None

    def local_ticks(self) -> Int[np.ndarray, " n"]:
        """Ticks as the clock on the wall shows them."""
        return self.ticks if self.timezone is None else self.index().tz_localize(None).asi8

    def index(self) -> pd.Index:
        import pandas as pd

        if self.calendar != "standard":
            purpose = f"The {self.calendar} calendar"
            dates = require("cftime", "netcdf", purpose).num2date(self.ticks, _CF_UNITS, self.calendar)
            return require("xarray", "netcdf", purpose).CFTimeIndex(dates)
        index = pd.DatetimeIndex(self.ticks.view("M8[us]"), copy=False)
        return index if self.timezone is None else index.tz_localize("UTC").tz_convert(self.timezone)

    def label(self, row: int) -> str:
        return date_text(Stamps(self.ticks[[row]], self.calendar, self.timezone).index()[0])


def date_text(date: Any) -> str:
    """A date or numeric time for a message."""
    return f"{date:.12g}" if isinstance(date, float) else str(date).removesuffix(" 00:00:00")


def as_stamps(dates: Any) -> Stamps:
    """Stamps from pandas or NumPy dates, periods, date objects, cftime dates or ISO 8601 text."""
    import pandas as pd

    index = dates if isinstance(dates, pd.Index) else pd.Index(dates if np.ndim(dates) else [dates])
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index))
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        first: Any = next(iter(index.dropna()), None)
        if hasattr(first, "calendar"):
            return _from_cftime(index, first.calendar)
        index = _parse(index, first)
    ticks = index.asi8
    if index.unit != "us":
        scaled = ticks // 1000 if index.unit == "ns" else ticks * {"s": SECOND, "ms": 1000}[index.unit]
        ticks = np.where(ticks == NO_DATE, NO_DATE, scaled) if index.hasnans else scaled
    return Stamps(ticks, "standard", _zone_name(index.tz))


def _from_cftime(index: pd.Index, calendar: str) -> Stamps:
    cftime = require("cftime", "netcdf", f"The {calendar} calendar")
    ticks = np.full(len(index), NO_DATE)
    present = np.asarray(index.notna())
    ticks[present] = cftime.date2num(np.asarray(index)[present], _CF_UNITS, calendar)
    return Stamps(ticks, ALIASES.get(calendar, calendar))


def _parse(index: pd.Index, first: object) -> pd.DatetimeIndex:
    import pandas as pd

    if isinstance(first, str | datetime.date | np.datetime64):
        try:
            return pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
        except (ValueError, TypeError):  # offsets that change with the clocks, or no dates at all
            parsed = pd.to_datetime(index, format="ISO8601", utc=True, errors="coerce")
            unread = parsed.isna() & index.notna()
            if not unread.any():
                return pd.DatetimeIndex(parsed)
            # Before pandas 3, only the years 1678 to 2261 are parsed.
            with suppress(ValueError, TypeError, UserWarning), warnings.catch_warnings():
                warnings.simplefilter("error", UserWarning)  # NumPy would drop a time zone
                return pd.DatetimeIndex(index.to_numpy(object, na_value=None).astype("M8[us]"))
            first = index[unread][0]
    raise DataError(
        f"The time {first!r} is not a date. Give times as dates, as ISO text (1979-01-31) or as numbers of steps; "
        "pandas.to_datetime and read_series read other forms."
    )


def _zone_name(zone: Any) -> str | None:
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return name
    if file := getattr(zone, "_filename", None):  # dateutil keeps the name nowhere else
        return file.rpartition("zoneinfo/")[2]
    offset = zone.utcoffset(None)
    return str(datetime.timezone(offset)) if offset else "UTC"

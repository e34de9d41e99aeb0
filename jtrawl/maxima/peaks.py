"""One extreme a year, from a Series by year or date, or from an array."""

import dataclasses
import re
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jtrawl.errors import DataError, JtrawlError
from jtrawl.notices import warn
from jtrawl.series.codes import describe_codes
from jtrawl.series.foreign import from_foreign
from jtrawl.series.record import Record, as_record, units_of, unpacked
from jtrawl.series.time.stamps import as_stamps
from jtrawl.series.values import as_floats

Years = Int[np.ndarray, " n"]

# The calendar's year, then the water years of most agencies, then the rest.
_USUAL_STARTS = (1, 10, 9, 11, 7, 4, 2, 3, 5, 6, 8, 12)
_RECORDED_YEARS = range(1500, 2301)
_TEMPERATURE = re.compile(r"(°|deg(rees?)?)[ _]?[cf]|celsius|fahrenheit|temp|\bt_?(min|max|n|x)\b", re.IGNORECASE)


@dataclasses.dataclass(frozen=True, eq=False)
class Peaks:
    values: Float[np.ndarray, " n"]
    years: Years  # ascending; for undated values, their positions
    dated: bool = True
    year_start: int = 1
    name: str | None = None
    units: str | None = None

    @property
    def label(self) -> str:
        return Record(self.values, name=self.name, units=self.units).label


def is_nonnegative(values: Float[np.ndarray, " n"], label: str, given: Any) -> bool:
    """Whether zero is a bound, which the option `nonnegative` may leave to the data."""
    least = float(np.nanmin(values))
    if isinstance(given, str) and given == "auto":
        return least >= 0 and not _TEMPERATURE.search(label)
    if not isinstance(given, bool | np.bool_):
        raise JtrawlError(f"nonnegative must be True, False or 'auto', not {given!r}.")
    if given and least < 0:
        raise DataError(f"nonnegative=True, but the data hold {least:g}. Correct it, or set it to NaN.")
    return bool(given)


def years_of(index: pd.Index, year_start: int = 1) -> Years:
    """The year of each date or whole number. A year that starts after January is named for the one it ends in."""
    if index.hasnans:
        raise DataError("A value has no year or date. Give it one, or remove it.")
    if index.inferred_type == "string" and index.str.fullmatch(r"\d{1,4}").all():
        index = index.astype(int)
    if pd.api.types.is_numeric_dtype(index):
        return np.floor(index.to_numpy(float)).astype(int)
    dates: Any = index if hasattr(index, "month") else as_stamps(index).index()
    return np.asarray(dates.year, int) + (np.asarray(dates.month) >= year_start) * (year_start > 1)


def _start_with_one_a_year(index: pd.Index) -> int | None:
    """The peaks of two water years can fall in one calendar year."""
    return next((month for month in _USUAL_STARTS if len(np.unique(years_of(index, month))) == len(index)), None)


def is_yearly(index: pd.Index) -> bool:
    """Whether these times of the values present are years, or dates with at most one in each year."""
    if index.nlevels > 1 or len(index) < 2:
        return False
    first, last = years_of(pd.Index([index.min(), index.max()]))
    if len(index) > last - first + 2:
        return False
    if pd.api.types.is_numeric_dtype(index):  # which may just as well count steps
        return bool(first in _RECORDED_YEARS and last in _RECORDED_YEARS)
    return _start_with_one_a_year(index) is not None


def as_peaks(data: Any, year_start: int | None = None) -> Peaks:
    column, index, name = unpacked(from_foreign(data))
    values = as_floats(column)[0]
    present = ~np.isnan(values)
    if np.isinf(values).any() or not present.any():
        as_record(values)  # which says what is wrong
    if note := describe_codes(values, np.nanmin(values), np.nanmax(values)):
        warn(note)
    index = pd.RangeIndex(len(values)) if index is None else pd.Index(index)
    if index.nlevels > 1:
        raise DataError("The index has several levels, but yearly extremes have only years. Pick one station.")
    dated = not (pd.api.types.is_numeric_dtype(index) and index.min() == 0)
    index = index[present]
    year_start = year_start or _start_with_one_a_year(index) or 1
    years, first, counts = np.unique(years_of(index, year_start), return_index=True, return_counts=True)
    if counts.max() > 1:
        raise DataError(
            f"The year {years[counts.argmax()]} has {counts.max():,} values, but fit_maxima takes one a year. For a "
            'whole series use jt.autofit, or take its extremes with jt.aggregate(series, "max", to="year").'
        )
    label = None if name is None else str(name)
    return Peaks(values[present][first], years, dated, year_start, label, units_of(data, name))

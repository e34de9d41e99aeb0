"""What the CF conventions say of a NetCDF variable's missing values, packing and times. Importing this needs xarray."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np
import xarray as xr
from xarray.core import indexing

from jtrawl.errors import DataError
from jtrawl.series.time.calendars import ALIASES, DAY, DAYS_PER_YEAR, SECOND, month_of, month_start
from jtrawl.series.time.stamps import NO_DATE, Stamps, as_stamps

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int, Real

_PACKING = {"_FillValue", "missing_value", "valid_range", "valid_min", "valid_max", "scale_factor", "add_offset"}
_RELATIVE = re.compile(r"\s*(?P<unit>\w+)\s+(?:since|after|from|ref)\s+(?P<origin>-?\d.*)", re.IGNORECASE)
# CDO writes absolute times, such as "day as %Y%m%d.%f".
_ABSOLUTE = re.compile(r"\s*(?:\w+ as )?(?:%Y|yyyy)(?P<month>%m|mm)?(?P<day>%d|dd)?(?:\.%?f+)?\s*", re.IGNORECASE)
_MONTHS_IN = {"month": 1, "mon": 1, "year": 12, "yr": 12}


@dataclass(frozen=True)
class Packing:
    """How the stored numbers of a variable become values."""

    stored: np.dtype
    dtype: np.dtype
    declared_fills: np.ndarray
    default_fills: np.ndarray  # what the library leaves where nothing was written
    valid: tuple[Any, Any]
    valid_is_unpacked: bool
    scale: Any
    offset: Any

    @classmethod
    def of(cls, variable: xr.Variable) -> Packing:
        attributes, on_disk = variable.attrs, variable.dtype.newbyteorder("=")
        unsigned = on_disk.kind == "i" and str(attributes.get("_Unsigned")).lower() == "true"
        stored = np.dtype(f"u{on_disk.itemsize}") if unsigned else on_disk

        def as_stored(numbers: np.ndarray) -> np.ndarray:
            with np.errstate(over="ignore"):
                return numbers.astype(stored) if stored.kind == "f" or numbers.dtype == on_disk else numbers

        fills = [as_stored(_numbers(attributes, name)) for name in ("_FillValue", "missing_value")]
        default = np.array([netCDF4.default_fillvals[on_disk.str[1:]]], on_disk)
        # For bytes, and for integers that declare another fill value, the default one is an ordinary number.
        if stored.kind != "f" and (len(fills[0]) or unsigned or stored.itemsize == 1):
            default = default[:0]
        scale, offset = (next(iter(_numbers(attributes, name)), None) for name in ("scale_factor", "add_offset"))
        factors = [factor.dtype for factor in (scale, offset) if factor is not None]
        single = all(kind == np.float32 for kind in factors) and (
            stored == np.float32 or (bool(factors) and stored.itemsize <= 2)
        )
        limits = _valid_limits(attributes)
        # CF wants the limits packed. Reanalyses give them unpacked, which shows in their type.
        unpacked = (
            bool(factors) and stored.kind != "f" and any(limit.dtype.kind == "f" for limit in limits if limit.size)
        )
        low, high = (next(iter(limit if unpacked else as_stored(limit)), None) for limit in limits)
        declared = np.concatenate([fill for fill in fills if len(fill)] or [default[:0]])
        dtype = np.dtype(np.float32 if single else np.float64)
        return cls(stored, dtype, declared, default, (low, high), unpacked, scale, offset)

    def is_declared_missing(self, raw: Real[np.ndarray, "*shape"]) -> Bool[np.ndarray, "*shape"]:
        return np.isin(raw.astype(self.stored, copy=False), self.declared_fills)

    def is_unwritten(self, raw: Real[np.ndarray, "*shape"]) -> Bool[np.ndarray, "*shape"]:
        return np.isin(raw, self.default_fills)

    def is_out_of_range(self, raw: Real[np.ndarray, "*shape"]) -> Bool[np.ndarray, "*shape"]:
        numbers, slack = raw.astype(self.stored, copy=False), 0
        if self.valid_is_unpacked:  # packing rounds a value at the limit by up to half a step
            numbers, slack = self.unpacked(raw), np.abs(1 if self.scale is None else self.scale) / 2
        low, high = self.valid
        outside = np.zeros(raw.shape, dtype=bool)
        if low is not None:
            outside |= numbers < low - slack
        if high is not None:
            outside |= numbers > high + slack
        return outside

    def unpacked(self, raw: Real[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        """A new array of values, none of them masked yet."""
        values = raw.astype(self.stored, copy=False).astype(self.dtype)
        with np.errstate(over="ignore"):  # a fill value may overflow
            if self.scale is not None:
                values *= self.scale
            if self.offset is not None:
                values += self.offset
        return values

    def decode(self, raw: Real[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        values = self.unpacked(raw)
        values[self.is_declared_missing(raw) | self.is_unwritten(raw) | self.is_out_of_range(raw)] = np.nan
        return values


def _numbers(attributes: Mapping[Any, Any], name: str) -> np.ndarray:
    numbers = np.atleast_1d(attributes.get(name, ()))
    if numbers.dtype.kind in "iuf":
        return numbers
    return np.array(re.findall(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?", str(attributes[name])), np.float64)


def _valid_limits(attributes: Mapping[Any, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest valid number, each as an array that is empty if there is no such limit."""
    both = _numbers(attributes, "valid_range")
    if len(both) == 2:
        return both[:1], both[1:]
    return _numbers(attributes, "valid_min"), _numbers(attributes, "valid_max")


class _DecodedArray(xr.backends.BackendArray):
    """Decodes just the part of a stored variable that is asked for."""

    def __init__(self, variable: xr.Variable) -> None:
        self.variable, self.packing = variable, Packing.of(variable)
        self.shape, self.dtype = variable.shape, self.packing.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        return self.packing.decode(self.variable[key].values)


def lazily_decoded(variable: xr.Variable) -> xr.Variable:
    """A stored variable as floats with NaN for its missing values. Nothing is read until the values are used."""
    attributes = {name: value for name, value in variable.attrs.items() if name not in {*_PACKING, "_Unsigned"}}
    layout = {name: value for name, value in variable.encoding.items() if name in ("preferred_chunks", "source")}
    return xr.Variable(variable.dims, indexing.LazilyIndexedArray(_DecodedArray(variable)), attributes, layout)


def is_packed(variable: xr.Variable) -> bool:
    return "scale_factor" in variable.attrs or "add_offset" in variable.attrs


def has_time_units(variable: xr.Variable) -> bool:
    units = str(variable.attrs.get("units", ""))
    return variable.dtype.kind in "iuf" and bool(_RELATIVE.fullmatch(units) or _ABSOLUTE.fullmatch(units))


def decode_times(variable: xr.Variable, name: str) -> Stamps | Float[np.ndarray, " n"]:
    """A stored time coordinate as dates, or as numbers of steps if nothing makes it dates."""
    raw, units = variable.values, str(variable.attrs.get("units", ""))
    if raw.dtype.kind not in "iuf":
        return as_stamps(np.char.replace(raw.astype(str), "_", "T").astype(object))  # WRF parts the time with _
    packing = Packing.of(variable)
    known = ~(packing.is_declared_missing(raw) | packing.is_unwritten(raw) | np.isnan(raw))
    numbers = (packing.unpacked(raw) if is_packed(variable) else raw)[known]
    if not len(numbers):
        raise DataError(f"The time {name} has no values. Check that the file is complete.")
    calendar = str(variable.attrs.get("calendar", "standard")).strip().lower() or "standard"
    if relative := _RELATIVE.fullmatch(units):
        stamps = _since(numbers, relative["unit"].lower(), relative["origin"], calendar)
    elif absolute := _ABSOLUTE.fullmatch(units if "%" in units or not _spell_dates(numbers) else "yyyymmdd"):
        stamps = _absolute(numbers.astype(np.float64), bool(absolute["month"]), bool(absolute["day"]), calendar)
    elif re.search(r"%|\b(since|as)\b|yy", units, re.IGNORECASE):
        raise DataError(f"The units {units!r} of {name} are not understood. Write them like 'days since 1950-01-01'.")
    else:
        return np.where(known, packing.unpacked(raw).astype(np.float64), np.nan)
    ticks = np.full(len(raw), NO_DATE)
    ticks[known] = stamps.ticks
    return Stamps(ticks, stamps.calendar)


def _spell_dates(numbers: Real[np.ndarray, " n"]) -> bool:
    month, day = numbers.astype(np.int64) // 100 % 100, numbers.astype(np.int64) % 100
    return bool(np.all((numbers > 15e6) & (numbers < 3e7) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)))


def _since(numbers: Real[np.ndarray, " n"], unit: str, origin: str, calendar: str) -> Stamps:
    if months_in_unit := _MONTHS_IN.get(unit.removesuffix("s")):
        # CF's month is a twelfth of a mean year, but those who write these units mean the calendar's months.
        start = _since(np.zeros(1), "days", origin, calendar)
        months = numbers.astype(np.float64) * months_in_unit + month_of(start.ticks, start.calendar)
        return Stamps(_ticks_of_months(months, start.calendar), start.calendar)
    numbers = numbers.astype(np.float64) if numbers.dtype.kind == "f" else numbers
    encoded = xr.Variable("time", numbers, {"units": f"{unit} since {origin}", "calendar": calendar})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xr.SerializationWarning)
        return as_stamps(xr.coders.CFDatetimeCoder(time_unit="us").decode(encoded).values)


def _ticks_of_months(months: Float[np.ndarray, " n"], calendar: str) -> Int[np.ndarray, " n"]:
    """Months from January 1970. With one value a month or fewer, each is dated by the start of its month."""
    whole = np.floor(months + 0.01).astype(np.int64)
    if len(np.unique(whole)) < len(np.unique(months)):
        raise DataError("The times are fractions of months or years, which fix no dates. Write them in days or hours.")
    return month_start(whole, calendar)


def _absolute(numbers: Float[np.ndarray, " n"], has_month: bool, has_day: bool, calendar: str) -> Stamps:
    calendar = ALIASES.get(calendar, calendar)
    if calendar not in DAYS_PER_YEAR:
        raise DataError(f"The calendar {calendar!r} is not one of CF's. Use one of {', '.join(DAYS_PER_YEAR)}.")
    if not has_month:
        return Stamps(_ticks_of_months((numbers - 1970) * 12, calendar), calendar)
    whole = np.floor(numbers).astype(np.int64)
    year_month, day = np.divmod(whole, 100) if has_day else (whole, np.ones_like(whole))
    year, month = np.divmod(year_month, 100)
    months = (year - 1970) * 12 + month - 1
    ticks = month_start(months, calendar) + (day - 1) * DAY
    if (wrong := (month < 1) | (month > 12) | (day < 1) | (ticks >= month_start(months + 1, calendar))).any():
        raise DataError(f"The time {numbers[wrong][0]:.12g} is no date in the {calendar} calendar. Correct the file.")
    if has_day:
        ticks += np.rint((numbers - whole) * 86400).astype(np.int64) * SECOND
    return Stamps(ticks, calendar)

"""The way to `fit_maxima`, for those who gave yearly extremes to a fit over a threshold."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from jtrawl.errors import DataError
from jtrawl.maxima.peaks import is_yearly
from jtrawl.notices import warn
from jtrawl.series.record import Record

_ADVICE = "The series has one value a year. If those are yearly extremes, use jt.fit_maxima, which fits all of them."
_MOST_YEARS = 10_000  # a longer series is not worth dating to find out


@contextmanager
def pointing_out_yearly(record: Record, per_year: float | None) -> Iterator[None]:
    """For such a record, warn after the block, or put the advice before its error."""
    present = ~np.isnan(record.values)
    could_be = per_year is None and record.members is None and present.sum() <= _MOST_YEARS
    if not (per_year == 1 or (could_be and is_yearly(record.labels()[present]))):
        yield
        return
    try:
        yield
    except DataError as error:
        raise type(error)(f"{_ADVICE} {error}") from None
    warn(_ADVICE)

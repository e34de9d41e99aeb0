"""Telling a table with one row a year, whose rows then hold for all of their years."""

import numpy as np
import pandas as pd
from jaxtyping import Int

from jtrawl.series.record import Record
from jtrawl.series.years import names_at

_LAST_YEAR = 9999
_SLACK = 0.01  # of a year, for leap days


def years_of_rows(frame: pd.DataFrame, record: Record) -> Int[np.ndarray, " rows"] | None:
    """The name of each row's year, as the record counts them. None unless the rows are years and the record has dates.

    A number is that name. So is the calendar year of a period, or of a date on 31 December, as pandas stamps yearly
    means. Any other date stands for the year that holds it.
    """
    index, clock = frame.index, record.clock
    if clock is None or not len(index):
        return None
    if pd.api.types.is_numeric_dtype(index):
        numbers = index.to_numpy(dtype=float)
        are_years = ((numbers % 1 == 0) & (numbers >= 1) & (numbers <= _LAST_YEAR)).all()
        return numbers.astype(int) if are_years else None
    if isinstance(index, pd.PeriodIndex) and index.freqstr.startswith("Y"):
        return index.year.to_numpy()
    positions = clock.positions(index)
    gaps = np.diff(np.unique(clock.years(positions)))
    if not len(gaps) or abs(gaps.min() - 1) > _SLACK or np.abs(gaps - gaps.round()).max() > _SLACK:
        return None
    if isinstance(index, pd.DatetimeIndex) and index.is_year_end.all():
        return index.year.to_numpy()
    return names_at(record, positions)

"""One line that says what was read."""

from __future__ import annotations

import numpy as np
import pandas as pd

from jtrawl.notices import count
from jtrawl.series.record import index_axis
from jtrawl.series.roles import listing
from jtrawl.series.time.stamps import date_text


def summarise(data: pd.Series | pd.DataFrame) -> str:
    """The columns, period, step and number missing of a result of the reader."""
    names = [data.name] if isinstance(data, pd.Series) else list(data.columns)
    what = listing(names) if len(names) <= 4 else f"{len(names):,} stations ({names[0]} to {names[-1]})"
    axis = index_axis(data.index, len(data))
    period = f"{date_text(data.index[0])} to {date_text(data.index[-1])}"
    if axis.clock is None:
        when = f"no dates, {'steps' if axis.times is None else 'irregular times'} {period}"
    else:
        when = f"{period}, {'step' if axis.times is None else 'irregular times in steps of'} {axis.clock.step}"
    missing = int(np.sum(data.isna().to_numpy()))
    return f"{what}, {when}, {count(data.size - missing, 'value')}, {missing:,} missing"

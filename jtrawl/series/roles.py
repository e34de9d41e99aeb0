"""Tell the time, station and value columns of a table apart."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

from jtrawl.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

TIME_NAMES = {"date", "dates", "time", "times", "datetime", "timestamp", "datum", "fecha", "zeit", "messdatum"}
STATION_NAMES = {
    *(
        stem + end
        for stem in ("station", "site", "gauge", "location", "stn")
        for end in ("", "id", "name", "no", "code")
    ),
    *("id", "name", "staid", "stationsid", "stationnumber", "stno", "ticker", "symbol", "series", "variable"),
}
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d|$)")


def plain(name: Hashable) -> str:
    """A column name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def listing(names: Sequence[Hashable]) -> str:
    return ", ".join(map(str, names[:30])) + (f" and {len(names) - 30} more" if len(names) > 30 else "")


def holds_dates(column: pd.Series | pd.Index) -> bool:
    if column.dtype.kind != "O":
        return column.dtype.kind == "M"
    first = next(iter(column[:1000].dropna() if column.ndim == 1 else ()), None)
    if isinstance(first, str):
        return bool(_ISO_DATE.match(first))
    return isinstance(first, datetime.date) or hasattr(first, "calendar") or hasattr(first, "to_timestamp")


def time_column(frame: pd.DataFrame) -> Hashable | None:
    """The one column that plainly holds the times, if the index does not."""
    if holds_dates(frame.index):
        return None
    named = [name for name in frame.columns if plain(name) in TIME_NAMES]
    dated = [name for name, dtype in frame.dtypes.items() if dtype.kind in "OM" and holds_dates(frame[name])]
    found = [name for name in dated if name in named] or dated or named
    if len(found) > 1:
        raise DataError(f"Several columns could hold the times ({listing(found)}). Make one the index, or pass time=.")
    return found[0] if found else None


def with_time_index(frame: pd.DataFrame, time: Hashable | None = None) -> pd.DataFrame:
    """The table with its times in the index."""
    import pandas as pd

    time = time_column(frame) if time is None else time
    if time is None:
        parts = {plain(name): name for name in frame.columns if plain(name) in ("year", "month", "day", "hour")}
        if holds_dates(frame.index) or "year" not in parts:
            return frame
        fields = {"month": 1, "day": 1} | {part: frame[name] for part, name in parts.items()}
        try:
            return frame.drop(columns=list(parts.values())).set_index(pd.to_datetime(pd.DataFrame(fields)))
        except ValueError as error:
            raise DataError(f"The columns {listing(list(parts.values()))} do not make dates. Correct them.") from error
    frame = frame.set_index(time)
    if frame.index.dtype.kind in "iu" and len(frame) and frame.index.min() > 10**7 and frame.index.max() < 10**8:
        dates = pd.to_datetime(frame.index, format="%Y%m%d", errors="coerce")
        return frame if dates.hasnans else frame.set_axis(dates)
    return frame

"""polars and Arrow data as pandas objects. Neither library is imported: whoever has such data has loaded it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from jtrawl.series.values import is_instance

if TYPE_CHECKING:
    import pandas as pd


def from_foreign(data: Any) -> Any:
    """A polars or Arrow column as a Series, and such a table as a DataFrame. Anything else is returned as it is."""
    if is_instance(data, "polars", "LazyFrame"):
        data = data.collect()
    if is_instance(data, "polars", "Series"):
        return _from_polars(data)
    if is_instance(data, "polars", "DataFrame"):
        import pandas as pd

        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    if is_instance(data, "pyarrow", "RecordBatchReader"):
        data = data.read_all()
    if any(is_instance(data, "pyarrow", kind) for kind in ("Table", "RecordBatch", "Array", "ChunkedArray")):
        return data.to_pandas(date_as_object=False)
    return data


def _from_polars(column: Any) -> pd.Series:
    """By way of NumPy, because `to_pandas` needs pyarrow."""
    import pandas as pd

    series = pd.Series(column.to_numpy(), name=column.name or None)
    zone = getattr(column.dtype, "time_zone", None)
    return series if zone is None else series.dt.tz_localize("UTC").dt.tz_convert(zone)

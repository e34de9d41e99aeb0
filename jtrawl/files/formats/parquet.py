"""A Parquet file to a Table."""

from __future__ import annotations

import io
from pathlib import Path

import pandas as pd

from jtrawl.errors import DataError
from jtrawl.extras import require
from jtrawl.files.cells.table import Table, sample_rows
from jtrawl.limits import check_decompressed_size


def read_parquet_table(content: bytes | Path) -> Table:
    arrow = require("pyarrow", "parquet", "Reading a Parquet file")
    parquet = require("pyarrow.parquet", "parquet", "Reading a Parquet file")
    try:
        with parquet.ParquetFile(content if isinstance(content, Path) else io.BytesIO(content)) as file:
            about = file.metadata
            stored = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
            check_decompressed_size(max(stored, 8 * about.num_rows * about.num_columns), "The file")
            frame = file.read().to_pandas(date_as_object=False)
    except (OSError, arrow.ArrowException) as error:
        raise DataError(f"The Parquet file cannot be read ({error}). Check that it is complete.") from error
    if not len(frame):
        raise DataError("The table is empty. Check that the export finished.")
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if frame.index.names != [None] or frame.index.dtype.kind != "i":
        frame = frame.reset_index(allow_duplicates=True)
    columns = {at: column.reset_index(drop=True) for at, (_, column) in enumerate(frame.items())}
    rows = sample_rows(len(frame))
    sample = [["" if pd.isna(cell) is True else str(cell) for cell in column.iloc[rows]] for column in columns.values()]
    names = [str(name).strip() for name in frame.columns]
    return Table(names, sample, lambda *_: dict(columns), lambda row: f"row {row + 1}")

"""Write tables of results."""

from __future__ import annotations

import hashlib
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from jtrawl.atomic import atomic_path, check_target
from jtrawl.errors import JtrawlError
from jtrawl.extras import require

if TYPE_CHECKING:
    import pandas as pd

_FORMATS = {".csv": "csv", ".csv.gz": "csv", ".parquet": "parquet", ".pq": "parquet", ".nc": "netcdf"}
_NEEDS = {"csv": (), "parquet": ("pyarrow",), "netcdf": ("xarray", "netCDF4")}
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that `write_table` could not write, before a long run starts."""
    kind = _format(path)
    for module in _NEEDS[kind]:
        require(module, kind, f"Writing {path}")
    check_target(path)


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write CSV, Parquet or NetCDF, as the suffix says, atomically. An index is written if it is named or dated."""
    check_writable(path)
    if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index()
    frame = frame.reset_index(drop=True).rename(columns=str)
    try:
        with atomic_path(path) as temporary:
            {"csv": write_csv, "parquet": _write_parquet, "netcdf": _write_netcdf}[_format(path)](frame, temporary)
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise JtrawlError(f"Cannot write {path} ({reason}). Check the free space, or choose another path.") from error


def safe_filename(name: object) -> str:
    """A station's name as a harmless part of a file name. A changed name gains a hash, to stay distinct."""
    text = str(name)
    safe = re.sub(r"[^\w.-]+|\.{2,}", "_", text).strip("._-").encode()[:100].decode(errors="ignore")
    if safe and safe == text and not _WINDOWS_DEVICE.fullmatch(safe):
        return safe
    digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]
    return f"{safe.replace('.', '_') or 'station'}-{digest}"


def _format(path: str | os.PathLike[str]) -> str:
    for suffix, kind in _FORMATS.items():
        if Path(path).name.lower().endswith(suffix):
            return kind
    raise JtrawlError(f"Cannot tell the format of {path}. End the name with .csv, .csv.gz, .parquet or .nc.")


def _as_text_in_a_spreadsheet(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _object_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name, dtype in frame.dtypes.items() if dtype.kind == "O"]


def write_csv(frame: pd.DataFrame, path: Path | TextIO) -> None:
    safe = {name: frame[name].astype(object).map(_as_text_in_a_spreadsheet) for name in _object_columns(frame)}
    line_end = os.linesep if isinstance(path, Path) else "\n"  # a text stream translates newlines by itself
    frame.assign(**safe).rename(columns=_as_text_in_a_spreadsheet).to_csv(path, index=False, lineterminator=line_end)


def _write_parquet(frame: pd.DataFrame, path: Path) -> None:
    from pandas.api.types import infer_dtype

    mixed = [name for name in _object_columns(frame) if infer_dtype(frame[name]).startswith("mixed")]
    frame.assign(**{name: frame[name].map(str, na_action="ignore") for name in mixed}).to_parquet(path, index=False)


def _write_netcdf(frame: pd.DataFrame, path: Path) -> None:
    xarray = require("xarray", "netcdf", f"Writing {path}")
    variables = {name.replace("/", "_"): ("row", _netcdf_values(column)) for name, column in frame.items()}
    xarray.Dataset(variables).to_netcdf(path, engine="netcdf4")


def _netcdf_values(column: pd.Series) -> Any:
    column = column.infer_objects()
    if getattr(column.dtype, "tz", None) is not None:
        return column.dt.tz_convert(None).to_numpy()
    if column.dtype.kind in "iufb" and column.hasnans:
        return column.to_numpy(float, na_value=float("nan"))
    if column.dtype.kind != "O" or (len(column) and hasattr(column.iloc[0], "calendar")):
        return column.to_numpy()
    return column.astype(object).map(str, na_action="ignore").fillna("").to_numpy(str)

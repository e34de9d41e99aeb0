"""Get the bytes of a file, an archive or standard input, and tell their format from their content."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.limits import check_decompressed_size
from jtrawl.notices import count, warn
from jtrawl.series.roles import listing

Location = str | os.PathLike[str] | IO[Any]

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_PACKING_SUFFIXES = {".gz", ".bz2", ".xz", ".zip"}
_TABLE_SUFFIXES = {
    ".csv",
    ".tsv",
    ".tab",
    ".txt",
    ".dat",
    ".asc",
    ".dly",
    ".op",
    ".rdb",
    ".xlsx",
    ".xlsm",
    ".parquet",
    ".pq",
    ".nc",
    ".nc4",
}
_NOTES = r"(?i)meta|notes?\b|protokoll|beschreibung|descripti|^(stations|sources|elements)\.txt"
_CHUNK = 1 << 24


@dataclass
class Source:
    format: str  # "text", "excel", "parquet" or "netcdf"
    content: bytes | Path  # a path where the format's library reads only the part that it needs

    def take_bytes(self) -> bytes:
        """Hand the bytes over, so that a large file is not held twice."""
        content, self.content = self.content, b""
        return content.read_bytes() if isinstance(content, Path) else content


def source_name(location: Location) -> str:
    if not isinstance(location, str | os.PathLike):
        return str(getattr(location, "name", "the stream"))
    return "standard input" if location == "-" else os.fspath(location)


def open_source(location: Location, member: str | int | None = None) -> Source:
    """`member` chooses among the tables in a zip."""
    with _readable():
        if location == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise DataError("Nothing is piped in. Pipe a table to the command, or name a file.")
            location = getattr(sys.stdin, "buffer", sys.stdin)
        if not isinstance(location, str | os.PathLike):
            if not hasattr(location, "read"):
                raise DataError(f"A {type(location).__name__} is not a file. Give a path or an open file.")
            return _unpack(_read_all(location), member)
        if "://" in os.fspath(location):
            raise DataError("jtrawl reads local files only. Download the file first.")
        path = Path(location).expanduser()
        if path.is_dir():
            raise DataError("This is a folder. Name one file in it, or read it as stations (sweep, read_stations).")
        with path.open("rb") as stream:
            if not path.is_file():
                return _unpack(_read_all(stream), member)
            head = stream.read(4)
        if head in _NETCDF or head == b"PAR1":
            return Source("parquet" if head == b"PAR1" else "netcdf", path)
        check_decompressed_size(path.stat().st_size, "The file")
        return _unpack(path.read_bytes(), member)


def station_files(folder: Path) -> dict[str, Path]:
    """The tables in a folder, by file name without suffixes."""
    files: dict[str, Path] = {}
    with _readable():
        paths = sorted(path for path in folder.iterdir() if path.is_file() and _is_table(path.name))
    for path in paths:
        name = path.stem if path.suffix.lower() in _PACKING_SUFFIXES else path.name
        name = Path(name).stem if Path(name).suffix.lower() in _TABLE_SUFFIXES else name
        if name in files:
            raise DataError(f"{files[name].name} and {path.name} are both station {name}. Remove or rename one.")
        files[name] = path
    if not files:
        raise DataError(f"The folder has no tables. Their names must end in {', '.join(sorted(_TABLE_SUFFIXES))}.")
    return files


def _is_table(name: str) -> bool:
    path = PurePosixPath(name)
    clutter = path.name.lower().startswith((".", "~$", "readme", "license", "licence"))
    return not clutter and path.suffix.lower() in _TABLE_SUFFIXES | _PACKING_SUFFIXES


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise DataError("There is no such file. Check the path.") from error
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"The file cannot be read ({reason}). Check that it is complete and open to you.") from error


def _read_all(stream: IO[Any]) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        content.write(chunk.encode() if isinstance(chunk, str) else chunk)
        check_decompressed_size(content.tell(), "The file")
    return content.getvalue()


def _unpack(content: bytes, member: str | int | None) -> Source:
    for _ in range(3):
        if opener := next((opener for magic, opener in _COMPRESSED.items() if content.startswith(magic)), None):
            content = _read_all(opener(io.BytesIO(content)))
        elif content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            check_decompressed_size(sum(info.file_size for info in archive.infolist()), "The file")
            if "xl/workbook.xml" in archive.namelist():
                return Source("excel", content)
            content = _read_all(archive.open(_data_table(archive, member)))
        elif content.startswith(b"\xd0\xcf\x11\xe0"):
            raise DataError("This is an old or password-protected Excel file. Save it as plain .xlsx or as CSV.")
        else:
            return Source(
                "netcdf" if content[:4] in _NETCDF else "parquet" if content[:4] == b"PAR1" else "text", content
            )
    raise DataError("The file holds archives within archives. Unpack it first.")


def _data_table(archive: zipfile.ZipFile, wanted: str | int | None) -> str:
    members = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if "content.xml" in members:
        raise DataError("This is an OpenDocument file. Save it as .xlsx or as CSV.")
    tables = [name for name in members if _is_table(name)] or members
    if len(tables) == 1:
        return tables[0]
    if wanted is not None:
        found = [name for at, name in enumerate(tables, 1) if str(wanted) in (name, PurePosixPath(name).name, str(at))]
    else:
        found = [
            name for name in tables if not re.search(_NOTES, PurePosixPath(name).name) and not _is_prose(archive, name)
        ]
    if len(found) != 1:
        raise DataError(
            f"The archive holds {len(tables)} files: {listing(tables)}. Choose one with {flag('sheet')}, "
            "or unpack it and name the folder."
        )
    if wanted is None:
        others = count(len(members) - 1, "other file")
        warn(f"Read {found[0]} from the archive, and took {others} as notes. To choose, set {flag('sheet')}.")
    return found[0]


def _is_prose(archive: zipfile.ZipFile, name: str) -> bool:
    """Whether this is text in which few lines hold two numbers."""
    with archive.open(name) as stream:
        head = stream.read(1 << 16)
    lines = [line for line in head.splitlines() if line.strip()]
    rows = sum(re.search(rb"^\s*[-\d.,]+\s*$|\d.*[,;|\s]\W*\d", line[:500]) is not None for line in lines)
    return b"\0" not in head and rows <= len(lines) / 4

"""Writes that either complete or leave the earlier file as it was."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jtrawl.errors import JtrawlError

_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def check_target(path: str | os.PathLike[str]) -> Path:
    """The file that `path` stands for, if it can be written."""
    target = Path(path).expanduser().resolve()  # through a symbolic link, not over it
    if target.is_dir():
        raise JtrawlError(f"Cannot write {path}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise JtrawlError(f"Cannot write {path}: the folder {target.parent} does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise JtrawlError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    # Replacing a file needs only the folder's permission, and root has every permission, so the bits are read too.
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & _WRITE_BITS):
        raise JtrawlError(f"Cannot write {path}: the file is read-only. Choose another name, or make it writable.")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise JtrawlError(f"Cannot write {path}: you may not write in {target.parent}. Choose another folder.")
    return target


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary sibling of `path` with the same suffix, which replaces `path` if the block succeeds."""
    target = check_target(path)
    temporary = target.with_name(f".{target.stem[:40]}.{os.urandom(6).hex()}.tmp{Path(path).suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode & 0o777)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
    _sync_folder(target.parent)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

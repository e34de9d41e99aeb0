"""One sweep at a time on a checkpoint. The system lets go of the lock when its process ends, however that happens."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from jtrawl.errors import JtrawlError

_HELD_BY_ANOTHER = (errno.EACCES, errno.EAGAIN)
_TRIES = 10


def _acquire(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in _HELD_BY_ANOTHER  # a file system that has no locks must not stop the sweep
    return True


def _is_at(path: Path, descriptor: int) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    except FileNotFoundError:
        return False


@contextlib.contextmanager
def locked(checkpoint: Path) -> Iterator[None]:
    """The lock is on a file beside the checkpoint, because the checkpoint itself is sometimes replaced."""
    path = checkpoint.with_name(f"{checkpoint.name}.lock")
    for tries_left in reversed(range(_TRIES)):
        with path.open("ab") as file:
            if not _acquire(file.fileno()):
                raise JtrawlError(
                    f"Another sweep is using the checkpoint {checkpoint}. Wait for it to end, or give this one "
                    "another checkpoint or output file."
                )
            # Its last holder may have removed it just after it was opened here. A file system that cannot tell gets
            # the benefit of the doubt in the end.
            if tries_left and not _is_at(path, file.fileno()):
                continue
            try:
                yield
            finally:
                with contextlib.suppress(OSError):  # Windows keeps an open file, which does no harm
                    path.unlink()
            return

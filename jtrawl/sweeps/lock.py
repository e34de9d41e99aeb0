"""One sweep at a time on a checkpoint. The system lets go of the lock when its process ends, however that happens."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from jtrawl.errors import JtrawlError

_HELD_BY_ANOTHER = (errno.EACCES, errno.EAGAIN)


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


@contextlib.contextmanager
def locked(checkpoint: Path) -> Iterator[None]:
    """The lock is on a file beside the checkpoint, because the checkpoint itself is sometimes replaced."""
    path = checkpoint.with_name(f"{checkpoint.name}.lock")
    while True:
        with path.open("ab") as file:
            if not _acquire(file.fileno()):
                raise JtrawlError(
                    f"Another sweep is using the checkpoint {checkpoint}. Wait for it to end, or give this one "
                    "another checkpoint or output file."
                )
            if not os.fstat(file.fileno()).st_nlink:  # its last holder removed it just after it was opened here
                continue
            try:
                yield
            finally:
                with contextlib.suppress(OSError):  # Windows keeps an open file, which does no harm
                    path.unlink()
            return

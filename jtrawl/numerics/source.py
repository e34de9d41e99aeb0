"""Whether the package's files still describe the code that runs. `import jtrawl` looks at them before anything else.

Modules are loaded on first use, so after an edit or an upgrade a process may hold any mixture of old and new code.
"""

import functools
import hashlib
import os
from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def _stamps() -> dict[str, tuple[int, ...]]:
    stamps: dict[str, tuple[int, ...]] = {}
    for folder, below, names in os.walk(PACKAGE):
        below[:] = [name for name in below if name != "__pycache__"]
        for file in (f"{folder}{os.sep}{name}" for name in names if name.endswith(".py")):
            try:
                status = os.stat(file)  # noqa: PTH116  (a Path for each would double the time of the import)
            except OSError:
                continue
            stamps[file] = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return stamps


_AT_IMPORT = _stamps()


@functools.cache
def _content() -> str:
    return hashlib.sha256(b"\0".join(Path(file).read_bytes() for file in sorted(_AT_IMPORT))).hexdigest()


def digest() -> str | None:
    """Of the source, or None if there is none or it has changed since the import."""
    try:
        content = _content()
    except OSError:
        return None
    return content if _AT_IMPORT and _stamps() == _AT_IMPORT else None

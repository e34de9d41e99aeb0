"""Print the path of the oldest or the newest supported Python on this machine: `find_python.py oldest|newest`."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

OLDEST_SUPPORTED = (3, 11)
PROBE = "import sys; print(sys.implementation.name, sys.version_info.releaselevel, *sys.version_info[:2])"


def candidates() -> Iterator[Path]:
    """Those on PATH, and those that pyenv and uv keep off it."""
    yield Path(sys.executable)
    for folder in os.get_exec_path():
        yield from (path for path in Path(folder).glob("python3*") if re.fullmatch(r"python3(\.\d+)?", path.name))
    yield from Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser().glob("versions/*/bin/python3")
    yield from (
        Path(os.environ.get("UV_PYTHON_INSTALL_DIR", "~/.local/share/uv/python")).expanduser().glob("*/bin/python3")
    )


def version_of(python: Path) -> tuple[int, ...]:
    """Empty unless it is a final release of CPython that runs: a shim on PATH may lead nowhere."""
    try:
        words = subprocess.run([python, "-c", PROBE], capture_output=True, text=True, check=True).stdout.split()
    except (OSError, subprocess.CalledProcessError):
        return ()
    return tuple(map(int, words[2:])) if words[:2] == ["cpython", "final"] else ()


def main(which: str) -> None:
    found: dict[tuple[int, ...], Path] = {}
    for python in candidates():
        if (version := version_of(python)) >= OLDEST_SUPPORTED:
            found.setdefault(version, python)
    if not found:
        sys.exit("jtrawl needs Python 3.11 or later, and none was found.")
    version = {"oldest": min, "newest": max}[which](found)
    if which == "newest" and version == OLDEST_SUPPORTED:
        print(
            "Note: no Python after 3.11 was found, so the newest JAX, which needs one, is NOT tested.", file=sys.stderr
        )
    if which == "oldest" and version != OLDEST_SUPPORTED:
        print("Note: Python 3.11 was not found, so the oldest libraries are tested on a later one.", file=sys.stderr)
    print(found[version])


if __name__ == "__main__":
    main(sys.argv[1])

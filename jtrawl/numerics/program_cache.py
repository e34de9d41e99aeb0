"""Compiled programs kept on disk between runs of the command.

JAX's own persistent cache is looked up after tracing, which takes longer than everything else in a second run, so
whole executables are stored instead. The library never turns this on; the command does.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

from jtrawl.atomic import atomic_path
from jtrawl.errors import JtrawlError

_MOST_FILES = 200
_folder: Path | None = None


def use(folder: Path | None) -> None:
    """Keep programs in `folder`, if it can be made and nobody else can write to it."""
    global _folder
    _folder = None
    if folder is not None:
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            status = folder.stat()
            # The files hold machine code, so only the user's own may be run.
            if not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o022):
                _folder = folder


@functools.cache
def _environment() -> str:
    """All that a stored program depends on besides its key: our source, the libraries and the processor."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    processor = platform.node()
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        processor = next((line for line in lines if line.startswith(("flags", "Features"))), processor)
    device = jax.local_devices()[0]
    versions = (sys.version, jax.__version__, device.client.platform_version, device.device_kind)
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_", "JAX_")))
    return repr((digest.hexdigest(), versions, platform.machine(), processor, settings))


def load_or_build(key: tuple[Any, ...], build: Callable[[], Any]) -> Any:
    """The stored program for `key`, or a new one, which is stored. A damaged or unwritable cache costs only time."""
    # A function or class from outside jtrawl could change without changing the key.
    if _folder is None or re.search(r" at 0x|<class '(?!jtrawl\.)", repr(key[1:])):
        return build()
    from jax.experimental import serialize_executable

    name = repr((key[0].__module__, key[0].__qualname__, key[1:], _environment()))
    path = _folder / f"{hashlib.sha256(name.encode()).hexdigest()}.program"
    with contextlib.suppress(Exception):
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            devices = jax.local_devices()[:1]
            code, inputs, outputs = pickle.loads(stored[32:])
            return serialize_executable.deserialize_and_load(code, inputs, outputs, execution_devices=devices)
    program = build()
    with contextlib.suppress(OSError, JtrawlError, ValueError, NotImplementedError, pickle.PicklingError):
        payload = pickle.dumps(serialize_executable.serialize(program))
        with atomic_path(path) as temporary:
            temporary.write_bytes(hashlib.sha256(payload).digest() + payload)
        for old in sorted(_folder.glob("*.program"), key=lambda file: file.stat().st_mtime)[:-_MOST_FILES]:
            old.unlink()
    return program

"""Compiled programs kept on disk between runs.

JAX's own persistent cache is a global setting, and is looked up only after tracing, which takes longer than everything
else in a second run. Here a program is stored under the hash of its lowered text. A small entry, named after the call
and our source, points to it, so that the same call need not even be traced again.
"""

import contextlib
import functools
import hashlib
import importlib
import io
import os
import pickle
import platform
import re
import sys
import threading
import time
import types
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from jax.stages import Compiled, Lowered
from platformdirs import user_cache_path

from jtrawl.atomic import atomic_path
from jtrawl.errors import JtrawlError

_MOST_BYTES = 256 * 1024**2
_LIBRARIES = ("jax", "jaxlib", "numpy", "equinox")
_IMPORTED_AT = time.time()
# What a full disk, or a program that cannot be serialised, raises.
_CANNOT_STORE = (OSError, JtrawlError, ValueError, TypeError, AttributeError, RuntimeError, pickle.PicklingError)


def folder() -> Path | None:
    """Where programs are kept. JTRAWL_CACHE_DIR moves it, and "off" or an empty value turns it off."""
    chosen = os.environ.get("JTRAWL_CACHE_DIR")
    if chosen in ("", "off"):
        return None
    with contextlib.suppress(OSError, RuntimeError):
        path = user_cache_path("jtrawl", appauthor=False) if chosen is None else Path(chosen).expanduser()
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
        # The files hold machine code, so only the user's own may be run.
        if not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o022):
            return path
    return None


@functools.cache
def _machine() -> str:
    processor = platform.node()
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        processor = next((line for line in lines if line.startswith(("flags", "Features"))), processor)
    device, versions = jax.local_devices()[0], [importlib.import_module(name).__version__ for name in _LIBRARIES]
    backend = (device.client.platform_version, device.device_kind, os.environ.get("XLA_FLAGS"))
    return repr((sys.version, versions, platform.machine(), processor, backend))


def _source_files() -> list[Path]:
    return sorted(Path(__file__).parents[1].rglob("*.py"))


@functools.cache
def _source_digest() -> str | None:
    digest, files = hashlib.sha256(), _source_files()
    for file in files:
        digest.update(file.read_bytes())
    return digest.hexdigest() if files else None


def _source_is_as_imported() -> bool:
    """After an upgrade under a running notebook, the files no longer describe the code that is traced."""
    return all(file.stat().st_ctime < _IMPORTED_AT for file in _source_files())


class _OwnCodeOnly(pickle.Pickler):
    """Refuses a function or class of the user's, which could change while its name stays the same, and what has no
    exact `repr`."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.named: set[str] = set()

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, np.ndarray | jax.Array | functools.partial):
            raise pickle.PicklingError(type(thing))
        if isinstance(thing, type | types.FunctionType):
            package = (thing.__module__ or "").partition(".")[0]
            if package not in ("jtrawl", *_LIBRARIES) and package not in sys.stdlib_module_names:
                raise pickle.PicklingError(thing)
            self.named.add(f"{thing.__module__}.{thing.__qualname__}")
        return NotImplemented


def _name_of_call(call: tuple[Any, ...]) -> str | None:
    """A name that is the same in every process, if the call and our source are all that decide the program."""
    pickler = _OwnCodeOnly()
    try:
        pickler.dump(call)
        source = _source_digest()
    except _CANNOT_STORE:
        return None
    settings = sorted(jax.config.values.items())
    name = re.sub(r"(<function [\w.]+) at 0x\w+", r"\1", repr((call, sorted(pickler.named), settings, source)))
    return None if source is None or " at 0x" in name else name


def _file_name(description: str, suffix: str) -> str:
    return hashlib.sha256((description + _machine()).encode()).hexdigest() + suffix


def _read(path: Path) -> bytes:
    stored = path.read_bytes()
    if hashlib.sha256(stored[32:]).digest() != stored[:32]:
        raise OSError(f"{path} is damaged")
    with contextlib.suppress(OSError):
        os.utime(path)  # the least recently used go first
    return stored[32:]


def _write(path: Path, payload: bytes) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(hashlib.sha256(payload).digest() + payload)


def _load(path: Path, inputs: Any, outputs: Any) -> Compiled:
    return serialize_executable.deserialize_and_load(
        _read(path), inputs, outputs, execution_devices=jax.local_devices()[:1]
    )


@functools.cache
def _threads_served_by_jax() -> set[int]:
    """Those that got a program from JAX's own persistent cache, if the user has turned that on."""
    threads: set[int] = set()

    def note(event: str, **_: Any) -> None:
        if event == "/jax/compilation_cache/cache_hits":
            threads.add(threading.get_ident())

    jax.monitoring.register_event_listener(note)
    return threads


def _compile_and_store(lowered: Lowered, options: dict[str, Any], path: Path) -> Compiled:
    _threads_served_by_jax().discard(threading.get_ident())
    program = lowered.compile(options)
    # A program that was itself loaded serialises without its machine code.
    if threading.get_ident() not in _threads_served_by_jax():
        with contextlib.suppress(*_CANNOT_STORE):
            _write(path, serialize_executable.serialize(program)[0])
            _evict(path.parent)
    return program


def _evict(cache: Path) -> None:
    files = [(path.stat(), path) for path in cache.iterdir() if path.suffix in (".program", ".call")]
    kept = 0
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        kept += max(status.st_size, 4096)
        if kept > _MOST_BYTES:
            path.unlink(missing_ok=True)


def load_or_compile(
    call: tuple[Hashable, ...], lower: Callable[[], Lowered], options: Callable[[], dict[str, Any]]
) -> Compiled:
    """The stored program, or a new one, which is stored. A damaged or unwritable cache costs only time.

    `call` is the function and all that its lowering depends on. The lowering must keep unused arguments: otherwise
    the text does not tell which are passed.
    """
    cache = folder()
    if cache is None:
        return lower().compile(options())
    name = _name_of_call(call)
    entry = None if name is None else cache / _file_name(name, ".call")
    if entry is not None:
        with contextlib.suppress(Exception):
            stored, inputs, outputs = pickle.loads(_read(entry))
            return _load(cache / stored, inputs, outputs)

    lowered = lower()
    text = lowered.as_text()
    if "callback" in text:  # it points to a Python function of this process
        return lowered.compile(options())
    path = cache / _file_name(text + repr(options()), ".program")
    try:
        program = _load(path, lowered.in_tree, lowered.out_tree)
    except Exception:
        program = None
    program = program or _compile_and_store(lowered, options(), path)
    with contextlib.suppress(*_CANNOT_STORE):
        if entry is not None and _source_is_as_imported():
            _write(entry, pickle.dumps((path.name, lowered.in_tree, lowered.out_tree)))
    return program

"""Compiled programs kept on disk between runs.

JAX's own persistent cache is a global setting, and is looked up only after tracing, which takes longer than everything
else in a second run. Here a program is stored under the hash of its lowered text. A small entry, named after the call,
our source and the libraries, points to it, so that the same call need not even be traced again. What either name does
not decide in full is not stored under it.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import re
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental import serialize_executable
from jax.stages import Compiled, Lowered
from platformdirs import user_cache_path

from jtrawl.atomic import atomic_path
from jtrawl.errors import JtrawlError
from jtrawl.numerics import ownership, source

_MOST_BYTES = 256 * 1024**2
_KERNEL_CHOICES = ("XLA_FLAGS", "OPENBLAS_CORETYPE", "NPY_DISABLE_CPU_FEATURES")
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
    device, versions = jax.local_devices()[0], (jax.__version__, jaxlib.__version__)
    backend = (device.client.platform_version, device.device_kind, *map(os.environ.get, _KERNEL_CHOICES))
    return repr((sys.version, versions, platform.machine(), processor, backend))


def _name_of_call(call: bytes | None) -> str | None:
    """A name that is the same in every process, if the call, our source and the libraries decide the program."""
    code = source.digest(), ownership.versions()
    if call is None or None in code:
        return None
    return repr((call, sorted(jax.config.values.items()), code))


def _says_everything(text: str, lowered: Lowered) -> bool:
    """Not if the program calls back into this process, or takes constants as arguments that the text leaves out."""
    main = re.search(r"func\.func public @main\(.*", text)
    parameters = None if main is None else len(re.findall(r"%arg\d+:", main[0]))
    arguments = len(jax.tree.leaves(lowered.args_info))
    return parameters == arguments and not re.search("callback|__elided__|dense_resource", text)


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
    call: bytes | None, lower: Callable[[], Lowered], options: Callable[[], dict[str, Any]]
) -> Compiled:
    """The stored program, or a new one, which is stored. A damaged or unwritable cache costs only time.

    `call` describes the function and all that its lowering depends on, or is None if nothing can. The lowering must
    keep unused arguments: otherwise the text does not tell which are passed.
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
    if not _says_everything(text, lowered):
        return lowered.compile(options())
    path = cache / _file_name(text + repr(options()), ".program")
    try:
        program = _load(path, lowered.in_tree, lowered.out_tree)
    except Exception:
        program = None
    program = program or _compile_and_store(lowered, options(), path)
    with contextlib.suppress(*_CANNOT_STORE):
        # Tracing may have loaded a library, or modules that have been edited meanwhile.
        # JAX links LAPACK only while it lowers a call to it, and a program that is loaded before that crashes.
        if entry is not None and _name_of_call(call) == name and "@lapack_" not in text:
            _write(entry, pickle.dumps((path.name, lowered.in_tree, lowered.out_tree)))
    return program

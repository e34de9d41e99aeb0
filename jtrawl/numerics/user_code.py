"""Noticing that the user's code has changed since it was traced, as when a notebook edits the table of a trawl.

Tracing again at every call would be sure, and would make each fit take seconds. So the code is compared with what it
was, along with all that it can reach: closures, globals, attributes and the contents of arrays.
"""

import contextlib
import dis
import functools
import gc
import hashlib
import sys
import threading
import types
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

from jtrawl.numerics.ownership import is_fixed, is_library_file

_PLAIN = (int, float, complex, str, bytes, bytearray, range, np.generic)
_MOST_WATCHED = 1024


@functools.lru_cache(4096)
def _names(code: types.CodeType) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The globals that it loads, and all its names: those, attributes and imports."""
    inner = [_names(each) for each in code.co_consts if isinstance(each, types.CodeType)]
    loaded = tuple(each.argval for each in dis.get_instructions(code) if each.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    return sum((own for own, _ in inner), loaded), sum((every for _, every in inner), code.co_names)


def _is_library(module: types.ModuleType) -> bool:
    return module.__name__ in sys.builtin_module_names or is_library_file(vars(module).get("__file__") or "")


def _read_by(function: types.FunctionType) -> list[Any]:
    loaded, names = _names(function.__code__)
    found = [function.__globals__.get(name) for name in loaded] + [sys.modules.get(name) for name in names]
    opened = set()
    for module in found:  # it grows, for package.module.TABLE
        if isinstance(module, types.ModuleType) and module not in opened:
            opened.add(module)
            if not _is_library(module):
                found += [vars(module).get(name) for name in names]
    return [each for each in found if each is not None and not isinstance(each, types.ModuleType)]


def _parts(thing: Any, home: str | None) -> list[Any]:
    """What it holds or reads. Libraries are taken to stay as they are, apart from the module `home`."""
    if isinstance(thing, types.FunctionType):
        is_open = not is_library_file(thing.__code__.co_filename) or thing.__globals__.get("__name__") == home
        return [thing.__code__, thing.__closure__, thing.__defaults__, thing.__kwdefaults__, vars(thing)] + (
            _read_by(thing) if is_open else []
        )
    if isinstance(thing, type):
        module = sys.modules.get(thing.__module__)
        if is_fixed(thing) or (thing.__module__ != home and module is not None and _is_library(module)):
            return []
        members = vars(thing).items()
        return [*thing.__bases__, *(m for name, m in members if callable(m) or not name.startswith(("__", "_abc_")))]
    if isinstance(thing, dict):
        return [*thing, *thing.values()]
    is_leaf = isinstance(thing, (*_PLAIN, np.ndarray, jax.Array, types.ModuleType, types.CodeType, types.FrameType))
    return [] if is_leaf else gc.get_referents(thing)


def _reached(root: Any) -> Iterator[Any]:
    home, waiting, seen = getattr(root, "__module__", None), [root], {}
    while waiting:
        yield (thing := waiting.pop())
        if id(thing) not in seen:
            seen[id(thing)] = thing
            waiting += _parts(thing, home)


def _state(root: Any) -> bytes:
    digest = hashlib.sha256()
    for thing in _reached(root):
        if isinstance(thing, np.ndarray):
            digest.update(f"{thing.shape}{thing.dtype.str}".encode() + thing.tobytes())
        elif isinstance(thing, jax.Array) and not isinstance(thing, jax.core.Tracer):
            digest.update(b"deleted" if thing.is_deleted() else np.asarray(_numbers(thing)).tobytes())
        elif isinstance(thing, _PLAIN):
            digest.update(f"{thing!r},".encode())
        else:
            is_named = isinstance(thing, type | types.CodeType | types.BuiltinFunctionType | np.ufunc)
            digest.update(f"{hash(thing) if is_named else type(thing)},".encode())
    return digest.digest()


def _numbers(array: jax.Array) -> jax.Array:
    return jax.random.key_data(array) if jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key) else array


def _is_rounded(table: np.ndarray) -> bool:
    """JAX shares one copy of a NumPy array among all traces, in the precision of the first that is still cached."""
    with jax.enable_x64(True):
        traced = jax.make_jaxpr(lambda: jax.jit(lambda given: given)(table))()
    return any(constant.dtype != table.dtype for constant in traced.consts)


class Watch:
    """The states in which foreign objects were last traced."""

    def __init__(self) -> None:
        self._states: dict[int, tuple[Any, bytes]] = {}
        self._being_traced: list[int] = []
        self._lock = threading.Lock()
        # JAX keeps the traces of inner functions, which the user's own calls may have made before an edit.
        self._apart = jax.make_user_context(False)

    def saw_change(self, foreign: Sequence[Any]) -> bool:
        """If so, everything is forgotten, and the caller must drop every program that holds foreign code."""
        with self._lock:
            known = [self._states[id(each)] for each in foreign if id(each) in self._states.keys() - self._being_traced]
            if len(self._states) <= _MOST_WATCHED and all(_state(each) == state for each, state in known):
                return False
            self._states.clear()
        jax.clear_caches()
        return True

    @contextlib.contextmanager
    def tracing(self, foreign: Sequence[Any]) -> Iterator[None]:
        """What the code changes by running, such as a count of its calls, is no edit."""
        reached = (thing for each in foreign for thing in _reached(each))
        if any(type(thing) is np.ndarray and thing.dtype == float and _is_rounded(thing) for thing in reached):
            jax.clear_caches()
            gc.collect()
        with self._lock:
            self._being_traced += map(id, foreign)
        try:
            with self._apart(bool(foreign)):
                yield
        finally:
            with self._lock:
                for each in foreign:
                    self._being_traced.remove(id(each))
                    self._states[id(each)] = each, _state(each)

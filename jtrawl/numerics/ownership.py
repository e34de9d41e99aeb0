"""Telling the code that our source and the libraries' versions fix from the user's, which can change at any time."""

import functools
import io
import pickle
import sys
import sysconfig
import types
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jtrawl.numerics.source import PACKAGE

# Every library whose code may run while a program is traced.
LIBRARIES = ("jax", "jaxlib", "numpy", "scipy", "equinox", "optax", "blackjax")
_STANDARD = Path(sysconfig.get_path("stdlib"))


@functools.cache
def _is_installed(file: str) -> bool:
    return bool({"site-packages", "dist-packages"} & set(Path(file).parts))


@functools.cache
def is_library_file(file: str) -> bool:
    """Whether it belongs to jtrawl, to Python or to an installed package."""
    return _is_installed(file) or file.startswith("<frozen ") or bool({PACKAGE, _STANDARD} & set(Path(file).parents))


def versions() -> dict[str, str] | None:
    """Of the libraries loaded so far. None if one runs from a clone, where its version says nothing of its code."""
    loaded = {name: vars(sys.modules[name]) for name in LIBRARIES if sys.modules.get(name)}
    if all("__version__" in each and _is_installed(each.get("__file__") or "") for each in loaded.values()):
        return {name: each["__version__"] for name, each in loaded.items()}
    return None


def _is_fixed_module(name: str) -> bool:
    package, module = name.partition(".")[0], sys.modules.get(name)
    if package not in sys.stdlib_module_names:
        return package in ("jtrawl", *LIBRARIES)
    # The user's own wave.py hides Python's.
    file = getattr(module, "__file__", None)
    return name in sys.builtin_module_names if file is None else is_library_file(file) and not _is_installed(file)


def is_fixed(thing: type | types.FunctionType) -> bool:
    """Whether the name of a class or function says what it does."""
    found = sys.modules.get(thing.__module__)
    for name in thing.__qualname__.split("."):
        found = getattr(found, name, None)
    if isinstance(thing, types.FunctionType):
        return found is thing and _is_fixed_module(thing.__module__) and is_library_file(thing.__code__.co_filename)
    if not _is_fixed_module(thing.__module__):
        return False
    return not thing.__module__.startswith("jtrawl") or (found is thing and not _is_patched(thing))


def _is_patched(cls: type) -> bool:
    return any(
        isinstance(member, types.FunctionType) and not is_library_file(member.__code__.co_filename)
        for base in cls.__mro__
        for name, member in vars(base).items()
        if not name.startswith("__")  # a dataclass writes those itself
    )


class Survey(NamedTuple):
    exact: bytes | None  # the same in every process, if the call holds only what is fixed
    foreign: list[Any]  # the rest: the user's classes, functions and objects, closures and arrays


class _Surveyor(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.fast = True  # the bytes then depend on values alone, and not on which objects are shared
        self.foreign: list[Any] = []

    def reducer_override(self, thing: Any) -> Any:
        can_change = isinstance(thing, np.ndarray | jax.Array | functools.partial)
        if can_change or not is_fixed(thing if isinstance(thing, type | types.FunctionType) else type(thing)):
            self.foreign.append(thing)
            return int, ()
        return NotImplemented


def survey(call: Any) -> Survey:
    surveyor = _Surveyor(file := io.BytesIO())
    try:
        surveyor.dump(call)
    except (pickle.PicklingError, TypeError, ValueError, AttributeError, RecursionError):
        return Survey(None, [*surveyor.foreign, call])
    return Survey(None if surveyor.foreign else file.getvalue(), surveyor.foreign)

"""Sending a latent process that was defined in a notebook or a script to other processes.

A worker cannot import such a class. cloudpickle would copy it by making an empty class and filling that in, by when
equinox has registered it as a pytree with no fields. Here the class is declared again, with its fields.
"""

import abc
import dataclasses
import functools
import importlib.util
import io
import pickle
import sys
import uuid
from typing import Any

from jtrawl.extras import require
from jtrawl.latent.base import LatentProcess

_OWN_SPECIAL_METHODS = ("__check_init__", "__post_init__", "__call__")
# A class has the same token in every process, so that all tasks share one class, and so one compiled program.
_classes: dict[str, type] = {}
_tokens: dict[type, str] = {}


def _is_importable(cls: type) -> bool:
    return cls.__module__ != "__main__" and getattr(sys.modules.get(cls.__module__), cls.__qualname__, None) is cls


def _declare(token: str, name: str, bases: tuple[type, ...], module: str, fields: dict[str, dict[str, Any]]) -> type:
    if token not in _classes:
        namespace = {name: dataclasses.field(**options) for name, options in fields.items()}
        made = type(LatentProcess)(  # type: ignore[misc]
            name, bases, namespace | {"__module__": module, "__annotations__": dict.fromkeys(fields, Any)}
        )
        _tokens[_classes.setdefault(token, made)] = token
    return _classes[token]


def _fill(cls: type, members: dict[str, Any]) -> None:
    """The methods come after the class, because they may refer to it."""
    for name, member in members.items():
        if name not in vars(cls):
            setattr(cls, name, member)
    abc.update_abstractmethods(cls)


def _reduce_class(cls: Any) -> tuple[Any, ...]:
    token = _tokens.setdefault(cls, uuid.uuid4().hex)
    _classes[token] = cls
    fields = {
        field.name: {"metadata": dict(field.metadata), "kw_only": field.kw_only}
        | ({} if field.default is dataclasses.MISSING else {"default": field.default})
        for field in dataclasses.fields(cls)
    }
    members = {
        name: member
        for name, member in vars(cls).items()
        if name in _OWN_SPECIAL_METHODS or not (name.startswith(("__", "_abc_")) or name in fields)
    }
    return _declare, (token, cls.__name__, cls.__bases__, cls.__module__, fields), members, None, None, _fill


@functools.cache
def _pickler() -> type:
    class Pickler(require("cloudpickle", "dask", "Sending a latent process to workers").Pickler):  # type: ignore[misc]
        def reducer_override(self, thing: Any) -> Any:
            if isinstance(thing, type) and issubclass(thing, LatentProcess) and not _is_importable(thing):
                return _reduce_class(thing)
            return super().reducer_override(thing)

    return Pickler


def _restore(cls: type, pickled: bytes) -> Any:
    return cls(**pickle.loads(pickled))


class Shipped:
    """A dataclass that can be pickled whatever latent processes it holds."""

    def __reduce__(self) -> tuple[Any, ...]:
        pickler = _pickler() if importlib.util.find_spec("cloudpickle") else pickle.Pickler  # Dask brings it
        pickler(buffer := io.BytesIO()).dump(vars(self))
        return _restore, (type(self), buffer.getvalue())

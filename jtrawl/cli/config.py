"""Reading a study's TOML config. Every key is checked, and an unknown one is an error."""

import dataclasses
import difflib
import tomllib
import types
import typing
from pathlib import Path
from typing import Any

from jtrawl.errors import JtrawlError

VERSION = 1
_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text", list: "a list", dict: "a table"}


def _converted(value: Any, kind: Any, key: str) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind is Any:
        return value
    if origin is types.UnionType:  # X | None, and TOML has no None
        return _converted(value, arguments[0], key)
    expected = dict if dataclasses.is_dataclass(kind) else origin or kind
    if type(value) not in ((int, float) if expected is float else (expected,)):
        raise JtrawlError(f"{key} must be {_WORDS[expected]}, not {value!r}.")
    if dataclasses.is_dataclass(kind):
        return from_table(kind, value, f"{key}.")  # type: ignore[arg-type]
    if origin is list:
        return [_converted(item, arguments[0], f"{key}[{i}]") for i, item in enumerate(value)]
    if origin is dict:
        return {name: _converted(item, arguments[1], f"{key}.{name}") for name, item in value.items()}
    return value


def from_table(cls: type, table: dict[str, Any], prefix: str = "") -> Any:
    """The keys are the fields of `cls`, and any that it lists as `SHARED`, which go into its field `options`."""
    fields = {field.name: field for field in dataclasses.fields(cls) if field.name != "options"}
    shared = [name for name in getattr(cls, "SHARED", ()) if name not in fields]
    for key in table.keys() - {*fields, *shared}:
        guess = difflib.get_close_matches(key, [*fields, *shared], 1)
        hint = f"Did you mean {guess[0]}?" if guess else f"The keys there are {', '.join([*fields, *shared])}."
        raise JtrawlError(f"Unknown key {prefix}{key}. {hint}")
    for name, field in fields.items():
        if name not in table and field.default is field.default_factory is dataclasses.MISSING:
            raise JtrawlError(f"The key {prefix}{name} is missing. Add it.")
    own = {key: _converted(value, fields[key].type, prefix + key) for key, value in table.items() if key in fields}
    options = {key: None if value == "none" else value for key, value in table.items() if key in shared}  # as in flags
    return cls(**own, **({"options": options} if options else {}))


def read_config(path: Path) -> tuple[Any, dict[str, Any]]:
    """The study that a config describes, and the config as it was written."""
    from jtrawl.studies import STUDIES

    try:
        config = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        table = dict(config)
        if (version := table.pop("version", VERSION)) != VERSION:
            raise JtrawlError(f"It has version {version!r}, and this jtrawl reads version {VERSION}. Upgrade jtrawl.")
        kind = table.pop("study", None)
        if not isinstance(kind, str) or kind not in STUDIES:
            raise JtrawlError(f"study must be one of {', '.join(STUDIES)}, not {kind!r}.")
        return from_table(STUDIES[kind], table), config
    except OSError as error:
        raise JtrawlError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise JtrawlError(f"{path} is not UTF-8 text, as TOML must be. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, JtrawlError) as error:
        raise JtrawlError(f"In {path}: {error}") from None

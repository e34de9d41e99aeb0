"""Options that several functions share. Each is declared once, as a field of a dataclass, with its description."""

import dataclasses
import functools
import inspect
import textwrap
from collections.abc import Callable, Collection, Mapping
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Group = TypeVar("Group")


def option(default: Any, description: str) -> Any:
    return dataclasses.field(default=default, metadata={"description": description})


def picked(group: type[Group], options: Mapping[str, Any]) -> Group:
    """The group, from those of the options that belong to it."""
    names = {field.name for field in dataclasses.fields(group)}  # type: ignore[arg-type]
    return group(**{name: value for name, value in options.items() if name in names})


def _documented(docstring: str, fields: list[dataclasses.Field[Any]]) -> str:
    """The docstring with each field that it does not describe itself added to its arguments."""
    lines = [
        textwrap.fill(f"{f.name}: {f.metadata['description']}", 116, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for f in fields
        if f"\n    {f.name}:" not in docstring
    ]
    before, found, after = docstring.partition("\n\nArgs:\n")
    own, gap, rest = after.partition("\n\n")
    return before + "\n\nArgs:\n" + "\n".join([own, *lines] if found else lines) + gap + rest


def takes(
    *groups: Any, without: Collection[str] = ()
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Spell out a function's `**options` as the fields of these groups, in its signature and in `help`.

    The function receives only the options that its caller gave. It may name a field itself, to give it another
    default or a position.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        signature = inspect.signature(function)
        own = {name: p for name, p in signature.parameters.items() if p.kind is not p.VAR_KEYWORD}
        fields = [f for group in groups for f in dataclasses.fields(group) if f.metadata and f.name not in without]
        added = {
            f.name: inspect.Parameter(f.name, inspect.Parameter.KEYWORD_ONLY, default=f.default, annotation=f.type)
            for f in fields
            if f.name not in own
        }

        @functools.wraps(function)
        def checked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
            for name in options:
                if name not in own and name not in added:
                    raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
            return function(*arguments, **options)

        checked.__signature__ = signature.replace(parameters=[*own.values(), *added.values()])  # type: ignore[attr-defined]
        checked.__doc__ = _documented(inspect.cleandoc(function.__doc__ or ""), fields)
        return checked

    return decorate

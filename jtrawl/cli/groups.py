"""Groups of options that several commands take."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Turn each field of a command's dataclass parameters into an option, and pass them back as those dataclasses."""
    signature = inspect.signature(command, eval_str=True)
    groups: dict[str, Any] = {
        name: p.annotation for name, p in signature.parameters.items() if dataclasses.is_dataclass(p.annotation)
    }
    parameters = [parameter for name, parameter in signature.parameters.items() if name not in groups] + [
        inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=field.type)
        for group in groups.values()
        for field in dataclasses.fields(group)
    ]

    @functools.wraps(command)
    def wrapper(**options: Any) -> Any:
        for name, group in groups.items():
            given = {field.name: options.pop(field.name) for field in dataclasses.fields(group)}
            options[name] = group(**{key: value for key, value in given.items() if value != []})
        return command(**options)

    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper

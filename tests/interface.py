"""Describes the public interface as plain values.

To record a release, from this folder: `PYTHONPATH=CHECKOUT python interface.py > fixtures/interface-VERSION.json`.
"""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import typer

import jtrawl as jt
from jtrawl.cli.main import app

REQUIRED = "(required)"
RESULTS = {
    "ArrayFit", "Fit", "HypothesisTest", "Network", "PairwiseLikelihood", "Posterior", "Sandwich",
    "ThresholdSuggestion",
}  # fmt: skip


def public_objects():
    return {name: getattr(jt, name) for name in jt.__all__ if name != "plot"} | {
        f"plot.{name}": getattr(jt.plot, name) for name in jt.plot.__all__
    }


def parameters_of(function):
    """Each parameter as "name", "name=default" or "*", in the order of the signature."""
    described = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in described:
            described.append("*")
        if parameter.kind is parameter.VAR_POSITIONAL:
            described.append("...=()")
        elif parameter.kind is not parameter.VAR_KEYWORD:
            described.append(
                parameter.name + ("" if parameter.default is parameter.empty else f"={parameter.default!r}")
            )
    return described


def members_of(cls):
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    return sorted({name for name in [*dir(cls), *fields] if not name.startswith("_")})


def signatures():
    """By dotted name: the parameters of what users call, and None for attributes and for classes of results."""
    described = {}
    for name, thing in public_objects().items():
        if not inspect.isclass(thing):
            described[name] = parameters_of(thing)
        elif issubclass(thing, Exception):
            described |= {f"{name}({base.__name__})": None for base in thing.__mro__[1:]}
        else:
            described[name] = None if name in RESULTS else parameters_of(thing)
            for member in members_of(thing):
                value = getattr(thing, member, None)
                described[f"{name}.{member}"] = parameters_of(value) if callable(value) else None
    return described


def flags():
    """By command and flag, or position of the argument: what it takes, and its default."""
    main = typer.main.get_command(app)
    described = {}
    for name, command in {"jtrawl": main, **main.commands}.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for parameter in command.params:
            if parameter in arguments:
                spellings, takes = [f"argument {arguments.index(parameter) + 1}"], "value"
            else:
                spellings = [*parameter.opts, *parameter.secondary_opts]
                takes = "nothing" if parameter.is_flag else "values" if parameter.multiple else "value"
            default = REQUIRED if parameter.required else parameter.default
            default = default.as_posix() if isinstance(default, Path) else default
            described |= {f"{name} {spelling}": [takes, default] for spelling in spellings}
    return described


def _documented(described):
    """Without the members of classes that the release's own pages never mention, which are internal."""
    pages = "".join(page.read_text("utf-8") for page in (Path(jt.__file__).parents[1] / "docs").glob("*.md"))
    return {
        name: value
        for name, value in described.items()
        if "." not in name or re.search(rf"[`.]{name.partition('.')[2]}[`(\[,]", pages)
    }


if __name__ == "__main__":
    sections = {"signatures": _documented(signatures()), "flags": flags()}
    lines = {
        title: ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in section.items())
        for title, section in sections.items()
    }
    print("{" + ",\n".join(f'"{title}": {{\n{text}\n}}' for title, text in lines.items()) + "}")

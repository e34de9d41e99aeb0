"""Runs the examples of a Markdown page, and puts what they show after them.

A `python` block is run, and so is each line of a `console` block that starts with `$ jtrawl`. A `text` block that
follows a `python` block, and the other lines of a `console` block, are a stored copy of the output, for those who read
the Markdown. The site always shows the live output. To bring the stored copies up to date:

    python docs/tools/examples.py README.md docs/tutorial.md

Notebook runners start a process for each page, which would trace and compile the same fits again for every one.
Here all pages share one process.
"""

import ast
import contextlib
import dataclasses
import io
import re
import shlex
import sys
import tempfile
import types
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import matplotlib
import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.artist import Artist

from jtrawl.cli.main import main as jtrawl_command

EXAMPLE = re.compile(
    r"^```(?P<language>(?P<is_python>python)|console)\n(?P<code>.*?)^```\n"
    r"(?(is_python)(?P<stored>\n*```text\n.*?^```\n)?)",
    re.DOTALL | re.MULTILINE,
)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n", re.MULTILINE)
WIDTH = 110
DPI = 150


@dataclasses.dataclass
class Shown:
    """An example that has run. For a command, `code` has the output in it, as a terminal would."""

    code: str
    text: str = ""
    figures: list[bytes] = dataclasses.field(default_factory=list)


def _print_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    print(f"{category.__name__}: {message}")


@contextlib.contextmanager
def _fresh_start() -> Iterator[dict[str, Any]]:
    """A namespace and an empty folder for one page, which leaves no setting changed for the next."""
    matplotlib.use("Agg")
    module = sys.modules["example"] = types.ModuleType("example")  # dataclasses look their module up
    x64 = jax.config.read("jax_enable_x64")
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        warnings.catch_warnings(),
        matplotlib.rc_context(),
        pd.option_context("display.width", WIDTH, "display.max_columns", 30),
    ):
        warnings.showwarning = _print_warning
        try:
            yield vars(module)
        finally:
            jax.config.update("jax_enable_x64", x64)
            plt.close("all")


@contextlib.contextmanager
def _captured() -> Iterator[io.StringIO]:
    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
        yield output


def _take_figures() -> list[bytes]:
    images = []
    for number in plt.get_fignums():
        image = io.BytesIO()
        plt.figure(number).savefig(image, format="png", dpi=DPI, bbox_inches="tight")
        images.append(image.getvalue())
    plt.close("all")
    return images


def _run_python(code: str, namespace: dict[str, Any], page: Path, first_line: int) -> Shown:
    """As in a notebook, the value of a last expression is shown, unless it ends in a semicolon or is a drawing."""
    tree = ast.increment_lineno(ast.parse(code), first_line)
    last = tree.body.pop() if tree.body and isinstance(tree.body[-1], ast.Expr) else None
    with _captured() as output:
        exec(compile(tree, page, "exec"), namespace)
        if isinstance(last, ast.Expr):
            value = eval(compile(ast.Expression(last.value), page, "eval"), namespace)
            is_drawing = isinstance(value[0] if isinstance(value, list) and value else value, Artist)
            if value is not None and not is_drawing and not code.rstrip().endswith(";"):
                print(repr(value))
    return Shown(code, _tidy(output.getvalue()), _take_figures())


def _run_commands(code: str) -> Shown:
    transcript = ""
    for command in COMMAND.finditer(code):
        words = shlex.split(command[1].replace("\\\n", " "), comments=True)
        if words[0] != "jtrawl":
            raise ValueError(f"A console block can run only jtrawl, not {words[0]}. Use an sh block, which is not run.")
        with _captured() as output, mock.patch.object(sys, "argv", words):
            try:
                jtrawl_command()
                status = 0
            except SystemExit as stop:
                status = stop.code
        if status:
            raise RuntimeError(f"`{command[1]}` ended with {status}:\n{output.getvalue()}")
        transcript += command[0] + _tidy(output.getvalue())
    plt.close("all")
    return Shown(transcript)


def _tidy(text: str) -> str:
    return "".join(f"{line.rstrip()}\n" for line in text.strip("\n").splitlines())


def with_output(page: Path, source: str, write: Callable[[re.Match[str], Shown], str]) -> str:
    """The source with each example run and replaced by `write`. A traceback names the page and its line."""
    page = page.resolve()
    with _fresh_start() as namespace:

        def run(example: re.Match[str]) -> str:
            if not example["is_python"]:
                return write(example, _run_commands(example["code"]))
            first_line = source.count("\n", 0, example.start("code"))
            return write(example, _run_python(example["code"], namespace, page, first_line))

        return EXAMPLE.sub(run, source)


def _with_stored_copy(example: re.Match[str], shown: Shown) -> str:
    return f"```{example['language']}\n{shown.code}```\n" + (
        f"\n```text\n{shown.text}```\n" if example["stored"] else ""
    )


def refreshed(page: Path) -> str:
    return with_output(page, page.read_text(encoding="utf-8"), _with_stored_copy)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        path.write_text(refreshed(path), encoding="utf-8")

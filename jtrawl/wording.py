"""Messages are written for Python. For a user of the command, their options are turned into its flags."""

import ast
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_COMMAND: ContextVar[str | None] = ContextVar("command", default=None)
_READING: ContextVar[list[str] | None] = ContextVar("reading", default=None)

_RENAMED = {"formulas": "formula", "fixed": "fix"}
_SHARED = (
    "threshold|quantile|model|latent|max_lag|lags|resolution|cap|absent|tail|formulas|covariates|fixed|prior|bandwidth|"
    "estimator|year_start|per_year|year|recurrence|predictive|method|seed|historical|perception"
)
_VALUE = r"\{[^{}]*\}|\[[^][]*\]|'[^']*'|None|True|-?\d+(?:\.\d+)?(?:e[-+]\d+)?"
_OPTION = re.compile(rf"(?<![\w'-])({_SHARED})=({_VALUE}|(?!\w))")
_PHRASES = {
    r"(--[\w-]+) \(\w+=\)": r"\1",
    r" \(jt\.\w+\)": "",
    r"\b([Uu]se|or) autofit\b": r"\1 --auto",
    r"\bwith check\b": "in the checks",
    r"\bto NaN\b": "to a blank",
    r"\bjt\.plot\.return_levels\b": "the figure of the levels",
    r"\buse fit_durations\b": "use jtrawl durations",
}


@contextmanager
def in_command(arguments: Sequence[str]) -> Iterator[None]:
    token, notes = _COMMAND.set(shlex.join(["jtrawl", *arguments])), _READING.set([])
    try:
        yield
    finally:
        _COMMAND.reset(token)
        _READING.reset(notes)


def notes_on_files() -> list[str]:
    """What this command was told as it read, for the reader to add to and a report to pass on."""
    return [] if (notes := _READING.get()) is None else notes


def command_line() -> str | None:
    """What the user typed; None in Python."""
    return _COMMAND.get()


def _joined(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else "none" if value is None else str(value)


def _key(name: object) -> str:
    """A period of years is written as in 1850-1929."""
    return "-".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _as_flag(match: re.Match[str]) -> str:
    flag = "--" + _RENAMED.get(match[1], match[1]).replace("_", "-")
    try:
        value = ast.literal_eval(match[2] or "True")
    except (ValueError, SyntaxError):  # a pattern, such as {name: ...}
        return flag
    if isinstance(value, dict):
        return " ".join(f"{flag} {shlex.quote(f'{_key(name)}={_joined(each)}')}" for name, each in value.items())
    return flag if value is True else f"{flag} {shlex.quote(_joined(value))}"


def worded(message: str) -> str:
    """In the words of the interface that is in use."""
    if command_line() is None or "in Python" in message:  # such a message speaks to both already
        return message
    for pattern, replacement in _PHRASES.items():
        message = re.sub(pattern, replacement, message)
    message = re.sub(r", (?=--(?!auto))", " ", _OPTION.sub(_as_flag, message))
    return re.sub(r"(--[\w-]+(?: [^\s()]+)?) \(\1\)", r"\1", message)  # it had named the flag too

"""Options that several commands share, and their parsing."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from jtrawl.errors import JtrawlError

LATENTS = (
    "exponential, sum-exponential (or sum-exponential:3), power, sup-ig, gaver-lewis, warren or tapered; with "
    "--model gaussian also smooth or tapered-smooth"
)


def option(text: str, *names: str, metavar: str | None = None, panel: str | None = None, show: bool = True) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=show)


File = Annotated[
    str, typer.Argument(help="A text, xlsx, Parquet or NetCDF file, or - for standard input.", metavar="FILE")
]
Threshold = Annotated[
    float | None, option("In the data's units. It brings the paper's defaults, unless you add --auto.", metavar="U")
]
Quantile = Annotated[
    float | None, option("Or a quantile of the values, such as 0.95. With neither, all is chosen.", metavar="Q")
]
Out = Annotated[Path | None, option("A .csv, .parquet or .nc file; by default CSV on standard output.", metavar="FILE")]
Units = Annotated[str | None, option("Of the values, if the file does not say.", metavar="TEXT")]
Seed = Annotated[int, option("The same seed gives the same result.", metavar="N")]
Auto = Annotated[bool, option("Choose the model's options also when a threshold is given.", "--auto")]
PerYear = Annotated[
    str | None,
    option("Time steps in a year, if there are no dates; or 'observed' for a record of one season.", metavar="STEPS"),
]
Year = Annotated[int | None, option("With formulas, the year of the return levels.", "--year", metavar="YEAR")]
Interval = Annotated[str, option("Intervals by auto, bootstrap, block, profile or wald.", metavar="NAME")]


@dataclasses.dataclass(frozen=True)
class Risk:
    """How return levels and intervals are stated."""

    per_year: PerYear = None
    year: Year = None
    recurrence: Annotated[bool, option("Levels passed once in T years on average, so T may be 1.", "--recurrence")] = (
        False
    )
    predictive: Annotated[bool, option("Levels averaged over the parameters' uncertainty.", "--predictive")] = False
    method: Interval = "auto"
    seed: Seed = 0

    def keywords(self) -> dict[str, Any]:
        return vars(self) | {"per_year": per_year(self.per_year)}


def numbers(flag: str, text: str | None) -> list[float] | None:
    """From "0.9,0.95", or "0.9:0.99:10" for ten evenly spaced numbers."""
    if text is None:
        return None
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        first, last, count = text.split(":")
        if 2 <= int(count) <= 10_000:
            return [
                float(f"{float(first) + (float(last) - float(first)) * k / (int(count) - 1):.12g}")
                for k in range(int(count))
            ]
    except ValueError:
        pass
    raise JtrawlError(f"{flag} takes numbers such as 0.9,0.95 or FIRST:LAST:COUNT such as 0.9:0.99:10, not {text!r}.")


def per_year(text: str | None) -> Any:
    try:
        return text if text in (None, "observed") else float(str(text))
    except ValueError:
        raise JtrawlError(f"--per-year takes a number of time steps or the word observed, not {text!r}.") from None


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def assignments(flag: str, given: Sequence[str] | None) -> dict[str, str]:
    parsed: dict[str, str] = {}
    for item in given or ():
        name, separator, value = (part.strip() for part in item.partition("~" if "~" in item else "="))
        if not separator or name in parsed:
            raise JtrawlError(f"{flag} takes NAME=VALUE, each name once, not {item!r}.")
        parsed[name] = value
    return parsed


def parameter_values(flag: str, given: Sequence[str] | None) -> dict[str, Any]:
    parsed = {name: numbers(f"{flag} {name}", text) or [] for name, text in assignments(flag, given).items()}
    return {name: values[0] if len(values) == 1 else values for name, values in parsed.items()}


def check_one_of(**given: Any) -> None:
    if sum(value is not None for value in given.values()) != 1:
        raise JtrawlError(f"Give exactly one of {' and '.join('--' + name for name in given)}.")

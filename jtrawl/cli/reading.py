"""The reading options that every command shares. Importing this loads neither NumPy nor pandas."""

import dataclasses
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from jtrawl.errors import JtrawlError, JtrawlWarning
from jtrawl.files.options import Options
from jtrawl.wording import notes_on_files

if TYPE_CHECKING:
    import pandas as pd

Path = str | os.PathLike[str]

_AGGREGATION = {"aggregate_to": "to", **{name: name for name in ("window", "complete", "day_start", "stamped_at_end")}}


def _option(text: str, *names: str, metavar: str | None = None, panel: str = "Reading") -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


def _aggregation(text: str, *names: str, metavar: str | None = None) -> Any:
    return _option(text, *names, metavar=metavar, panel="Aggregating")


def _as_command_option(field: "dataclasses.Field[Any]") -> tuple[str, Any, Any]:
    about = field.metadata
    names = ["--dayfirst/--monthfirst"] if field.name == "dayfirst" else []
    text = about["description"] + (" Repeat it for more." if about["typed"] == list[str] else "")
    return field.name, Annotated[about["typed"] | None, _option(text, *names, metavar=about["metavar"])], None


if TYPE_CHECKING:
    _FileOptions = Options
else:
    _FileOptions = dataclasses.make_dataclass(
        "_FileOptions", map(_as_command_option, dataclasses.fields(Options)), frozen=True
    )


@dataclasses.dataclass(frozen=True)
class Reading(_FileOptions):
    """How to read a file and aggregate it. Each field is an option of the commands and a key of a config."""

    year_start: Annotated[
        str | None, _option("The month in which years begin, such as 10 for water years.", metavar="MONTH")
    ] = None
    aggregate: Annotated[str | None, _aggregation("Reduce each day by sum, mean, max or min.", metavar="HOW")] = None
    aggregate_to: Annotated[
        str | None, _aggregation("Another period: hour, month, year, '6 hours'.", metavar="PERIOD")
    ] = None
    window: Annotated[int | None, _aggregation("First take a running mean of this many steps.", metavar="STEPS")] = None
    complete: Annotated[
        float | None, _aggregation("The share of values a period needs (1 for a sum, else 0.75).", metavar="SHARE")
    ] = None
    day_start: Annotated[int | None, _aggregation("The hour at which a day starts.", metavar="HOUR")] = None
    stamped_at_end: Annotated[
        bool, _aggregation("Each time marks the end of its interval (01:00 to 24:00).", "--stamped-at-end")
    ] = False

    def __post_init__(self) -> None:
        if self.aggregate is None and (stray := next(iter(self._given(_AGGREGATION)), None)):
            raise JtrawlError(f"--{stray.replace('_', '-')} needs --aggregate: say sum, mean, max or min.")

    @classmethod
    def from_dict(cls, settings: Mapping[str, Any]) -> "Reading":
        """From a config's table, whose keys are the options' names with - or _."""
        fields = {field.name: get_args(field.type)[0] for field in dataclasses.fields(cls)}
        given = {key.replace("-", "_"): value for key, value in settings.items()}
        for key, value in given.items():
            if key not in fields:
                raise JtrawlError(f"Unknown reading option {key!r}. Choose from {', '.join(fields)}.")
            kind = (get_args(fields[key]) or (fields[key],))[0]
            allowed: Any = {bool: bool, int: int, float: int | float, str: str | int}.get(
                kind, str | int | float | list
            )
            if not isinstance(value, allowed | list if key in ("column", "station_column") else allowed):
                raise JtrawlError(
                    f"The reading option {key} cannot be {value!r}. Give a value of type {kind.__name__}."
                )
        if "year_start" in given and "aggregate_to" not in given:
            raise JtrawlError(
                "As a reading option, year_start needs aggregate_to. For a fit, put it at the config's top."
            )
        return cls(**given)

    def series(self, path: Path) -> "pd.Series":
        """One series. What was read is told on standard error."""
        from jtrawl.files.read import read_series

        return self._read(read_series, path, self.column)

    def stations(self, path: Path, columns: Sequence[str] | None = None) -> "pd.DataFrame":
        """A column for each station; or, given `columns`, just those, as for covariates."""
        from jtrawl.files.read import read_stations

        return self._read(read_stations, path, self.column if columns is None else list(columns))

    def _given(self, names: Any) -> dict[str, Any]:
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        return {name: value for name in names if (value := getattr(self, name)) is not defaults[name]}

    def _read(self, reader: Callable[..., Any], path: Path, column: Any) -> Any:
        from jtrawl.files.source import source_name
        from jtrawl.series.aggregate import aggregate

        path = "-" if os.fspath(path) == "-" else path
        options = self._given(vars(self).keys() - {"column", "year_start", "aggregate", *_AGGREGATION})
        if self.aggregate in ("max", "min") and self.window in (None, 1):
            options.setdefault("extra_readings", self.aggregate)
        with _notes_told(source_name(path)):
            data = reader(path, column, **options)
            _tell(f"Read {source_name(path)}", data)
            if self.aggregate is not None:
                settings = {_AGGREGATION[name]: value for name, value in self._given(_AGGREGATION).items()}
                if re.search(r"year|\d\s*months", (self.aggregate_to or "").lower()):  # shorter periods know no years
                    settings["year_start"] = self.year_start
                data = aggregate(data, self.aggregate, **settings)
                _tell(f"Aggregated by {self.aggregate}", data)
        return data


def labelled(series: "pd.Series", path: Path, units: str | None) -> "pd.Series":
    """For a report: named after its file if its column has no name to speak of, and with these units."""
    if os.fspath(path) != "-" and str(series.name).casefold() in ("none", "value"):
        series = series.rename(PurePath(path).name.partition(".")[0])
    if units is not None:
        series.attrs["units"] = units
    return series


def _tell(what: str, data: "pd.Series | pd.DataFrame") -> None:
    from jtrawl.series.summary import summarise

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JtrawlWarning)  # a second look at the same times has nothing new to say
        print(f"{what}: {summarise(data)}.", file=sys.stderr)


@contextmanager
def _notes_told(source: str) -> Iterator[None]:
    def tell(message: object, *_: Any, **__: Any) -> None:
        print(f"Note: {message}", file=sys.stderr)
        notes_on_files().append(str(message).replace(source, PurePath(source).name))

    with warnings.catch_warnings():
        warnings.simplefilter("always", JtrawlWarning)
        warnings.showwarning = tell
        yield

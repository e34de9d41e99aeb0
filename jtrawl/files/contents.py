"""What every format is read into, and the choice of one station from it."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from jtrawl.arguments import flag
from jtrawl.errors import DataError
from jtrawl.series.roles import listing, plain
from jtrawl.series.time.stamps import Stamps

if TYPE_CHECKING:
    from jaxtyping import Float, Int

    Times = Stamps | Float[np.ndarray, " rows"]
    Units = str | dict[str, str] | None  # by column, if they differ
    StationRows = dict[str, Int[np.ndarray, " _"]]

KEY_JOINT = ":"  # between the parts of a name that several columns make


@dataclass(frozen=True)
class Contents:
    """The rows of a file, still in the file's order."""

    times: Times | None
    columns: dict[str, Float[np.ndarray, " rows"]]
    stations: StationRows | None = None  # in a long table; only the one that the user chose, if any
    units: Units = None
    decoded: Collection[str] = ()  # columns whose codes for a missing value were known, so that none need be guessed
    events: bool = False  # the rows list peaks, so one without a value says nothing

    def take(self, rows: np.ndarray) -> Contents:
        """Some rows, without their stations."""
        times = self.times
        if times is not None:
            times = replace(times, ticks=times.ticks[rows]) if isinstance(times, Stamps) else times[rows]
        columns = {name: values[rows] for name, values in self.columns.items()}
        return replace(self, times=times, columns=columns, stations=None)


def several_columns(names: list[str]) -> DataError:
    grid = f"If they are months, days or hours, set {flag('across')}. " if _could_be_a_grid(names) else ""
    return DataError(f"Several columns hold numbers: {listing(names)}. {grid}Choose one with {flag('column')}.")


def _could_be_a_grid(names: list[str]) -> bool:
    return sum(name[-1:].isdigit() for name in names) >= 12


def several_stations(names: list[str]) -> DataError:
    return DataError(f"The file holds {len(names)} stations: {listing(names)}. Choose one with {flag('station')}.")


def matching_stations(names: list[str], wanted: object) -> list[str]:
    """The names that are `wanted` exactly, or else but for case, punctuation, leading zeros or further parts."""

    def parts(name: object) -> list[str]:
        return [part.lstrip("0") for part in re.findall(r"[^\W_]+", str(name).casefold())]

    tests: list[Callable[[str], bool]] = [
        lambda name: name == str(wanted),
        lambda name: parts(name) == parts(wanted) and plain(name) == plain(wanted),
        lambda name: plain(name) == plain(wanted),
        lambda name: parts(name) == parts(wanted),
        lambda name: name.startswith(f"{wanted}{KEY_JOINT}"),
    ]
    return next((found for test in tests if (found := list(filter(test, names)))), [])


def pick_station(names: list[str], wanted: object) -> str:
    found = matching_stations(names, wanted)
    if len(found) > 1:
        raise DataError(f"{len(found)} series are station {wanted!r}. Set {flag('station')} to one: {listing(found)}.")
    if not found:
        raise DataError(f"There is no station {wanted!r}. Set {flag('station')} to one of: {listing(names)}.")
    return found[0]

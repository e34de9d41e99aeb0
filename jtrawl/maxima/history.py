"""Floods from before the gauge, with the levels beyond which they would have been noted."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.arguments import finite_number, whole_number
from jtrawl.errors import DataError, JtrawlError
from jtrawl.maxima.peaks import Peaks, Years, as_peaks

_EXAMPLE = "{(1850, 1929): 18500}"
_LONGEST = 100_000  # years; deposits reach back some thousands


class Period(NamedTuple):
    first: int
    last: int
    level: float


class History(NamedTuple):
    floods: dict[int, float]
    periods: tuple[Period, ...]

    def levels(self, peaks: Peaks) -> dict[int, float]:
        """The perception level of each year that the gauge lacks."""
        levels = {year: period.level for period in self.periods for year in range(period.first, period.last + 1)}
        return {year: levels[year] for year in sorted(levels.keys() - set(peaks.years.tolist()))}


class Evidence(NamedTuple):
    """What is known of each year: its extreme, or only a level that it did not pass."""

    years: Years
    values: Float[np.ndarray, " n"]
    exact: np.ndarray


def evidence_of(peaks: Peaks, history: History, sign: int) -> Evidence:
    """A noted flood short of its period's level counts only as that, since others of its size went unnoted."""
    levels = history.levels(peaks)
    noted = {year: value for year, value in history.floods.items() if sign * value >= sign * levels[year]}
    return Evidence(
        np.array([*peaks.years, *levels], int),
        np.array([*peaks.values, *(levels | noted).values()]),
        np.array([True] * len(peaks.years) + [year in noted for year in levels]),
    )


def _periods(perception: Any) -> tuple[Period, ...]:
    try:
        if isinstance(perception, Mapping):
            rows = [(*years, level) for years, level in perception.items()]
        else:
            listed = perception.to_dict("records") if isinstance(perception, pd.DataFrame) else perception
            rows = [(row["from"], row["to"], row["level"]) if isinstance(row, Mapping) else row for row in listed]
        given = [Period(*row) for row in rows]
    except (TypeError, KeyError):
        raise JtrawlError(
            f"perception must give a level for each period by its first and last year, as in {_EXAMPLE}, "
            f"not {perception!r:.80}."
        ) from None
    periods: list[Period] = []
    for period in given:
        first = whole_number("The first year of a period", period.first, -_LONGEST)
        last = whole_number(f"The last year of the period from {first}", period.last, first)
        if last - first > _LONGEST:
            raise JtrawlError(f"The period from {first} to {last} is longer than {_LONGEST:,} years. Correct it.")
        if any(first <= other.last and other.first <= last for other in periods):
            raise JtrawlError(f"The period from {first} to {last} overlaps another. Give each year one level.")
        periods.append(Period(first, last, finite_number("A perception level", period.level)))
    return tuple(sorted(periods))


def as_history(historical: Any, perception: Any, peaks: Peaks) -> History:
    if historical is None and perception is None:
        return History({}, ())
    if perception is None:
        raise JtrawlError(
            "Historical floods were noted because they were large, so they need the years that were watched and the "
            f"level beyond which a flood would have been noted. Give those as in perception={_EXAMPLE}."
        )
    if not peaks.dated:
        raise DataError("Historical floods need the years of the gauged peaks too. Give those as a Series by year.")
    if not isinstance(historical, Mapping | pd.Series | pd.DataFrame | None):
        raise JtrawlError(f"historical must give each flood by year, as in {{1897: 25000}}, not {historical!r:.80}.")
    floods: dict[int, float] = {}
    if historical is not None and len(historical):
        noted = as_peaks(pd.Series(historical) if isinstance(historical, Mapping) else historical, peaks.year_start)
        floods = dict(zip(noted.years.tolist(), noted.values.tolist(), strict=True))
    history = History(floods, _periods(perception))
    if stray := floods.keys() - history.levels(peaks).keys():
        year = min(stray)
        raise DataError(
            f"The year {year} is both gauged and historical. Leave it out of one."
            if year in peaks.years
            else f"The historical flood of {year} lies in no period of perception=. Add a period that holds it."
        )
    return history

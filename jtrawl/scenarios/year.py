"""How many steps make a year, and which part of the year a record covers."""

from typing import Literal

import numpy as np
from jaxtyping import Bool, Real

from jtrawl.arguments import finite_number
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.notices import warn
from jtrawl.series.screening.events import values_per_step

PerYear = float | Literal["observed"] | None


def in_season(fit: Fit, positions: Real[np.ndarray, " n"]) -> Bool[np.ndarray, " n"]:
    """Whether each position falls in a part of the year that the record covers."""
    season = fit.sample.season
    return np.ones(len(positions), dtype=bool) if season is None else season.holds(positions)


def warn_if_partly_observed(fit: Fit) -> None:
    if (season := fit.sample.season) is not None:
        warn(
            f"No year of the record has a value {season.gap}, and results for a whole year assume that the model "
            "holds then too. For the observed part of the year alone, set per_year='observed' (--per-year observed)."
        )


def steps_per_year(fit: Fit, per_year: PerYear) -> float:
    """The number of values in a year. At irregular times, that is less than the steps of the time axis."""
    record = fit.sample.record
    if record.is_finer_than_its_step:
        raise JtrawlError(
            "The values lie much less than a step apart, so the steps of a year are not its values. Fit again with "
            "dates, or with times in units of the usual spacing."
        )
    if per_year is None or (isinstance(per_year, str) and per_year == "observed"):
        if record.clock is None:
            raise JtrawlError("The series has no dates, so give per_year, the time steps in a year (365.25 if daily).")
        season = None if per_year is None else fit.sample.season
        return record.clock.per_year * values_per_step(record) if season is None else season.steps
    if isinstance(per_year, str) or finite_number("per_year", per_year) <= 0:
        raise JtrawlError(f"per_year is a positive number of time steps in a year, or 'observed'; not {per_year!r}.")
    return float(per_year) * (values_per_step(record) if record.clock is None else 1)

"""The steps of a year or a design life, with the margin and the threshold at each."""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.notices import warn
from jtrawl.scenarios.scenario import complete_scenario, formula_threshold, is_steady, positions_of_years
from jtrawl.scenarios.year import PerYear, in_season, steps_per_year, warn_if_partly_observed


class Block(NamedTuple):
    """The steps over which a maximum is taken. Levels are measured beyond the block's most extreme threshold."""

    n: Float[Any, ""]
    rows: Float[Any, "*n margin_size"] | None
    offsets: Any  # of each step's threshold from that one; None if the steps are all alike
    drivers: Float[Any, "steps slopes"] | None = None  # the columns whose estimated slopes move the threshold


def _changing_steps(
    fit: Fit, years: float, per_year: PerYear, steps: float, year: int | None
) -> Float[np.ndarray, " n"]:
    clock = fit.sample.record.clock
    if clock is None:
        return positions_of_years(fit, year, years, steps)
    if per_year not in (None, "observed"):
        raise JtrawlError(
            "With formulas or a varying threshold, the year comes from the dates. Leave out per_year, or set it to "
            "'observed' for the part of the year that the record covers."
        )
    positions = positions_of_years(fit, year, years, clock.per_year)
    if per_year == "observed":
        positions = positions[in_season(fit, positions)]
    if not len(positions):
        raise JtrawlError(f"{years:g} years from the year's start end before its observed season. Ask for whole years.")
    return positions


def _warn_if_not_the_year_of_the_dates(fit: Fit, steps: float) -> None:
    whole, observed = (steps_per_year(fit, per_year) for per_year in (None, "observed"))
    # A twentieth leaves room for 360 days, or 252 trading days, and moves a level by a twentieth of σ.
    if not any(math.isclose(steps, own, rel_tol=0.05) for own in (whole, observed)):
        warn(
            f"The dates give {whole:.5g} steps a year, and per_year is {steps:g}. So a period is counted in spans of "
            f"{steps / whole:.3g} years, and its level is {'more' if steps > whole else 'less'} extreme than the "
            "yearly one. Leave out per_year to count in years."
        )


def block_for(
    fit: Fit, years: float, per_year: PerYear, year: int | None, covariates: Any, threshold: Any
) -> tuple[Block, float]:
    """The block and its most extreme threshold."""
    steps, sign = steps_per_year(require_fit(fit), per_year), fit.sample.sign
    if per_year is None:
        warn_if_partly_observed(fit)
    positions = np.zeros(1) if is_steady(fit) else _changing_steps(fit, years, per_year, steps, year)
    if per_year is not None and fit.sample.record.clock is not None:
        _warn_if_not_the_year_of_the_dates(fit, steps)
    if year is not None and is_steady(fit):
        warn(
            f"This fit does not change with time, so the year {year!r} has the same answer as any other. For a "
            "changing climate, fit with a trend, as in formulas={'threshold': 'trend'}."
        )
    other_years = "Choose years that the data cover (year=, start= or --year), or in Python give"
    rows, level = complete_scenario(fit, positions, covariates, threshold, other_years)
    level, drivers = formula_threshold(fit, positions, covariates) if fit.sample.moved_by else (level, None)
    base = sign * float(np.max(sign * level))
    if np.ptp(level) == 0 and (rows is None or not np.ptp(rows, axis=0).any()):
        drivers = None if drivers is None else drivers.mean(axis=0, keepdims=True)
        return Block(np.array(years * steps), None if rows is None else rows[0], None, drivers), base
    return Block(np.array(float(len(level))), rows, sign * (level - base), drivers), base

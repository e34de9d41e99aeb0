"""A return level through the years."""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jtrawl.arguments import whole_number
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.results.result import require_fit
from jtrawl.maxima.result import MaximaFit
from jtrawl.notices import collected, warn
from jtrawl.numerics.progress import Progress
from jtrawl.option_groups import takes
from jtrawl.plot import style
from jtrawl.risk import annual
from jtrawl.risk.periods import RiskOptions
from jtrawl.risk.questions import return_level
from jtrawl.scenarios.scenario import changes_by_year, last_whole_year
from jtrawl.uncertainty.options import IntervalOptions

_MOST_YEARS = 200
_YEARS_OF_A_SMOOTH_CURVE = 13


class _Past(NamedTuple):
    extremes: pd.Series  # by year
    label: str
    sign: int
    is_smooth: bool  # the fit depends on the date alone


def _past(fit: Any, per_year: Any) -> _Past:
    if isinstance(fit, MaximaFit):
        peaks = fit.problem.peaks
        if peaks.dated and fit.predictors is not None:
            extremes = pd.Series(peaks.values, peaks.years)
            return _Past(extremes, peaks.label, fit.problem.sign, fit.predictors.covariates.columns.empty)
    elif changes_by_year(require_fit(fit)) and fit.sample.record.clock is not None:
        sample, years = fit.sample, annual.years_of(fit, per_year)
        # A last year that is nearly complete would need covariates beyond the record.
        whole = years.complete & (years.names <= last_whole_year(fit))
        kept = whole if whole.any() else years.seen > 0
        is_smooth = sample.moved_by is not None and sample.design.covariates.columns.empty
        extremes = pd.Series(sample.sign * years.highest[kept], years.names[kept])
        return _Past(extremes, sample.record.label, sample.sign, is_smooth)
    raise JtrawlError(
        "This fit has no dates, or the same levels in every year. Fit a dated series with formulas such as "
        "{'threshold': 'trend'}."
    )


def _levels_by_year(fit: Any, periods: Any, years: Sequence[int], options: dict[str, Any]) -> pd.DataFrame:
    """A year whose covariates are unknown is left out, unless it is the last. Only that one's doubts are told."""
    found = {years[-1]: return_level(fit, periods, year=years[-1], **options)}
    with collected(), Progress("Years", len(years) - 1) as progress:
        for year in years[:-1]:
            with contextlib.suppress(DataError):
                found[year] = return_level(fit, periods, year=year, **options)
            progress.advance()
    return pd.concat(found).sort_index()


@takes(RiskOptions, IntervalOptions, without=("year",))
def levels_through_time(
    fit: Any, periods: Any = (10, 100), ax: Axes | None = None, *, until: int | None = None, **options: Any
) -> Axes:
    """Each year's return levels with their bands, and the record's yearly extremes.

    Args:
        fit: A fit that changes from year to year, by `fit`, `autofit` or `fit_maxima`.
        periods: Return periods in years.
        ax: The axes to draw on.
        until: The last year to show; by default the record's. Beyond it, `covariates` gives the scenario.

    Returns:
        The axes.

    Example:
        >>> years = np.arange(1960, 2020)
        >>> peaks = pd.Series(np.random.default_rng(0).gumbel(30 + 0.05 * (years - 1960), 1.5), years)
        >>> ax = jt.plot.levels_through_time(jt.fit_maxima(peaks, formulas={"threshold": "trend"}), 50, until=2050)
        >>> int(ax.lines[0].get_xdata()[-1])
        2050
    """
    style.check_axes(ax)
    past = _past(fit, options.get("per_year"))
    first, end = int(past.extremes.index.min()), int(past.extremes.index.max())
    last = end if until is None else whole_number("until", until, first)
    spread = np.linspace(first, last, _YEARS_OF_A_SMOOTH_CURVE if past.is_smooth else _MOST_YEARS)
    years = np.unique(spread.round().astype(int)).tolist()
    table, ax = _levels_by_year(fit, periods, years, options), style.axes(ax, (7, 4))
    if (shown := table.index.get_level_values(0).min()) > end and first < shown:
        warn("The covariates given do not cover the record's years, so those have no levels. Add their rows.")
    for place, (period, rows) in enumerate(table.groupby(level="period")):
        rows, colour = rows.droplevel("period").reindex(years), style.SERIES[place % len(style.SERIES)]
        ax.plot(years, rows["level"], color=colour, label=f"{period:g}-year level")
        style.band(ax, years, rows["lower"], rows["upper"], colour=colour)
    extremes = past.extremes[past.extremes.index <= last]
    style.points(ax, extremes.index, extremes, f"Annual {'maxima' if past.sign > 0 else 'minima'}")
    if last > end:
        ax.axvline(end + 0.5, color=style.QUIET, linewidth=1, linestyle=":")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=(1, 2, 5, 10)))
    ax.set(xlabel="Year", ylabel=style.literal(past.label), title="Return levels through time")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.1 * (high - low))  # room for the legend, whose marker would pass for a year
    style.legend(ax, loc="upper center", ncols=4)
    return ax

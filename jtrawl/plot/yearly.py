"""Figures of the fits to yearly extremes and to durations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator, StrMethodFormatter

from jtrawl.durations.result import DurationFit
from jtrawl.errors import JtrawlError
from jtrawl.maxima.result import MaximaFit
from jtrawl.maxima.summary import kind_of
from jtrawl.option_groups import picked
from jtrawl.plot import style
from jtrawl.risk.curves import curves_of
from jtrawl.risk.periods import RiskOptions
from jtrawl.risk.questions import return_level
from jtrawl.uncertainty.options import IntervalOptions

_SHORTEST = 1.05


def empirical_rates(heights: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """−log P(a year stays below each exact height), where the others are only upper bounds.

    It is the product-limit estimate, halfway up each step. Without bounds, that is Hazen's plotting position.
    """
    order = np.lexsort([~exact, -heights])
    steps = exact[order] / np.arange(len(order), 0, -1)
    below = np.cumprod(np.append(1, 1 - steps[:-1])) * (1 - steps / 2)
    return -np.log(below[np.argsort(order)])  # type: ignore[no-any-return]


def _periods_up_to(longest: float) -> np.ndarray:
    return 1 + np.geomspace(_SHORTEST - 1, max(longest, 10) - 1, 40)


def _colour(place: int) -> str:
    return (*style.SERIES, style.DATA)[place % (len(style.SERIES) + 1)]


def _plain_logarithmic(axis: Any) -> None:
    axis.set(
        major_locator=LogLocator(subs=(1, 2, 5)),
        major_formatter=StrMethodFormatter("{x:g}"),
        minor_formatter=NullFormatter(),
    )


def against_periods(ax: Axes, label: str, title: str, **legend: Any) -> Axes:
    ax.set(xscale="log", xlabel="Return period (years)", ylabel=style.literal(label), title=title)
    _plain_logarithmic(ax.xaxis)
    style.legend(ax, **legend)
    return ax


def maxima_levels(fit: MaximaFit, ax: Axes | None, longest: float, options: dict[str, Any]) -> Axes:
    """With formulas, each extreme is moved to the value that is as rare in the scenario."""
    risk, evidence, sign = picked(RiskOptions, options), fit.likelihood.evidence, fit.problem.sign
    heights, moved = sign * evidence.values, fit.predictors is not None
    if moved:
        with np.errstate(divide="ignore"):
            own = np.log(fit.own_law.rates(heights)[0])
        heights = curves_of(fit, risk, picked(IntervalOptions, options)).heights(own)[0]
    observed = risk.periods(empirical_rates(heights, evidence.exact))
    periods = _periods_up_to(max(longest, observed.max()))
    table, ax = return_level(fit, periods, **options), style.axes(ax)
    style.band(ax, periods, table["lower"], table["upper"], f"{table.attrs['level']:.0%} interval")
    ax.plot(periods, table["level"], color=style.MODEL, label="GEV")
    shown, gauged = evidence.exact & (observed >= _SHORTEST), np.arange(len(heights)) < len(fit.extremes)
    label = f"Annual {kind_of(fit)}" + ", moved to this scenario" * moved
    style.points(ax, observed[shown & gauged], sign * heights[shown & gauged], label)
    if (noted := shown & ~gauged).any():
        ax.plot(observed[noted], sign * heights[noted], "^", color=style.ACCENT, markersize=4, label="Historical")
    year = f" in {table['year'].iloc[0]}" if "year" in table and risk.covariates is None else ""
    return against_periods(ax, fit.problem.peaks.label, f"Return levels{year}")


def maxima_record(fit: MaximaFit, ax: Axes | None = None) -> Axes:
    """The extremes by year, with the fitted median and any historical floods."""
    ax, history, evidence = style.axes(ax), fit.problem.history, fit.likelihood.evidence
    style.points(ax, fit.extremes.index, fit.extremes, f"Annual {kind_of(fit)}")
    order = np.argsort(evidence.years)
    median = np.broadcast_to(fit.own_law.heights(np.log(np.log(2)))[0], len(order))
    ax.plot(evidence.years[order], fit.problem.sign * median[order], color=style.MODEL, label="2-year level")
    if history.periods:
        firsts, lasts, levels = np.transpose(history.periods)
        ax.hlines(levels, firsts, lasts + 1, color=style.QUIET, label="Perception level")
        ax.plot(list(history.floods), list(history.floods.values()), "^", color=style.ACCENT, markersize=4)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=(1, 2, 5, 10)))
    ax.set(xlabel="Year", ylabel=style.literal(fit.problem.peaks.label), title="The record")
    style.legend(ax)
    return ax


def _quantity(fit: DurationFit) -> str:
    return f"{'Total' if fit.how == 'sum' else 'Mean'} of {fit.label.replace('Value', 'the values')}"


def duration_levels(fit: DurationFit, ax: Axes | None, longest: float, options: dict[str, Any]) -> Axes:
    """A curve for each duration, beside its own yearly extremes."""
    periods, risk = _periods_up_to(longest), picked(RiskOptions, options)
    levels, ax = return_level(fit, periods, **options)["level"].to_numpy().reshape(-1, len(periods)), style.axes(ax)
    for place, (duration, extremes) in enumerate(fit.extremes.items()):
        observed = risk.periods(empirical_rates(fit.law.sign * extremes.to_numpy(), np.ones(len(extremes), bool)))
        shown = observed >= _SHORTEST
        ax.plot(periods, levels[place], color=_colour(place), label=str(duration))
        ax.plot(observed[shown], extremes[shown], "o", color=_colour(place), markersize=2.5)
    return against_periods(ax, _quantity(fit), "Return levels and annual extremes", ncols=2)


def durations(
    fit: DurationFit,
    ax: Axes | None = None,
    *,
    periods: Sequence[float] = (2, 10, 100),
    intensity: bool = False,
    **options: Any,
) -> Axes:
    """Levels against the duration, with a curve and a band for each return period.

    Args:
        fit: The result of `fit_durations`.
        ax: The axes to draw on; by default new ones.
        periods: Return periods in years.
        intensity: Whether to show totals as amounts per hour, on a logarithmic scale.
        **options: As in `return_level`.

    Returns:
        The axes.

    Example:
        >>> days = pd.date_range("1991-01-01", "2020-12-31")
        >>> rain = pd.Series(np.random.default_rng(0).gamma(0.3, 8, len(days)), days)
        >>> jt.plot.durations(jt.fit_durations(rain, ["1D", "2D", "5D"])).get_xlabel()
        'Duration'
    """
    if not isinstance(fit, DurationFit):
        raise JtrawlError(f"Expected the result of jt.fit_durations, not {type(fit).__name__}.")
    if intensity and fit.how != "sum":
        raise JtrawlError("These levels are means, which are intensities already. Leave out intensity=.")
    style.check_axes(ax)
    table, hours = return_level(fit, periods, **options), pd.Series(fit.hours, fit.durations).sort_values()
    ax = style.axes(ax)
    for place, (period, rows) in enumerate(table.groupby("period")):
        shown = rows.droplevel("period").groupby(level=0, sort=False).first().loc[hours.index]
        shown = shown.div(hours, axis=0) if intensity else shown
        style.band(ax, hours, shown["lower"], shown["upper"], colour=_colour(place))
        ax.plot(hours, shown["level"], "o-", color=_colour(place), markersize=3, label=f"{period:g} years")
    ax.set(xscale="log", xlabel="Duration", ylabel=style.literal(_quantity(fit) + " per hour" * intensity))
    ax.set_title(f"Levels by duration, with {table.attrs['level']:.0%} intervals")
    ax.set_xticks(hours, map(str, hours.index))
    ax.xaxis.set_minor_locator(NullLocator())
    if intensity:
        ax.set_yscale("log")
        _plain_logarithmic(ax.yaxis)
    style.legend(ax)
    return ax

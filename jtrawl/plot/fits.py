"""Figures of one fit against its data."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jtrawl.arguments import one_of
from jtrawl.checks import bands
from jtrawl.covariates.alignment import positions_of
from jtrawl.durations.result import DurationFit
from jtrawl.errors import JtrawlError
from jtrawl.fitting.estimate import MARGINAL
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.likelihood.pareto import inverse_hazard
from jtrawl.maxima.result import MaximaFit
from jtrawl.option_groups import picked
from jtrawl.plot import style, yearly
from jtrawl.risk.annual import annual_extremes
from jtrawl.risk.gev import gev_levels
from jtrawl.risk.moving_threshold import maxima_in
from jtrawl.risk.periods import RiskOptions
from jtrawl.risk.questions import return_level, shortest_period
from jtrawl.scenarios.scenario import changes_by_year, default_year, positions_of_years
from jtrawl.scenarios.through_time import parameter_curves
from jtrawl.scenarios.year import in_season

_MOST_POINTS = 100_000
_SIMULATED = "95% of simulations"


def _quantity(fit: Fit) -> str:
    return style.literal(fit.sample.record.label)


def exceedances(fit: Fit, ax: Axes | None = None) -> Axes:
    """The series, its threshold and the exceedances.

    Args:
        fit: The result of `fit` or `autofit`.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> jt.plot.exceedances(fit).get_title()
        '215 exceedances above 20'
    """
    sample, ax = require_fit(fit).sample, style.axes(ax, (9, 3))
    record, positions = sample.record, positions_of(sample.record)
    # Calendar years serve every calendar; a short record gets real dates where matplotlib knows them.
    x = positions + record.start if record.clock is None else record.clock.years(positions)
    if record.clock is not None and x[-1] - x[0] < 6 and record.clock.calendar == "standard":
        x = record.labels()
    elif x[-1] - x[0] > 3:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=(1, 2, 5, 10)))
    every = slice(None, None, -(-len(x) // _MOST_POINTS))
    recorded = record.values if record.absent is None else np.where(record.absent, np.nan, record.values)
    shown = record.by_member(np.arange(len(x)))[:, every].T  # a column for each member
    ax.plot(np.asarray(x)[shown], recorded[shown], color=style.QUIET, linewidth=0.4)
    ax.plot(x[sample.where], record.values[sample.where], "o", color=style.ACCENT, markersize=2)
    ax.plot(
        np.asarray(x)[shown], np.broadcast_to(sample.threshold.level, len(x))[shown], color=style.MODEL, linewidth=1
    )
    side = "above" if sample.sign > 0 else "below"
    ax.set(xlabel="Time" if record.clock is None else None, ylabel=_quantity(fit), xmargin=0.01)
    ax.set_title(f"{fit.n_exceedances:,} exceedances {side} {sample.threshold}")
    return ax


def _against_diagonal(ax: Axes, table: pd.DataFrame) -> None:
    style.band(ax, table["model"], table["lower"], table["upper"], _SIMULATED)
    ax.plot(table["model"], table["model"], color=style.MODEL, linewidth=1)
    ax.plot(table["model"], table["observed"], "o", color=style.DATA, markersize=2)
    # Under a very heavy tail, the band would dwarf the points.
    (low, high), shown = ax.get_ylim(), table[["model", "observed"]].to_numpy()
    ax.set_ylim(max(low, shown.min() - np.ptp(shown) / 2), min(high, shown.max() + np.ptp(shown) / 2))
    style.legend(ax, loc="upper left")


def qq(fit: Fit, ax: Axes | None = None, *, seed: int = 0) -> Axes:
    """Observed against fitted quantiles: in the data's units, or as residuals if the margin or threshold varies.

    Args:
        fit: The result of `fit` or `autofit`.
        ax: The axes to draw on; by default new ones.
        seed: The same seed gives the same simulations.

    Returns:
        The axes.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> jt.plot.qq(fit).get_title()
        'Quantiles'
    """
    table, ax, sample = bands.residual_quantiles(fit, seed), style.axes(ax), fit.sample
    quantity = "residual"
    if sample.rows is None and not sample.threshold.varies:
        xi, sigma, _ = fit.estimate.marginal
        table[:] = sample.threshold.level + sample.sign * sigma * inverse_hazard(xi, table.to_numpy())
        quantity = style.literal(sample.record.label.replace("Value", "value"))
    _against_diagonal(ax, table)
    ax.set(xlabel=f"Fitted {quantity}", ylabel=f"Observed {quantity}", title="Quantiles")
    return ax


def pp(fit: Fit, ax: Axes | None = None, *, seed: int = 0) -> Axes:
    """Fitted against empirical probabilities of the exceedances.

    Args:
        fit: The result of `fit` or `autofit`.
        ax: The axes to draw on; by default new ones.
        seed: The same seed gives the same simulations.

    Returns:
        The axes.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> jt.plot.pp(fit).get_title()
        'Probabilities'
    """
    table, ax = bands.residual_quantiles(fit, seed), style.axes(ax)
    _against_diagonal(ax, -np.expm1(-table))
    ax.set(xlabel="Empirical probability", ylabel="Fitted probability", title="Probabilities")
    return ax


def return_levels(fit: Any, ax: Axes | None = None, *, longest: float = 200, **options: Any) -> Axes:
    """Return levels with their band, the annual extremes and a GEV fitted to those.

    Args:
        fit: The result of `fit`, `autofit`, `posterior`, `fit_maxima` or `fit_durations`.
        ax: The axes to draw on; by default new ones.
        longest: The longest period to show, in years.
        **options: As in `return_level`.

    Returns:
        The axes.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> jt.plot.return_levels(fit, per_year=365).get_title()
        'Return levels'
    """
    style.check_axes(ax)
    if isinstance(fit, MaximaFit):
        return yearly.maxima_levels(fit, ax, longest, options)
    if isinstance(fit, DurationFit):
        return yearly.duration_levels(fit, ax, longest, options)
    risk = picked(RiskOptions, options)
    shortest = 1.1 * max(1, shortest_period(require_fit(fit), risk))
    periods = 1 + np.geomspace(shortest - 1, max(longest, 10 * shortest) - 1, 12)
    table, ax = return_level(fit, periods, **options), style.axes(ax)
    extremes = annual_extremes(fit, options.get("per_year"))
    extremes[:] = fit.sample.sign * np.sort(maxima_in(fit, risk))[::-1]
    extremes.index = risk.periods(-np.log1p(-1 / extremes.index.to_numpy()))
    extremes = extremes[extremes.index >= shortest]
    style.band(ax, periods, table["lower"], table["upper"], f"{table.attrs['level']:.0%} interval")
    ax.plot(periods, table["level"], color=style.MODEL, label="Model")
    if (gev := gev_levels(fit, periods, risk)) is not None:
        ax.plot(periods, gev, "--", color=style.ACCENT, linewidth=1.2, label="GEV by L-moments")
    if len(extremes):
        moved = ", moved to that year" * bool(fit.sample.moved_by and changes_by_year(fit))
        style.points(ax, extremes.index, extremes, f"Annual {'maxima' if fit.sample.sign > 0 else 'minima'}{moved}")
    title = "Return levels" + (f" in {table['year'].iloc[0]}" if "year" in table and changes_by_year(fit) else "")
    return yearly.against_periods(ax, fit.sample.record.label, title)


def _model_against_data(ax: Axes, x: Any, table: pd.DataFrame) -> None:
    style.band(ax, x, table["lower"], table["upper"], _SIMULATED)
    ax.plot(x, table["model"], color=style.MODEL, label="Model")
    style.points(ax, x, table["observed"], "Data")
    style.legend(ax)


def extremal_index(fit: Fit, ax: Axes | None = None, *, run: int = 3, seed: int = 0) -> Axes:
    """The runs extremal index against the level, for the model and the data.

    Args:
        fit: The result of `fit` or `autofit`.
        ax: The axes to draw on; by default new ones.
        run: A cluster ends when this many steps pass without an exceedance.
        seed: The same seed gives the same simulations.

    Returns:
        The axes.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> jt.plot.extremal_index(fit).get_title()
        'Extremal index'
    """
    table, ax, sample = bands.extremal_index_by_level(fit, run, seed), style.axes(ax), fit.sample
    varies = sample.threshold.varies
    _model_against_data(ax, table.index if varies else sample.threshold.level + sample.sign * table.index, table)
    ax.set(xlabel="Excess" if varies else _quantity(fit), ylabel=f"θ (run of {run})", title="Extremal index")
    return ax


def chi(fit: Fit, ax: Axes | None = None, *, max_lag: int | None = 12, seed: int = 0) -> Axes:
    """χ(h), the chance of another exceedance h steps after one, for the model and the data.

    Args:
        fit: The result of `fit` or `autofit`.
        ax: The axes to draw on; by default new ones.
        max_lag: The longest lag, in steps. With None it goes as far as the clusters do.
        seed: The same seed gives the same simulations.

    Returns:
        The axes.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> jt.plot.chi(fit).get_title()
        'Another exceedance h steps later'
    """
    table, ax = bands.chi_against_lag(fit, max_lag, seed), style.axes(ax)
    _model_against_data(ax, table.index, table)
    ax.set(xlabel="Lag h (steps)", ylabel="χ(h)", title="Another exceedance h steps later", ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def seasonal(
    fit: Fit,
    ax: Axes | None = None,
    *,
    parameter: str = "exceedance_probability",
    year: int | None = None,
    covariates: Any = None,
    level: float = 0.95,
) -> Axes:
    """A marginal parameter through a year, with a pointwise band. A part that was never observed is left blank.

    Args:
        fit: A fit to a series with dates.
        ax: The axes to draw on; by default new ones.
        parameter: "xi", "sigma" or "exceedance_probability".
        year: The year to show; by default that of the return levels.
        covariates: A DataFrame with the columns that the formulas name; by default the fit's own.
        level: The confidence level.

    Returns:
        The axes.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(pd.Series(rain, pd.date_range("2001", periods=7305)), 20, formulas={"kappa": "season(1)"})
        >>> jt.plot.seasonal(fit).get_title()
        'Through the year'
    """
    clock = require_fit(fit).sample.record.clock
    one_of("parameter", parameter, MARGINAL)
    if clock is None:
        raise JtrawlError("Seasonal curves need a series with dates. Fit a Series with a date index.")
    year = default_year(fit) if year is None else year
    positions = positions_of_years(fit, year, 1, clock.per_year)
    positions = positions[:: -(-len(positions) // 400)]
    shown = positions[in_season(fit, positions)]
    table = parameter_curves(fit, clock.dates(shown), covariates, level=level).set_axis(shown).reindex(positions)
    ax = style.axes(ax)
    first = (fit.sample.record.year_start or 1) - 1
    months = 12 * (positions - positions[0]) / clock.per_year
    style.band(ax, months, table[f"{parameter}_lower"], table[f"{parameter}_upper"], f"{level:.0%} interval")
    ax.plot(months, table[parameter], color=style.MODEL, label="Model")
    if parameter == "exceedance_probability":
        excesses = fit.excesses.dropna()
        shares = (excesses > 0).groupby(np.asarray(excesses.index.month)).mean()
        style.points(ax, (shares.index - 0.5 - first) % 12, shares, "Data, all years")
    ax.set_xticks(np.arange(12) + 0.5, np.roll(list("JFMAMJJASOND"), -first))
    ax.set(
        xlim=(0, 12), ylabel=style.label_of(parameter), title=f"Through {year if changes_by_year(fit) else 'the year'}"
    )
    style.legend(ax)
    return ax

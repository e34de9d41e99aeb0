"""Figures for choosing a threshold."""

from typing import Any

from matplotlib.axes import Axes

from jtrawl.automatic import thresholds
from jtrawl.plot import style


def mean_residual_life(data: Any, ax: Axes | None = None, **options: Any) -> Axes:
    """The mean excess against the threshold. `options` go to `jtrawl.mean_residual_life`."""
    table, ax = thresholds.mean_residual_life(data, **options), style.axes(ax)
    style.band(ax, table.index, table["lower"], table["upper"], f"{options.get('level', 0.95):.0%} interval")
    ax.plot(table["mean_excess"], "o-", color=style.MODEL, markersize=3)
    ax.set(xlabel="Threshold", ylabel="Mean excess", title="Mean residual life")
    style.legend(ax, loc="upper left")
    return ax


def threshold_evidence(suggestion: thresholds.ThresholdSuggestion, ax: Axes | None = None) -> Axes:
    """The discrepancy of each candidate of `suggest_threshold`, with two Monte Carlo errors on either side."""
    table, ax = suggestion.evidence, style.axes(ax)
    ax.errorbar(table.index, table["discrepancy"], 2 * table["mc_error"], fmt="o-", color=style.MODEL, markersize=3)
    ax.axvline(suggestion.threshold, color=style.ACCENT, label=f"Suggested: {suggestion.threshold:.4g}")
    ax.set(xlabel="Threshold", ylabel="Expected error of high quantiles", title="Threshold choice")
    style.legend(ax, loc="upper center")
    return ax

"""Figures for choosing a threshold."""

from typing import Any

from matplotlib.axes import Axes

from jtrawl.automatic import thresholds
from jtrawl.plot import style


def mean_residual_life(data: Any, ax: Axes | None = None, **options: Any) -> Axes:
    """The mean excess against the threshold, which is straight where a generalised Pareto law holds.

    Args:
        data: An array, a list or a pandas Series.
        ax: The axes to draw on; by default new ones.
        **options: As in `jt.mean_residual_life`.

    Returns:
        The axes.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> jt.plot.mean_residual_life(rain).get_xlabel()
        'Threshold'
    """
    table, ax = thresholds.mean_residual_life(data, **options), style.axes(ax)
    style.band(ax, table.index, table["lower"], table["upper"], f"{options.get('level', 0.95):.0%} interval")
    ax.plot(table["mean_excess"], "o-", color=style.MODEL, markersize=3)
    ax.set(xlabel="Threshold", ylabel="Mean excess", title="Mean residual life")
    style.legend(ax, loc="upper left")
    return ax


def threshold_evidence(suggestion: thresholds.ThresholdSuggestion, ax: Axes | None = None) -> Axes:
    """The 100-year level at each candidate of `suggest_threshold`, with its discrepancy on either side.

    Args:
        suggestion: The result of `suggest_threshold`.
        ax: The axes to draw on; by default new ones.

    Returns:
        The axes.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> jt.plot.threshold_evidence(jt.suggest_threshold(rain)).get_xlabel()
        'Threshold'
    """
    table, ax = suggestion.evidence, style.axes(ax)
    level, error = table["level_100"], table["discrepancy"].where(table["discrepancy"] < float("inf"), 0)
    ax.errorbar(table.index, level, error, fmt="o-", color=style.MODEL, markersize=3, label="With its discrepancy")
    ax.axvline(suggestion.threshold, color=style.ACCENT, label=f"Suggested: {suggestion.threshold:.4g}")
    ax.set(xlabel="Threshold", ylabel="100-year level from the peaks", title="Threshold choice")
    style.legend(ax, loc="upper center")
    return ax

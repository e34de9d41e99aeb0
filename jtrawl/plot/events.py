"""The figure of the events that decide a return level."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jtrawl.arguments import whole_number
from jtrawl.fitting.results.result import Fit
from jtrawl.plot import style
from jtrawl.risk import influence as analysis


def influence(fit: Fit, ax: Axes | None = None, *, period: float = 100, named: int = 3, **options: Any) -> Axes:
    """How much each event moves a return level.

    Args:
        fit: The result of `fit` or `autofit`.
        ax: The axes to draw on; by default new ones.
        period: The return period in years.
        named: How many of the most influential events to label.
        **options: As in `jt.influence`.

    Returns:
        The axes.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(pd.Series(rain, pd.date_range("2001", periods=7305)), 20)
        >>> len(jt.plot.influence(fit, named=2).texts)
        2
    """
    style.check_axes(ax)
    table, ax = analysis.influence(fit, period, **options), style.axes(ax, (9, 4))
    record, level = fit.sample.record, table.attrs["level"]
    positions, times = record.series(record.positions(), None)[table.index].to_numpy(), table.index.get_level_values(-1)
    x = positions + record.start if record.clock is None else record.clock.years(positions)
    exact = level - table["without"]
    ax.axhline(0, color=style.QUIET, linewidth=0.8)
    ax.vlines(x, 0, table["effect"], color=style.MODEL, linewidth=1, label="From the derivative")
    if exact.notna().any():
        ax.plot(x, exact, "o", color=style.ACCENT, markersize=4, label="From a fit without the event")
    heights = exact.fillna(table["effect"]).to_numpy()
    backing = {"facecolor": ax.get_facecolor(), "edgecolor": "none", "alpha": 0.8, "pad": 1}
    for k in range(min(whole_number("named", named, 0), len(table))):
        # A label points away from the other labelled events, unless that would take it off the axes.
        along = (x[k] - x.min()) / max(np.ptp(x), 1e-9)
        side = 1 if along < 0.15 or (along < 0.85 and x[k] > np.median(x[:named])) else -1
        text = f"{table['peak'].iloc[k]:.4g} on {style.time_of(times[k])}"
        place = {"xytext": (6 * side, 0), "textcoords": "offset points", "ha": "left" if side > 0 else "right"}
        ax.annotate(text, (x[k], heights[k]), va="center", fontsize="small", bbox=backing, **place)  # type: ignore[arg-type]
    units = f" ({style.literal(record.units)})" if record.units else ""
    ax.set(xlabel="Time" if record.clock is None else None, ylabel=f"Change in the level due to the event{units}")
    ax.set_title(f"Events that decide the {period:g}-year level of {level:.4g}")
    style.legend(ax)
    return ax

"""The figure of a record's largest storms beside simulated ones."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jtrawl.arguments import whole_number
from jtrawl.checks.bands import reach_of
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.fitting.sample.clusters import Clusters, clusters_of
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.notices import count as counted
from jtrawl.plot import style
from jtrawl.storms.empirical import require_regular
from jtrawl.uncertainty.bootstrap import simulated_sample

_SIMULATIONS, _MOST_STORMS = 2, 12


def _largest(sample: Exceedances, run: int, count: int) -> Clusters:
    """By their total excess. A simulated sample has excesses of its own, but the record's values."""
    found = clusters_of(sample, run)
    peaks = sample.where[np.lexsort((-sample.sizes, found.numbers))[np.cumsum(found.size) - found.size]]
    found = found._replace(peak=peaks)
    order = np.argsort(-found.total_excess, kind="stable")[:count]
    return Clusters(found.numbers, *(part[order] for part in found[1:]))


def _draw(ax: Axes, sample: Exceedances, peak: int, steps: np.ndarray, colour: str) -> None:
    """Only what passes the threshold, which is all that a simulation has."""
    steps = steps[(peak + steps >= 0) & (peak + steps < len(sample.observed))]
    threshold = np.broadcast_to(sample.threshold.level, len(sample.observed))[peak + steps]
    values = threshold + sample.sign * sample.excesses[peak + steps]
    style.axes(ax).fill_between(steps, threshold, values, step="mid", color=colour, alpha=0.75, linewidth=0)
    ax.plot(steps, threshold, color=style.QUIET, linewidth=0.8)


def storms(fit: Fit, figure: Figure | None = None, *, count: int = 4, seed: int = 0) -> Figure:
    """The record's largest storms by total excess, above the largest of two simulated records like it.

    Args:
        fit: The result of `autofit` or `fit`.
        figure: An empty figure to draw in; by default a new one.
        count: How many storms of each record to show, up to 12.
        seed: The same seed gives the same simulations.

    Returns:
        The figure. All its panels have the same scales.

    Example:
        >>> noise = np.random.default_rng(0).normal(size=10_000)
        >>> len(jt.plot.storms(jt.fit(noise[1:] + noise[:-1], quantile=0.95), count=3).axes)
        9
    """
    require_regular(require_fit(fit).sample)
    if whole_number("count", count, 1) > _MOST_STORMS:
        raise JtrawlError(f"count is at most {_MOST_STORMS}, which fill the figure; not {count}.")
    record, run = fit.sample.record, max(reach_of(fit)[-1] // 4, 1)
    samples = [fit.sample, *(simulated_sample(fit, whole_number("seed", seed, 0), k) for k in range(_SIMULATIONS))]
    found = [_largest(sample, run, count) for sample in samples]
    before = np.concatenate([each.peak - each.first for each in found]).max()
    after = np.concatenate([each.last - each.peak for each in found]).max()
    steps = np.arange(-before - 2, after + 3)

    figure = style.new_figure((2.4 * count + 0.6, 6)) if figure is None else figure
    panels = figure.subplots(len(samples), count, sharex=True, sharey=True, squeeze=False)
    for sample, largest, row in zip(samples, found, panels, strict=True):
        own = sample is fit.sample
        row[0].set_ylabel("Recorded" if own else "Simulated", fontweight="bold")
        for ax, peak, first, last in zip(row, largest.peak, largest.first, largest.last, strict=False):
            _draw(ax, sample, peak, steps, style.ACCENT if own else style.MODEL)
            when = f"{style.time_of(record.at(record.positions()[[peak]]).labels()[0])}: " * own
            ax.set_title(when + counted(last - first + 1, "step"), fontsize="small")
    panels[0, 0].xaxis.set_major_locator(MaxNLocator(5, integer=True))
    figure.supxlabel(
        "Steps from the peak" + (f" ({record.clock.step} each)" if record.clock else ""), fontsize="medium"
    )
    figure.supylabel(style.literal(record.label), fontsize="medium")
    figure.suptitle("The largest storms of the record, and of two simulations of it", fontweight="bold")
    return figure

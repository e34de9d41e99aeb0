"""The figure of a posterior."""

import numpy as np
from matplotlib.figure import Figure

from jtrawl.bayes.result import Posterior
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.summary import title
from jtrawl.latent.constraints import Above
from jtrawl.plot import style

_SPAN_FOR_LOG_SCALE = 20


def posterior(posterior: Posterior, figure: Figure | None = None, *, level: float = 0.95) -> Figure:
    """For each parameter, the histogram of its draws with their median and interval, and the path of each chain.

    Args:
        posterior: The result of `jt.posterior`.
        figure: An empty figure to draw in; by default a new one.
        level: The probability of the interval.

    Returns:
        The figure, with a row for each parameter.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> len(jt.plot.posterior(jt.posterior(fit)).axes)
        8
    """
    if not isinstance(posterior, Posterior):
        raise JtrawlError(f"Expected the result of jt.posterior, not {type(posterior).__name__}.")
    summary, labels = posterior.summary(level), list(posterior.rhat)
    figure = style.new_figure((9, 0.6 + 1.5 * len(labels))) if figure is None else figure
    for label, (left, right) in zip(labels, figure.subplots(len(labels), 2, squeeze=False), strict=True):
        draws, row = posterior.draws[label], summary.loc[label]
        is_positive = isinstance(posterior.parameter_map.constraints[label], Above)
        is_wide = is_positive and 0 < _SPAN_FOR_LOG_SCALE * draws.min() < draws.max()
        edges = (np.geomspace if is_wide else np.linspace)(draws.min(), draws.max(), 41)
        style.axes(left).hist(draws, edges.tolist(), color=style.MODEL, alpha=0.6)
        left.axvspan(row["lower"], row["upper"], color=style.MODEL, alpha=0.1, linewidth=0)
        left.axvline(row["median"], color=style.DATA, linewidth=1)
        left.set(xlabel=style.label_of(label), yticks=[], xscale="log" if is_wide else "linear")
        left.spines["left"].set_visible(False)
        style.axes(right).set_prop_cycle(color=style.SERIES)
        right.plot(draws.unstack("chain"), linewidth=0.5, alpha=0.7)
        right.set(xmargin=0, yscale=left.get_xscale())
        right.set_title(f"R-hat {row['rhat']:.3f}, {row['ess']:,.0f} effective draws", fontsize="small")
    right.set_xlabel("Draw")
    figure.suptitle(style.literal(f"Posterior: {title(posterior)}"), fontweight="bold")
    return figure

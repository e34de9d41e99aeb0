"""The diagnostic panel."""

import functools
import textwrap
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jtrawl.covariates.targets import MARGIN_FORMULAS
from jtrawl.errors import DataError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.fitting.results.summary import title
from jtrawl.plot import fits, style
from jtrawl.plot.trawl_set import trawl
from jtrawl.plot.trends import levels_through_time
from jtrawl.scenarios.scenario import changes_by_year

SIZE = (12, 9.5)


def _level_panels(fit: Fit, seed: int, options: dict[str, Any]) -> list[Callable[[Axes], Any]]:
    dated, panels = fit.sample.record.clock is not None, []
    if fit.estimate.has_errors and (dated or options.get("per_year") is not None):
        panels.append(functools.partial(fits.return_levels, fit, seed=seed, **options))
    if fit.estimate.has_errors and dated and fit.sample.moved_by and changes_by_year(fit):
        kept = {name: value for name, value in options.items() if name in ("per_year", "recurrence", "level")}
        panels.append(functools.partial(levels_through_time, fit, 100, seed=seed, **kept))
    return panels  # type: ignore[return-value]


def misfit_panels(fit: Fit, seed: int, options: dict[str, Any]) -> list[Callable[[Axes], Any]]:
    """The figures of the model against the data that this fit allows."""
    sample = fit.sample
    panels = [functools.partial(draw, fit, seed=seed) for draw in (fits.qq, fits.pp)]
    if sample.record.times is None:
        panels += [
            functools.partial(fits.extremal_index, fit, seed=seed),
            functools.partial(fits.chi, fit, max_lag=None, seed=seed),
        ]
    if fit.settings.formulas.keys() & MARGIN_FORMULAS and sample.rows is not None and sample.record.clock is not None:
        names = zip(("xi", "sigma", "exceedance_probability"), sample.widths, strict=True)
        scenario: dict[str, Any] = {name: options.get(name) for name in ("year", "covariates")}
        panels += [
            functools.partial(fits.seasonal, fit, parameter=name, **scenario) for name, width in names if width > 1
        ]
    elif fit.family.is_trawl and not fit.family.latent.is_weighted and fit.status == "ok" and not sample.moved_by:
        panels.append(functools.partial(trawl, fit))
    return panels  # type: ignore[return-value]


def diagnostics(fit: Fit, figure: Figure | None = None, *, seed: int = 0, **options: Any) -> Figure:
    """The series and every diagnostic that the fit allows, in one figure.

    Args:
        fit: The result of `fit` or `autofit`.
        figure: An empty figure to draw in; by default a new one.
        seed: The same seed gives the same simulations.
        **options: As in `return_level`.

    Returns:
        The figure.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> len(jt.plot.diagnostics(fit, per_year=365).axes)
        7
    """
    panels = _level_panels(require_fit(fit), seed, options) + misfit_panels(fit, seed, options)
    rows = 1 + -(-len(panels) // 3)
    figure = style.new_figure(SIZE) if figure is None else figure
    figure.set_size_inches(SIZE[0], SIZE[1] * rows / 3)
    grid = figure.add_gridspec(rows, 3, height_ratios=[0.7] + [1] * (rows - 1))
    fits.exceedances(fit, figure.add_subplot(grid[0, :]))
    for k, draw in enumerate(panels):
        ax = figure.add_subplot(grid[1 + k // 3, k % 3])
        try:
            draw(ax)
        except DataError as error:  # an unknown scenario, say: the other panels are still worth seeing
            ax.set_axis_off()
            ax.text(0.5, 0.5, style.literal(textwrap.fill(str(error), 42)), ha="center", va="center", fontsize="small")
    figure.suptitle(style.literal(title(fit)), fontweight="bold")
    return figure

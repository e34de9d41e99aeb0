"""The colours and small helpers that the figures share. No global matplotlib setting is changed."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jtrawl.errors import JtrawlError

# From the Okabe–Ito palette, which stays distinct under colour blindness.
MODEL, ACCENT, DATA, QUIET = "#0072B2", "#D55E00", "#222222", "#B8B8B8"
SERIES = (MODEL, ACCENT, "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_SYMBOLS = {"xi": "Shape ξ", "sigma": "Scale σ", "kappa": "κ", "rho": "ρ", "alpha": "α", "beta": "β"}


def new_figure(size: tuple[float, float]) -> Figure:
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def check_axes(ax: Any) -> None:
    if not isinstance(ax, Axes | None):
        raise JtrawlError(f"ax must be one matplotlib Axes, not {type(ax).__name__}. Give other options by name.")


def axes(ax: Axes | None, size: tuple[float, float] = (6, 4)) -> Axes:
    check_axes(ax)
    ax = new_figure(size).subplots() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(name: Any) -> str:
    """A name from the user's data, kept from being read as mathematics."""
    return str(name).replace("$", r"\$")


def time_of(time: Any) -> str:
    return f"{time:%Y-%m-%d}" if hasattr(time, "strftime") else f"step {time:g}"


def label_of(parameter: str) -> str:
    return _SYMBOLS.get(
        parameter, "Exceedance probability" if parameter == "exceedance_probability" else literal(parameter)
    )


def band(ax: Axes, x: Any, lower: Any, upper: Any, label: str | None = None, colour: str = MODEL) -> None:
    ax.fill_between(x, lower, upper, color=colour, alpha=0.18, linewidth=0, label=label)


def points(ax: Axes, x: Any, y: Any, label: str | None = None) -> None:
    ax.plot(x, y, "o", color=DATA, markersize=3, label=label)


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(frameon=False, fontsize="small", **options)

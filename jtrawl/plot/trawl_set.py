"""The trawl set and its slices."""

import itertools
from collections.abc import Sequence

import jax
import matplotlib
import numpy as np
from matplotlib.axes import Axes

from jtrawl.arguments import number_list
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.latent.trawl import Trawl
from jtrawl.models.base import Model
from jtrawl.plot import style


def trawl(source: Fit | Model | Trawl, ax: Axes | None = None, *, times: Sequence[float] = (0, 1, 2)) -> Axes:
    """The trawl sets at a few times. Each slice is shaded by how many of the sets share it.

    Args:
        source: A trawl, or a model or fit that has one.
        ax: The axes to draw on; by default new ones.
        times: The times of the sets, in steps.

    Returns:
        The axes.

    Example:
        >>> jt.plot.trawl(jt.ExponentialTrawl(0.3)).get_title()
        'Trawl sets and their slices'
    """
    model = source.model if isinstance(source, Fit) else source
    latent = model.latent if isinstance(model, Model) else model
    if not isinstance(latent, Trawl):
        raise JtrawlError(f"Only a trawl has a set to draw, and {type(latent).__name__} is not one.")
    latent.require_plain()
    at, ax = np.unique(number_list("times", times)), style.axes(ax)
    span = max(np.ptp(at), 1)
    with jax.enable_x64(True):
        depths = span * np.geomspace(0.5, 8, 30)
        start = at[0] - depths[min(int(np.sum(latent.height(-depths) > 0.05 * latent.height(0.0))), 29)]
        # The points just after each time give every set its vertical edge.
        s = np.union1d(np.linspace(start, at[-1], 400), np.concatenate([at, at + 1e-9 * span]))
        heights = np.asarray(latent.height(np.minimum(s - at[:, None], 0)) / latent.height(0.0))
    shades = matplotlib.colormaps["Blues"](np.linspace(0.2, 0.75, len(at)))
    # The slice in exactly the sets i..j lies between times i − 1 and i, under set j and over set j + 1.
    for i, j in itertools.combinations_with_replacement(range(len(at)), 2):
        column = (s > (at[i - 1] if i else -np.inf)) & (s <= at[i])
        floor = heights[j + 1, column] if j + 1 < len(at) else 0
        label = f"In {j + 1} set{'s' * (j > 0)}" if i == 0 else None
        ax.fill_between(s[column], floor, heights[j, column], facecolor=shades[j - i], edgecolor="white", label=label)
    for time, height in zip(at, heights, strict=True):
        ax.plot([*s[s <= time], time], [*height[s <= time], 0], color=style.DATA, linewidth=0.8)
    ax.set(xlabel="Time (steps)", ylabel="Height", title="Trawl sets and their slices", ylim=(0, None))
    style.legend(ax, loc="upper left")
    return ax

"""Figures of a sweep."""

import itertools
from collections.abc import Hashable
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.ticker import Formatter

from jtrawl.arguments import one_of, probability
from jtrawl.errors import JtrawlError
from jtrawl.plot import style

_MOST_WITH_EDGES = 500  # more dots than this merge into a surface


def _checked(table: Any, parameter: str) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or "station" not in table:
        raise JtrawlError("Expected the DataFrame that jt.sweep returns. A Dataset has xarray's own .plot.")
    one_of("parameter", parameter, [name for name in table.select_dtypes("number") if not name.endswith("_se")])
    return table


def stability(
    table: pd.DataFrame, ax: Axes | None = None, *, parameter: str = "xi", station: Hashable = None, level: float = 0.95
) -> Axes:
    """A parameter against the threshold, with Wald bands: one line for each model and latent process.

    Args:
        table: A sweep at several thresholds.
        ax: The axes to draw on; by default new ones.
        parameter: The column to show.
        station: The one to show. Without it, a sweep of several gives the median and the central 80% of them.
        level: The confidence level.

    Returns:
        The axes.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> jt.plot.stability(jt.sweep(pd.Series(rain), thresholds=[15, 20, 25])).get_ylabel()
        'Shape ξ'
    """
    table, z = _checked(table, parameter), NormalDist().inv_cdf((1 + probability("level", level)) / 2)
    rows = table if station is None else table[table["station"] == station]
    if rows.empty:
        raise JtrawlError(f"The sweep has no station {station!r}. Its first are {list(table['station'].unique()[:5])}.")
    several, ax = rows["station"].nunique() > 1, style.axes(ax)
    by = "quantile" if rows["threshold"].isna().all() or (several and rows["quantile"].notna().any()) else "threshold"
    for (name, fits), colour in zip(rows.groupby(["model", "latent"], sort=False), itertools.cycle(style.SERIES)):
        fits = fits.set_index(by).sort_index()
        error = fits.get(f"{parameter}_se", 0)
        centre = fits[parameter].where(pd.notna(fits[parameter] + error))
        lower, upper = centre - z * error, centre + z * error
        if several:
            lower, centre, upper = (centre.groupby(by).quantile(q) for q in (0.1, 0.5, 0.9))
        style.band(ax, centre.index, lower, upper, colour=colour)
        ax.plot(centre, "o-", color=colour, markersize=3, label=" ".join(name))
    spread = f"Median and central 80% of {rows['station'].nunique()} stations"
    title = spread if several else f"{style.literal(rows['station'].iloc[0])}, with {level:.0%} intervals"
    ax.set(xlabel=by.capitalize(), ylabel=style.label_of(parameter), title=title)
    style.legend(ax)
    return ax


def unbroken(longitudes: np.ndarray) -> np.ndarray:
    """Moved by whole turns so that the widest gap between them lies outside the map, as across the date line."""
    around = np.unique(longitudes % 360)
    gaps = np.diff(around, prepend=around[-1] - 360)
    moved = (longitudes - around[gaps.argmax()]) % 360 + (around[gaps.argmax()] + 180) % 360 - 180
    # A map of the whole globe gains nothing, and keeps the edges that it was given.
    return moved if np.ptp(moved) < 0.9 * np.ptp(longitudes) else longitudes


def label_axes(ax: Axes, x: Hashable, y: Hashable, northings: np.ndarray) -> None:
    degrees = str(y).lower().startswith("lat")
    aspect = 1 / np.cos(np.radians(northings.mean())) if degrees else 1
    ax.set(xlabel=style.literal(x), ylabel=style.literal(y), aspect=aspect)
    if is_longitude(x) and ax.dataLim.x1 > 180:
        ax.xaxis.set_major_formatter(lambda lon, _: Formatter.fix_minus(f"{180 - (180 - lon) % 360:g}"))


def is_longitude(name: Hashable) -> bool:
    return str(name).lower() in ("lon", "long", "longitude")


def stations(
    table: pd.DataFrame,
    coordinates: pd.DataFrame,
    ax: Axes | None = None,
    *,
    parameter: str = "xi",
    x: str = "lon",
    y: str = "lat",
    highlight: str | None = None,
    label: str | None = None,
) -> Axes:
    """A column of a sweep on the stations' coordinates.

    Args:
        table: A sweep with one row for each station.
        coordinates: A DataFrame with the stations in its index, or in a column "station".
        ax: The axes to draw on; by default new ones.
        parameter: The column of `table` to show.
        x: The column of `coordinates` that runs across.
        y: The one that runs up.
        highlight: A column of `table` that is true for the stations to ring.
        label: For the colour bar; by default the parameter's name.

    Returns:
        The axes.

    Example:
        >>> rain = np.random.default_rng(0).exponential(5, (7305, 3))
        >>> rain = pd.DataFrame(rain[1:] + 0.4 * rain[:-1], columns=["a", "b", "c"])
        >>> places = pd.DataFrame({"lat": [52, 53, 54], "lon": [-8, -6, -7]}, ["a", "b", "c"])
        >>> jt.plot.stations(jt.sweep(rain, thresholds=20), places).get_xlabel()
        'lon'
    """
    if _checked(table, parameter)["station"].duplicated().any():
        raise JtrawlError("A map needs one row a station. Select one first, as in table[table['quantile'] == 0.95].")
    places = coordinates.set_index("station") if "station" in coordinates else coordinates
    if (x, y) == ("lon", "lat") and x not in places and {"x", "y"} <= set(places):
        x, y = "x", "y"
    if x not in places or y not in places:
        raise JtrawlError(
            f"The coordinates have no columns {x!r} and {y!r}. Name two of {list(places)} with x= and y=."
        )
    places = places.set_axis(places.index.astype(str))
    places = places[~places.index.duplicated()].reindex(table["station"].astype(str))[[x, y]].astype(float)
    if (lost := places.isna().any(axis=1)).any():
        raise JtrawlError(
            f"The coordinates lack {lost.sum()} stations, such as {lost.idxmax()!r}. Add them, or drop their rows."
        )
    if is_longitude(x):
        places[x] = unbroken(places[x].to_numpy())
    # An estimate without a standard error has run away, and would swamp the colour scale.
    values = table[parameter].where(pd.notna(table[parameter] + table.get(f"{parameter}_se", 0))).to_numpy(float)
    known, ax = ~np.isnan(values), style.axes(ax, (5.5, 6))
    colours: dict[str, Any] = (
        {"cmap": "RdBu_r", "norm": CenteredNorm()} if (values < 0).any() and (values > 0).any() else {}
    )
    edge = 0.4 if len(values) <= _MOST_WITH_EDGES else 0
    dots = ax.scatter(
        places[x][known], places[y][known], c=values[known], s=40, edgecolors="grey", linewidths=edge, **colours
    )
    if not known.all():
        ax.scatter(places[x][~known], places[y][~known], marker="x", color="grey", s=20, label="No estimate")
    if highlight is not None:
        ringed = places[table[one_of("highlight", highlight, list(table))].to_numpy(bool)]
        legend = f"{style.literal(highlight).capitalize()} ({len(ringed)})"
        ax.scatter(ringed[x], ringed[y], s=90, facecolors="none", edgecolors=style.DATA, linewidths=0.9, label=legend)
    if highlight is not None or not known.all():
        style.legend(ax, loc="upper left")
    label_axes(ax, x, y, places[y].to_numpy())
    ax.figure.colorbar(dots, ax=ax, label=label or style.label_of(parameter), shrink=0.7)
    return ax

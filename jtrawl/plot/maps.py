"""Maps of return levels, from a sweep or a network."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jtrawl.arguments import finite_number, one_of
from jtrawl.errors import JtrawlError
from jtrawl.networks.network import Network
from jtrawl.plot import networks, style
from jtrawl.series.values import is_instance
from jtrawl.sweeps.levels import level_column

_SHOWN = {
    "level": "level",
    "lower": "level, lower limit",
    "upper": "level, upper limit",
    "width": "level, interval's width",
}
_NORTHWARD, _EASTWARD = ("lat", "latitude", "y", "rlat", "northing"), ("lon", "longitude", "x", "rlon")


def _values(source: Any, period: float, show: str) -> Any:
    name = level_column(period)
    if name not in source:
        raise JtrawlError(f"The sweep has no {period:g}-year level. Sweep again with return_periods=[{period:g}].")
    if show == "width":
        return source[f"{name}_upper"] - source[f"{name}_lower"]
    return source[name if show == "level" else f"{name}_{show}"]


def _grid(values: Any, ax: Axes | None, label: str) -> Axes:
    values = values.squeeze()
    if values.ndim != 2:
        raise JtrawlError(
            f"A map needs two dimensions, but the levels have {values.dims}. Select the others first, as in "
            "result.sel(quantile=0.98)."
        )
    # A curvilinear grid is drawn on its own axes, on which its cells are rectangles.
    names = [str(dim).lower() for dim in values.dims]
    values = values.T if names[0] in _EASTWARD or names[1] in _NORTHWARD else values
    (y, x), ax = values.dims, style.axes(ax, (6.5, 5))
    if networks.is_longitude(x):
        values = values.assign_coords({x: networks.unbroken(values[x].to_numpy())}).sortby(x)
    mesh = ax.pcolormesh(values[x], values[y], np.ma.masked_invalid(values.values), shading="nearest", rasterized=True)
    networks.label_axes(ax, x, y, values[y].to_numpy())
    ax.figure.colorbar(mesh, ax=ax, label=label, shrink=0.7)
    return ax


def level_map(
    source: Any,
    period: float = 100,
    ax: Axes | None = None,
    *,
    coordinates: pd.DataFrame | None = None,
    show: str = "level",
) -> Axes:
    """A map of the T-year level. On a network, the stations that disagree with their neighbours are ringed.

    Args:
        source: A `Network`, or the Dataset or table of a sweep with `return_periods` and one fit a place.
        period: T, in years.
        ax: The axes to draw on; by default a new figure's.
        coordinates: For a sweep's table, a DataFrame by station with `lat` and `lon`, or `x` and `y`.
        show: "level", "lower", "upper", or "width" for the distance between those limits.

    Returns:
        The axes.

    Example:
        >>> rain = np.random.default_rng(0).exponential(5, (7305, 3))
        >>> rain = pd.DataFrame(rain[1:] + 0.4 * rain[:-1], columns=["a", "b", "c"])
        >>> places = pd.DataFrame({"lat": [52, 53, 54], "lon": [-8, -6, -7]}, ["a", "b", "c"])
        >>> table = jt.sweep(rain, thresholds=20, return_periods=[100], per_year=365)
        >>> jt.plot.level_map(table, 100, coordinates=places).get_xlabel()
        'lon'
    """
    period, title = finite_number("period", period), _SHOWN[one_of("show", show, _SHOWN)]
    if isinstance(source, Network):
        source, coordinates = source.table([period]).reset_index(), source.places
    gridded = is_instance(source, "xarray", "Dataset")
    if not gridded and not (isinstance(source, pd.DataFrame) and coordinates is not None):
        raise JtrawlError("Give a Network, the Dataset of a gridded sweep, or a sweep's table with coordinates=.")
    values = _values(source, period, show)
    units = (source[level_column(period)] if gridded else source).attrs.get("units")
    label = style.literal(f"{period:g}-year {title}" + (f" ({units})" if units else ""))
    if gridded:
        return _grid(values, ax, label)
    # A table of two other columns, such as eastings and northings, is taken as x and y.
    names = [name for name in coordinates if name != "station"]  # type: ignore[union-attr]
    x, y = names if len(names) == 2 else ("lon", "lat")
    if str(x).lower() in _NORTHWARD:
        x, y = y, x
    highlight = "disagrees" if "disagrees" in source and source["disagrees"].any() else None
    return networks.stations(
        source.assign(shown=values), coordinates, ax, parameter="shown", x=x, y=y, highlight=highlight, label=label
    )  # type: ignore[arg-type]

"""Where the stations are and what they are like, and how alike that makes two places."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from jtrawl.errors import DataError
from jtrawl.notices import count
from jtrawl.series.foreign import from_foreign

_EARTH_RADIUS_KM = 6371.0
DEGREES, PROJECTED = ("lat", "lon"), ("y", "x")
_NAMES = {"latitude": "lat", "long": "lon", "longitude": "lon", "easting": "x", "northing": "y"}
_NAMES |= {name: name for name in (*DEGREES, *PROJECTED, "station")}
# Over a network that is 30 spacings wide, four ranges are a factor of three apart, which is as fine as data can tell.
_RANGES = 4
# The widest gap between neighbouring gauges shows what the network has spanned. Twice that lies outside it.
_GAPS_TO_OUTSIDE = 2


def axes_of(table: pd.DataFrame) -> tuple[str, str]:
    """The columns that say how far north and east a place is."""
    return DEGREES if set(DEGREES) <= set(table) else PROJECTED


def _standard_names(coordinates: Any) -> pd.DataFrame:
    coordinates = from_foreign(coordinates)
    if not isinstance(coordinates, pd.DataFrame):
        raise DataError(
            f"The coordinates must be a DataFrame by station with the columns lat and lon, or x and y, not a "
            f"{type(coordinates).__name__}."
        )
    names = {name: _NAMES.get(str(name).strip().lower(), str(name)) for name in coordinates}
    if set(DEGREES) <= set(names.values()):  # an easting is then an attribute like any other
        names = {name: str(name) if new in PROJECTED else new for name, new in names.items()}
    table = coordinates.rename(columns=names)
    if not table.columns.is_unique or not set(axes_of(table)) <= set(table):
        raise DataError(
            "The coordinates need one column lat and one column lon, in degrees, or else x and y in one unit of "
            f"length, but have {list(coordinates)}. Rename them."
        )
    return table.set_index("station") if "station" in table else table


def _rows_of(table: pd.DataFrame, names: Sequence[Hashable]) -> pd.DataFrame:
    """Names are matched as text, because a file's header makes text of numbered stations."""
    wanted, table = pd.Index([str(name) for name in names]), table.set_axis(table.index.map(str))
    table = table[table.index.isin(wanted)]
    if len(repeated := table.index[table.index.duplicated()]):
        raise DataError(f"The coordinates have several rows for the station {repeated[0]!r}. Keep one.")
    if len(lost := wanted.difference(table.index, sort=False)):
        raise DataError(
            f"The coordinates lack {count(len(lost), 'station')}, such as {lost[0]!r}. Give the stations' names as the "
            "index or in a column 'station', and add those rows or drop those stations."
        )
    return table.loc[wanted].set_axis(pd.Index(names, tupleize_cols=False))


def checked_places(
    coordinates: Any, attributes: Sequence[str] | None, names: Sequence[Hashable] | None = None
) -> pd.DataFrame:
    """The two axes and the attributes (by default all that hold numbers), with a row for each of `names`."""
    table = _standard_names(coordinates)
    table = table if names is None else _rows_of(table, names)
    if attributes is None:
        attributes = [name for name in table.select_dtypes("number") if table[name].nunique() > 1]
    columns = list(dict.fromkeys([*axes_of(table), *attributes]))
    if absent := [name for name in columns if name not in table]:
        raise DataError(
            f"The coordinates have no column {absent[0]!r}, which is an attribute of this network. Add it, with NaN "
            "where it is not known."
        )
    try:
        table = table[columns].astype(float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The columns {columns} must hold numbers ({error}). Code a category as 0 and 1.") from None
    farthest = [90, 360] if axes_of(table) == DEGREES else np.inf
    wrong = ~(table[list(axes_of(table))].abs() <= farthest).all(axis=1) | np.isinf(table).any(axis=1)
    if wrong.any():
        raise DataError(
            f"The place {wrong.idxmax()!r} is at {table[wrong].iloc[0].to_dict()}. Give lat from -90 to 90 and lon "
            "from -360 to 360, in degrees, and finite attributes. Name projected coordinates x and y."
        )
    return table.rename_axis("station")


class Layout(NamedTuple):
    """Places as a field sees them."""

    points: Float[np.ndarray, "n 3"]  # in km from the Earth's centre, or on a plane
    features: Float[np.ndarray, "n k"]  # standardised; NaN where unknown

    def take(self, rows: np.ndarray) -> "Layout":
        return Layout(self.points[rows], self.features[rows])

    def with_feature(self, values: Float[np.ndarray, " n"]) -> "Layout":
        return Layout(self.points, np.column_stack([self.features, values]))


def _points(places: pd.DataFrame) -> Float[np.ndarray, "n 3"]:
    if axes_of(places) == PROJECTED:
        return np.column_stack([places["x"], places["y"], np.zeros(len(places))])
    # Distances are then along chords, which keep every kernel valid on the sphere.
    lat, lon = np.radians(places[list(DEGREES)].to_numpy().T)
    return _EARTH_RADIUS_KM * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@dataclasses.dataclass(frozen=True, eq=False)
class Geography:
    """The scales that the gauges set, on which any other place is then measured."""

    gauges: pd.DataFrame
    logged: tuple[str, ...] = ()  # the attributes that enter by their logarithm

    @property
    def attributes(self) -> list[str]:
        return list(self.gauges.columns[2:])

    def checked(self, places: Any) -> pd.DataFrame:
        """Other places, with the gauges' columns."""
        table = _standard_names(places)
        if axes_of(self.gauges) == PROJECTED:
            table = _standard_names(table.drop(columns="lat", errors="ignore")) if "x" in table else table
        if axes_of(table) != axes_of(self.gauges):
            raise DataError(f"Give the places by {' and '.join(axes_of(self.gauges))}, as the gauges were given.")
        return checked_places(table, self.attributes)

    def doubts(self, places: pd.DataFrame) -> list[str]:
        """About the places that lie outside the gauges' range, in space or in an attribute."""
        tree, found = KDTree(_points(self.gauges)), []
        distances, gaps = tree.query(_points(places))[0], tree.query(tree.data, [2])[0]
        reach = min(_GAPS_TO_OUTSIDE * gaps.max() or np.inf, self.ranges[-1] / 2)
        if (outside := distances > reach).any():
            unit = "km" if axes_of(places) == DEGREES else "units of x and y"
            found.append(
                f"The nearest gauge is up to {distances.max():,.0f} {unit} from {count(int(outside.sum()), 'place')}, "
                f"such as {places.index[distances.argmax()]!r}. The network says little so far outside its range: its "
                f"intervals assume that such places are like those inside it. Check {' and '.join(axes_of(places))}."
            )
        for name in self.attributes:
            least, most = self.gauges[name].min(), self.gauges[name].max()
            beyond = np.fmax(least - places[name], places[name] - most)
            if outside := int((beyond > 0).sum()):
                found.append(
                    f"{name} is outside the gauges' range of {least:,.6g} to {most:,.6g} at {count(outside, 'place')}, "
                    f"such as {beyond.idxmax()!r} with {places[name][beyond.idxmax()]:,.6g}. The levels there "
                    "extrapolate a relation that no gauge has tested, and the intervals assume that it holds."
                )
        return found

    @property
    def ranges(self) -> Float[np.ndarray, " ranges"]:
        """Distances in equal ratios from the usual spacing of the gauges to the width of the network."""
        apart = cdist(*[_points(self.gauges)] * 2)
        if not (apart > 0).any():
            return np.ones(_RANGES)
        spacing = np.median(np.where(apart > 0, apart, np.inf).min(axis=1))
        return np.geomspace(spacing, apart.max(), _RANGES)

    def _feature(self, name: str, values: pd.Series) -> Float[np.ndarray, " n"]:
        known = self.gauges[name].dropna()
        if known.nunique() < 2:
            return np.zeros(len(values))
        if name in self.logged:
            # A place at sea level is like the lowest gauge, and has been warned of as outside their range.
            known, values = np.log(known), np.log(values.mask(values <= 0, known.min()))
        return ((values - known.mean()) / known.std()).to_numpy()

    def layout(self, places: pd.DataFrame) -> Layout:
        features = [self._feature(name, places[name]) for name in self.attributes]
        return Layout(_points(places), np.reshape(features, (len(features), len(places))).T)


def nearness(
    first: Float[np.ndarray, "n 3"], second: Float[np.ndarray, "m 3"], ranges: Float[np.ndarray, " ranges"]
) -> Float[np.ndarray, "ranges n m"]:
    """The Matérn correlation of smoothness 3/2, at each range."""
    scaled = np.sqrt(3) * cdist(first, second) / ranges[:, None, None]
    return (1 + scaled) * np.exp(-scaled)

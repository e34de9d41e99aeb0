"""The scales on which places are compared: the location and each attribute, as they are or by a logarithm.

Floods grow in proportion to a catchment's area, and heat falls by so many degrees a metre. The scales are those under
which the gauges' locations and breadths are most probable. No choice refers to the zero of the values' unit, so
degrees Celsius, Fahrenheit and kelvin give the same levels.
"""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from jtrawl.networks.field import Matrix, Vector, fit_field
from jtrawl.networks.places import Geography

_MOST_GAUGES = 60  # enough to tell a line from a curve, and the cost grows with the cube of their number
# The log of the odds by which an unexpected scale must win: what Kass and Raftery (1995) call strong evidence for the
# location, whose kind the values' skewness shows well, and positive evidence for an attribute.
_STRONG, _POSITIVE = 3.0, 1.0
# An origin lies at the edge of the values or this many times further off: no river was seen at its very lowest.
_FURTHER = 3


class LocationScale(NamedTuple):
    """The logarithm of the distance from an origin, or else the location itself."""

    side: int  # 1 if the locations lie above the origin, −1 if below, and 0 for no logarithm
    offset: float  # the origin is at −side × offset
    centre: float = 0.0  # these two standardise the location as a feature of the other fields
    spread: float = 1.0
    tie: int = 0  # the log scale is expected to move by this times the location: a flood's is in proportion to it

    def forward(self, location: np.ndarray) -> np.ndarray:
        return self.side * np.log(self.side * location + self.offset) if self.side else location

    def back(self, value: np.ndarray) -> np.ndarray:
        return self.side * (np.exp(self.side * value) - self.offset) if self.side else value

    def slope(self, location: np.ndarray) -> np.ndarray:
        return 1 / (self.side * location + self.offset) if self.side else np.ones_like(location)

    def as_feature(self, value: np.ndarray) -> np.ndarray:
        return (value - self.centre) / self.spread


class Estimates(NamedTuple):
    """What the gauges say before pooling."""

    locations: Vector
    sigma: Vector
    rate_errors: Matrix  # the covariances of the log rate of exceedances and of the log scale
    scale_errors: Matrix
    least: float  # of all the network's values
    most: float
    crowding: int  # the side of an origin toward which the values crowd, or 0

    def take(self, rows: np.ndarray) -> "Estimates":
        pairs = np.ix_(rows, rows)
        errors = {"rate_errors": self.rate_errors[pairs], "scale_errors": self.scale_errors[pairs]}
        return self._replace(locations=self.locations[rows], sigma=self.sigma[rows], **errors)

    def located(self, scale: LocationScale) -> tuple[Vector, Matrix]:
        """The locations on that scale, with the covariance of their errors."""
        slope = self.sigma * scale.slope(self.locations)
        return scale.forward(self.locations), self.rate_errors * np.outer(slope, slope)

    def scale(self, side: int, offset: float) -> LocationScale:
        bare = LocationScale(side, offset)
        values, slope = bare.forward(self.locations), self.sigma * bare.slope(self.locations)
        spread = np.hypot(values.std(), np.median(slope) / 10)  # above zero even if all locations are the same
        return bare._replace(centre=float(values.mean()), spread=float(spread), tie=side)

    def scales(self) -> list[LocationScale]:
        """The plain one, and logarithms from beyond each edge of the values."""
        found = [self.scale(0, 0.0)]
        for side, edge in ((1, self.least), (-1, self.most)):
            nearest = np.argmin(side * self.locations)
            start = side * self.locations[nearest]
            room = max(start - side * edge, self.sigma[nearest])  # a dry place's location is at the edge itself
            found += [self.scale(side, float(times * room - start)) for times in (1, _FURTHER)]
        return found


def _log_evidence(own: Estimates, scale: LocationScale, geography: Geography) -> float:
    """Of the locations in the values' own unit, and of the log scales given the locations."""
    layout, ranges = geography.layout(geography.gauges), geography.ranges
    values, errors = own.located(scale)
    location = fit_field(layout, ranges, values, errors)
    richer = layout.with_feature(scale.as_feature(values))
    breadth = fit_field(richer, ranges, np.log(own.sigma) - scale.tie * values, own.scale_errors)
    return float(location.log_evidence + np.log(scale.slope(own.locations)).sum() + breadth.log_evidence)


def _spans_factors(values: pd.Series) -> bool:
    """Over less than a factor of two a logarithm is all but a line."""
    return bool(0 < 2 * values.min() < values.max())


def _looks_logarithmic(values: pd.Series) -> bool:
    """A few large catchments would set a line's slope, and the logarithm evens them out. Heights are less skewed."""
    return bool(stats.skew(values) > max(1, 2 * abs(stats.skew(np.log(values)))))


def choose_scales(own: Estimates, places: pd.DataFrame) -> tuple[LocationScale, Geography]:
    """The location's scale is chosen first, and then each attribute's in turn."""
    scales, size = own.scales(), min(len(places), _MOST_GAUGES)
    rows = np.argsort(own.locations)[np.linspace(0, len(places) - 1, size).round().astype(int)]
    own, sample = own.take(rows), places.iloc[rows]
    doubtful = tuple(name for name in Geography(places).attributes if _spans_factors(places[name]))
    expected = tuple(name for name in doubtful if _looks_logarithmic(places[name].dropna()))

    @functools.cache
    def merit(scale: LocationScale, logged: tuple[str, ...]) -> float:
        surprise = _STRONG * (scale.side != own.crowding) + _POSITIVE * len(set(logged) ^ set(expected))
        return _log_evidence(own, scale, Geography(sample, logged)) - surprise

    # A power law needs both logarithms at once, and neither gains anything alone.
    starts = [(scale, expected) for scale in scales] + [(scale, doubtful) for scale in scales if scale.side]
    scale, logged = max(starts, key=lambda start: merit(*start))
    for name in doubtful:
        other = tuple(each for each in doubtful if (each in logged) != (each == name))
        logged = max(logged, other, key=functools.partial(merit, scale))
    return scale, Geography(places, logged)

"""The pooled tail at the stations or at other places, and the tables that are read off it."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd
from jaxtyping import Int

from jtrawl.arguments import finite_number
from jtrawl.errors import JtrawlError
from jtrawl.networks import levels
from jtrawl.networks.gauges import CENTRAL_RUNG
from jtrawl.networks.places import Geography, checked_places
from jtrawl.networks.region import FIELDS, Region, Sites
from jtrawl.notices import count, warn
from jtrawl.risk.curves import curves_of
from jtrawl.risk.periods import RiskOptions
from jtrawl.uncertainty.options import IntervalOptions

_PLACES_AT_ONCE = 1000


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Pooled:
    """The pooled fields with the places at which they are read. `region`, `geography` and `gauge` are internal."""

    region: Region
    geography: Geography
    places: pd.DataFrame  # lat, lon and the attributes
    gauge: Int[np.ndarray, " n"]  # which of the region's gauges stands at each place, or −1
    records: pd.DataFrame  # what each place's own record says
    quantile: float
    tail: str
    units: str | None
    warnings: tuple[str, ...]

    @property
    def sign(self) -> int:
        return 1 if self.tail == "upper" else -1

    @functools.cached_property
    def sites(self) -> Sites:
        layout = self.geography.layout(self.places)
        parts = [self.region.sites(layout.take(rows), self.gauge[rows]) for rows in self.batches()]
        return Sites(*map(np.concatenate, zip(*parts, strict=True)))

    def batches(self) -> Iterator[np.ndarray]:
        return iter(np.array_split(np.arange(len(self.places)), -(-len(self.places) // _PLACES_AT_ONCE)))

    @property
    def stations(self) -> pd.DataFrame:
        """A row for each place: where it is, its pooled tail, and what its own record says."""
        (location, sigma, xi), cov = self.region.margins(self.sites.mean), self.sites.cov
        slope = -1 / (1 + xi)
        tail = {
            "location": self.sign * location,
            "sigma": sigma,
            "sigma_se": sigma * np.sqrt(cov[:, 1, 1] + 2 * slope * cov[:, 1, 2] + slope**2 * cov[:, 2, 2]),
            "xi": xi,
            "xi_se": np.sqrt(cov[:, 2, 2]),
            "extremal_index": np.exp(self.sites.log_index[:, CENTRAL_RUNG]),
        }
        results = pd.concat([pd.DataFrame(tail, self.places.index), self.records], axis=1)
        return pd.concat([self.places.drop(columns=results.columns, errors="ignore"), results], axis=1)

    @property
    def sharing(self) -> pd.DataFrame:
        """For each field, the standard deviations of what makes stations differ, and of a typical record's error."""
        rows = {}
        for name in FIELDS:
            field = getattr(self.region, name)
            surfaces, _, own = field.parts
            features = dict(zip([*self.geography.attributes, "location", "scale"], np.abs(field.slopes), strict=False))
            rest = {"own": np.sqrt(own), "error": np.sqrt(np.median(field.errors.diagonal()))}
            rows[name] = {"space": np.sqrt(surfaces.sum()), **features, **rest}
        order = dict.fromkeys(["space", *self.geography.attributes, "location", "scale", "own", "error"])
        return pd.DataFrame.from_dict(rows, orient="index")[list(order)]

    def at(self, places: Any) -> Self:
        """The same network at places with no gauge, for `jt.return_level` and `.stations`.

        Args:
            places: A DataFrame with lat, lon and the network's attributes. An attribute may be NaN, which widens the
                intervals.
        """
        places = checked_places(places, self.geography.attributes)
        if places.empty or not places.index.is_unique:
            raise JtrawlError("Give at least one place, each with a name of its own in the index.")
        distances = self.geography.distance_to_nearest(places)
        if (outside := distances > self.geography.ranges[-1] / 2).any():
            warn(
                f"The nearest gauge is up to {distances.max():,.0f} km from {count(int(outside.sum()), 'place')}, such "
                f"as {places.index[distances.argmax()]!r}. The network says little there: its intervals assume that "
                "places so far out are like those inside it. Check lat and lon."
            )
        records = pd.DataFrame({"per_year": self.records["per_year"].median()}, places.index)
        return dataclasses.replace(self, places=places, gauge=np.full(len(places), -1), records=records)


def _per_year(network: Pooled, risk: RiskOptions, method: IntervalOptions) -> np.ndarray:
    for name in ("year", "covariates", "threshold"):
        if getattr(risk, name) is not None:
            raise JtrawlError(f"A network does not change in time, so {name}= has no effect. Leave it out.")
    if method.method not in ("auto", "wald"):
        raise JtrawlError("A network's limits come from the normal posterior of its fields. Leave out method=.")
    if risk.per_year in (None, "observed"):
        return network.records["per_year"].to_numpy(float)
    if finite_number("per_year", risk.per_year) <= 0:
        raise JtrawlError(f"per_year is a positive number of time steps in a year, not {risk.per_year!r}.")
    return np.full(len(network.places), float(risk.per_year))  # type: ignore[arg-type]


@curves_of.register
def _(network: Pooled, risk: RiskOptions, options: IntervalOptions, years: float = 1) -> pd.Series:
    places = zip(map(Sites, *network.sites), years * _per_year(network, risk, options), strict=True)
    curves = [levels.PlaceCurves(network.region, *place, network.sign, network.units, options) for place in places]
    return pd.Series(curves, network.places.index)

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
from jtrawl.networks.bounds import Bounds, DryCurves
from jtrawl.networks.first_format import FirstCurves, FirstSpan
from jtrawl.networks.gauges import CENTRAL_RUNG
from jtrawl.networks.levels import PlaceCurves, Span
from jtrawl.networks.places import Geography
from jtrawl.networks.region import FIELDS, Region, Sites
from jtrawl.networks.yearly import Growth, Yearly
from jtrawl.notices import warn
from jtrawl.risk.curves import curves_of
from jtrawl.risk.periods import RiskOptions
from jtrawl.uncertainty.options import IntervalOptions

_PLACES_AT_ONCE = 1000  # bounds the memory of their weights on every gauge


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Pooled:
    """The pooled fields with the places at which they are read. Its tables are public, and its fields internal."""

    region: Region
    geography: Geography
    places: pd.DataFrame  # the two axes and the attributes
    gauge: Int[np.ndarray, " n"]  # which of the region's gauges stands at each place, or −1
    records: pd.DataFrame  # what each place's own record says
    quantile: float
    tail: str
    units: str | None
    warnings: tuple[str, ...]
    yearly: Yearly | None
    bounds: Bounds
    dry: dict[int, list[float]]  # the yearly heights of the places that have run dry
    why_quantile: str
    first_format: bool = False  # it was fitted by the release that wrote that format

    @property
    def sign(self) -> int:
        return 1 if self.tail == "upper" else -1

    @functools.cached_property
    def sites(self) -> Sites:
        layout = self.geography.layout(self.places)
        parts = [self.region.sites(layout.take(rows), self.gauge[rows]) for rows in self.batches()]
        return Sites(*map(np.concatenate, zip(*parts, strict=True)))

    @functools.cached_property
    def growths(self) -> list[Growth | None]:
        if self.yearly is None:
            return [None] * len(self.places)
        layout, (_, _, xi) = self.geography.layout(self.places), self.region.margins(self.sites.mean)
        parts = [self.yearly.at(layout.take(rows), self.gauge[rows], xi[rows]) for rows in self.batches()]
        return [growth for part in parts for growth in map(Growth, *part)]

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
        """The same network at places with no gauge, for `jt.return_level`, its kin and `.stations`.

        Args:
            places: A DataFrame with the gauges' coordinates and attributes. An attribute may be NaN, which widens the
                intervals. A place outside the gauges' range gets a warning.
        """
        places = self.geography.checked(places)
        if places.empty or not places.index.is_unique:
            raise JtrawlError("Give at least one place, each with a name of its own in the index.")
        for doubt in self.geography.doubts(places):
            warn(doubt)
        records = pd.DataFrame({"per_year": self.records["per_year"].median()}, places.index)
        return dataclasses.replace(self, places=places, gauge=np.full(len(places), -1), records=records, dry={})


def _per_year(network: Pooled, risk: RiskOptions, method: IntervalOptions) -> np.ndarray:
    for name in ("year", "covariates", "threshold"):
        if getattr(risk, name) is not None:
            raise JtrawlError(f"A network does not change in time, so {name}= has no effect. Leave it out.")
    if method.method not in ("auto", "wald"):
        raise JtrawlError(
            "A network's limits come from the normal posterior of its fields. Leave out method= and n_boot=."
        )
    if risk.per_year in (None, "observed"):
        return network.records["per_year"].to_numpy(float)
    if finite_number("per_year", risk.per_year) <= 0:
        raise JtrawlError(f"per_year is a positive number of time steps in a year, not {risk.per_year!r}.")
    return np.full(len(network.places), float(risk.per_year))  # type: ignore[arg-type]


@curves_of.register
def _(network: Pooled, risk: RiskOptions, options: IntervalOptions, years: float = 1) -> pd.Series:
    own, weight, curves = network.records["per_year"].to_numpy(float), network.yearly and network.yearly.weight, []
    of_place, of_span = (FirstCurves, FirstSpan) if network.first_format else (PlaceCurves, Span)
    for k, span in enumerate(years * _per_year(network, risk, options) / own):
        yearly = (
            DryCurves(np.array(network.dry[k]), options)
            if k in network.dry
            else of_place(network.region, network.sites.at(k), own[k], network.growths[k], weight or 0, options)
        )
        curves.append(of_span(yearly, span, network.bounds, network.units, network.sign))
    return pd.Series(curves, network.places.index)

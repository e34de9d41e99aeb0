"""The rate curve of one place: an average of the pooled tail and of the GEV of the yearly maxima."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy import special

from jtrawl.likelihood.pareto import hazard, inverse_hazard
from jtrawl.networks.bounds import Bounds
from jtrawl.networks.gauges import RUNGS
from jtrawl.networks.region import FIELDS, Region, Sites
from jtrawl.networks.yearly import ANCHORS, Growth
from jtrawl.notices import warn
from jtrawl.numerics.sampling import normal_scores
from jtrawl.risk.curves import ByRow, Given, RateCurves
from jtrawl.uncertainty.options import IntervalOptions

Column = Float[np.ndarray, "rows 1"]

UNKNOWNS = len(FIELDS) + 4  # with the GEV's mean, L-scale and shape, and which of the two curves is right
# Beyond the rungs the extremal index is taken to stay as it is.
_KNOTS = np.concatenate([[-50], RUNGS, [100]])
# An average of two curves has no inverse in closed form, so it is tabulated at these, which every period lies within.
_LOG_RATES = np.arange(20, -45, -1 / 32)
# A Pareto tail still holds a little short of its threshold, as a slightly lower threshold would show.
_MOST_STRETCH = np.log(2)


class Tail(NamedTuple):
    """The pooled tail, with a row for each value of its parameters."""

    location: Column
    sigma: Column
    xi: Column
    log_count: Column  # of the values beyond the location in a year
    rarity: Float[np.ndarray, " knots"]  # −log of the rate of clusters, over that count

    @classmethod
    def of(cls, region: Region, site: Sites, per_year: float, scores: np.ndarray | None = None) -> "Tail":
        """At the fields' means, or moved by each row of standard normal `scores`."""
        moves = np.zeros((len(FIELDS), 1)) if scores is None else np.linalg.cholesky(site.cov) @ scores.T
        margins = region.margins((site.mean[:, None] + moves)[None])
        log_count = np.log(per_year * region.probability) + moves[FIELDS.index("clustering")]
        location, sigma, xi, log_count = (part.reshape(-1, 1) for part in (*margins, log_count))
        rarity = _KNOTS - np.pad(site.log_index, 1, mode="edge")
        return cls(location, sigma, xi, log_count, np.maximum.accumulate(rarity))  # a higher level is never passed more

    def heights(self, log_rates: Given) -> ByRow:
        hazards = np.interp(self.log_count - log_rates, self.rarity, _KNOTS)
        return self.location + self.sigma * inverse_hazard(self.xi, hazards)

    def log_rates(self, heights: Given) -> ByRow:
        hazards = hazard(self.xi, (heights - self.location) / self.sigma)
        return self.log_count - np.interp(hazards, _KNOTS, self.rarity, right=np.inf)


class _Gev(NamedTuple):
    """The law of the yearly maxima, which has the height `location` at the first of ANCHORS."""

    location: Column
    sigma: Column
    xi: Column

    @classmethod
    def beside(cls, tail: Tail, growth: Growth, scores: Float[np.ndarray, "rows 3"]) -> "_Gev":
        """It is measured against the tail, so each row moves with the tail's. The first is the estimate."""
        anchors, xi = tail.heights(ANCHORS), growth.xi + tail.xi - tail.xi[0] + growth.xi_doubt * scores[:, -1:]
        own = anchors[:, :1] + np.diff(anchors) * growth.anchors(scores[:, :-1])
        return cls(own[:, :1], np.diff(own) / inverse_hazard(xi, -np.diff(ANCHORS)), xi)

    def heights(self, log_rates: Given) -> ByRow:
        return self.location + self.sigma * inverse_hazard(self.xi, ANCHORS[0] - log_rates)

    def log_rates(self, heights: Given) -> ByRow:
        return np.minimum(ANCHORS[0] - hazard(self.xi, (heights - self.location) / self.sigma), _LOG_RATES[0])


class _Average(NamedTuple):
    """The estimate averages the two curves. Each draw is from one of them, so the limits span their disagreement."""

    tail: Tail
    gev: _Gev
    from_gev: Bool[np.ndarray, "rows 1"]
    estimate: Float[np.ndarray, " tabulated"]

    def heights(self, log_rates: Given) -> ByRow:
        found = np.where(self.from_gev, self.gev.heights(log_rates), self.tail.heights(log_rates))
        found[0] = np.interp(-np.atleast_2d(log_rates)[0], -_LOG_RATES, self.estimate)
        return found

    def log_rates(self, heights: Given) -> ByRow:
        found = np.where(self.from_gev, self.gev.log_rates(heights), self.tail.log_rates(heights))
        found[0] = np.interp(np.atleast_2d(heights)[0], self.estimate, _LOG_RATES, right=-np.inf)
        return found


@dataclasses.dataclass(frozen=True, eq=False)
class PlaceCurves(RateCurves):
    """For one year of `per_year` values."""

    region: Region
    site: Sites
    per_year: float
    growth: Growth | None  # None without enough yearly maxima
    weight: float  # of the GEV
    options: IntervalOptions

    def scores(self) -> Float[np.ndarray, "draws unknowns"]:
        return normal_scores(self.options.draws, UNKNOWNS, self.options.seed)

    @functools.lru_cache(maxsize=1)  # noqa: B019  a map has many places, and only the one in hand keeps its draws
    def _drawn(self) -> Tail | _Average:
        scores = np.pad(self.scores(), [(1, 0), (0, 0)])
        of_tail, of_growth, of_choice = np.split(scores, [len(FIELDS), -1], axis=1)
        tail = Tail.of(self.region, self.site, self.per_year, of_tail)
        if self.growth is None:
            return tail
        centre = Tail.of(self.region, self.site, self.per_year)
        both = [each.heights(_LOG_RATES)[0] for each in (centre, _Gev.beside(centre, self.growth, of_growth[:1]))]
        estimate = np.average(both, axis=0, weights=[1 - self.weight, self.weight])
        from_gev = special.ndtr(of_choice) < self.weight
        return _Average(tail, _Gev.beside(tail, self.growth, of_growth), from_gev, estimate)

    def heights(self, log_rates: Given) -> ByRow:
        return self._drawn().heights(log_rates)

    def log_rates(self, heights: Given) -> ByRow:
        return self._drawn().log_rates(heights)

    def warn_of_doubts(self, heights: np.ndarray) -> None:
        tail = Tail.of(self.region, self.site, self.per_year)
        if (heights < tail.location + tail.sigma * inverse_hazard(tail.xi, -_MOST_STRETCH)).any():
            warn(
                "At some places a level is well short of the threshold, and the tail is stretched to reach it. "
                "Ask for rarer levels, or fit with a less extreme quantile."
            )


@dataclasses.dataclass(frozen=True, eq=False)
class Span(RateCurves):
    """A place's curves over some `years`, kept within what the quantity can be."""

    method = "pooled"

    yearly: RateCurves
    years: float
    bounds: Bounds
    units: str | None
    sign: int = 1

    def heights(self, log_rates: Given) -> ByRow:
        return self.yearly.heights(log_rates - np.log(self.years)).clip(*self.bounds)

    def log_rates(self, heights: Given) -> ByRow:
        found = self.yearly.log_rates(np.maximum(heights, self.bounds.least)) + np.log(self.years)
        return np.where(heights > self.bounds.most, -np.inf, found)

    def warn_of_doubts(self, heights: np.ndarray) -> None:
        self.yearly.warn_of_doubts(heights)

    def describe(self, table: pd.DataFrame) -> None:
        table.attrs |= {"units": self.units} if self.units else {}

"""A network's threshold: `autofit`'s lowest candidate, raised while the stations' common shape still moves with it."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import stats

from jtrawl.automatic.candidates import Peaks, peaks_of
from jtrawl.networks.bounds import Bounds
from jtrawl.networks.gauges import FEWEST_EXCEEDANCES
from jtrawl.networks.tails import Tails, influences
from jtrawl.series.record import Record
from jtrawl.series.years import years_of

_CANDIDATES = 3  # each with half the events of the one before
_FEWEST_EVENTS_A_YEAR = 0.7  # about log 2: with fewer, the 2-year level lies short of the threshold
# Of a shape's change, in each of up to three comparisons. A step up gives away half of the events, so it must be plain.
_SIGNIFICANCE = 0.01
# A few storms over drizzle dwarf the lower quartile of the excesses, by more than ξ = 1 would: a tail with no mean,
# which no weather has. A short record is judged as if it had this many events, which keeps chance out of it.
_EVENTS_TO_JUDGE = 100
_BESIDE_DRY_DAYS = 0.025  # of the days with flow, where no gauge can show a better share: autofit's usual one
_DRIZZLE = 0.1  # what is less than this share of a large storm


class Quantiles(NamedTuple):
    common: float
    own: list[float]  # the same, but at stations of drizzle and at rivers that run dry
    reason: str


@dataclasses.dataclass(frozen=True, eq=False)
class _Station:
    peaks: Peaks
    years: Int[np.ndarray, " observed"]  # of each of its values
    dry: float  # the share of them at the bound of the tail

    def share(self, events: float) -> float:
        """Of the values, beyond the level that so many events pass."""
        return float(np.mean(self.peaks.values > self.peaks.level_for(events)))

    def excesses(self, share: float) -> tuple[Float[np.ndarray, " m"], Int[np.ndarray, " m"]]:
        """With their years. They are measured from halfway between two values, as suits a rounded record."""
        values = self.peaks.values
        level = np.quantile(values, 1 - share, method="lower")
        beyond = values > level
        return values[beyond] - (level + values[beyond].min(initial=values.max())) / 2, self.years[beyond]

    def largest_share(self, events: int) -> float:
        """That which leaves out its drizzle, if a threshold with so many events would take some in."""
        level = self.peaks.level_for(events)
        sizes = self.peaks.events[self.peaks.events > level] - level
        if len(distinct := np.unique(sizes)) < 2 * FEWEST_EXCEEDANCES:
            return 1.0
        large = distinct[-FEWEST_EXCEEDANCES]  # so that a few errors, or a repeated code, are not taken for storms
        # At ξ = 1 the excess that a share p of the events pass is σ(1/p − 1), so the lower quartile is σ/3.
        if large < 3 * np.quantile(sizes, 0.25) * max(events, _EVENTS_TO_JUDGE) / FEWEST_EXCEEDANCES:
            return 1.0
        return float(np.mean(self.peaks.values > level + _DRIZZLE * large))


def _station(record: Record, sign: int, per_year: float, bounds: Bounds) -> _Station:
    peaks = peaks_of(record, sign, per_year)
    years = years_of(record, sign, peaks.steps_per_year)
    names = years.names[years.holding(np.flatnonzero(~np.isnan(record.values)))]
    return _Station(peaks, names, float(np.mean(peaks.values >= bounds.most)))


def _of_shape(xi: float, sigma: float, sizes: Float[np.ndarray, " m"]) -> Float[np.ndarray, " m"]:
    _, on_shape = influences(xi, sigma, sizes)
    return on_shape * len(sizes)  # type: ignore[no-any-return]


class _Shape(NamedTuple):
    """One ξ for all the stations, and what each year adds to its error."""

    xi: float
    by_year: Float[np.ndarray, " years"]
    excesses: int

    @classmethod
    def of(cls, stations: Sequence[_Station], share: float, years: Int[np.ndarray, " years"]) -> "_Shape | None":
        found = [each for station in stations if len((each := station.excesses(share))[0]) >= FEWEST_EXCEEDANCES]
        if not found:
            return None
        sizes, when = zip(*found, strict=True)
        tails = Tails(sizes)
        xi = tails.common_shape()
        scales = tails.scales(np.full(len(sizes), xi))
        terms = np.concatenate([_of_shape(xi, *each) for each in zip(scales, sizes, strict=True)])
        places = years.searchsorted(np.concatenate(when))
        return cls(xi, np.bincount(places, (terms - terms.mean()) / len(terms), len(years)), len(terms))

    def differs_from(self, higher: "_Shape") -> bool:
        """Stations share their storms and their seasons, so only whole years count as independent."""
        # A fit that happens to find a short tail also finds small errors. So the error is at least what dropping so
        # many of this fit's excesses would cause.
        least = np.linalg.norm(self.by_year) * np.sqrt(max(self.excesses / higher.excesses - 1, 0))
        error = max(np.linalg.norm(self.by_year - higher.by_year), least)
        return bool(abs(self.xi - higher.xi) > stats.t.isf(_SIGNIFICANCE / 2, max(len(self.by_year) - 1, 1)) * error)


def _undisputed(stations: Sequence[_Station], shares: Sequence[float]) -> tuple[float, str]:
    """Lepski's rule: the lowest threshold whose shape no higher one contradicts."""
    years = np.unique(np.concatenate([np.unique(station.years) for station in stations]))
    shapes = [shape for share in shares if (shape := _Shape.of(stations, share, years))]
    place = 0
    while any(shapes[place].differs_from(higher) for higher in shapes[place + 1 :]):
        place += 1
    if not place:
        return shares[0], "the lowest in the tail, and no higher one contradicts it"
    return shares[place], f"a lower one gives a shape of {shapes[0].xi:.2f}, and this one {shapes[place].xi:.2f}"


def choose_quantiles(records: Sequence[Record], sign: int, per_year: Sequence[float], bounds: Bounds) -> Quantiles:
    """`per_year` is each record's time steps in a year."""
    stations = [_station(record, sign, steps, bounds) for record, steps in zip(records, per_year, strict=True)]
    events = np.array([station.peaks.above(station.peaks.lowest_in_tail) for station in stations])
    largest = [station.largest_share(each) for station, each in zip(stations, events, strict=True)]
    ordinary = [k for k, station in enumerate(stations) if largest[k] == 1 and not station.dry and events[k]]
    if ordinary:
        a_year = np.median([events[k] / stations[k].peaks.years for k in ordinary])
        divisors = [2**step for step in range(_CANDIDATES) if not step or a_year / 2**step >= _FEWEST_EVENTS_A_YEAR]
        shares = [np.median([stations[k].share(events[k] / divisor) for k in ordinary]) for divisor in divisors]
        share, reason = _undisputed([stations[k] for k in ordinary], shares)
    else:
        share = np.median(np.minimum(largest, _BESIDE_DRY_DAYS))
        reason = "each station has its own, clear of its drizzle or its dry days"
    share = max(float(f"{share:.2g}"), 1e-6)
    # A river's dry days are all alike, so its tail needs days of flow beside them.
    own = [min(share, most) * (1 - station.dry) + station.dry for station, most in zip(stations, largest, strict=True)]
    common, *each = (round(1 - rarity if sign > 0 else rarity, 8) for rarity in (share, *own))
    return Quantiles(common, each, reason)

"""What the record says of the spells beyond a value, beside what simulations at its own times say."""

import dataclasses
import functools
import math
import weakref
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import special

from jtrawl.fitting.results.result import Fit
from jtrawl.notices import warn
from jtrawl.risk.annual import FEWEST_YEARS
from jtrawl.series.years import Years
from jtrawl.storms.spells import MEASURES, Passings
from jtrawl.uncertainty.bootstrap import simulated_sample

_STEPS_IN_ALL, _FEWEST_COPIES, _MOST_COPIES = 1_200_000, 24, 200
_FEWEST_SPELLS, _MOSTLY = 10, 0.8
# The record contradicts the fit if they differ by this factor, and by more than chance gives once in a hundred times.
_MATERIAL, _BEYOND_CHANCE = 1.15, 2.6
_MOST_AMONG = 50  # years; the binomial weights of many more would overflow
_LEAST_RATIO = 0.1  # added to a ratio before its logarithm is taken, since a record may have no spell at all

_last: weakref.WeakKeyDictionary[Fit, tuple[int, list[Passings]]] = weakref.WeakKeyDictionary()


def second_worst(by_year: Float[np.ndarray, "*copies years"], among: float) -> Float[np.ndarray, " *copies"]:
    """The mean of the second worst of so many years (Kaigh and Lachenbruch, 1982), which 2 in `among` + 1 pass.

    It is taken of square roots, so that a few great floods do not decide it.
    """
    milder = np.arange(by_year.shape[-1], dtype=float)
    weights = np.where(milder > among - 3, special.binom(milder, among - 2), 0) * milder[::-1]
    return (np.sqrt(np.sort(by_year, axis=-1)) @ weights / weights.sum()) ** 2


class Gap(NamedTuple):
    """The logarithm of the record's figure over the fit's, and its standard deviation if the fit is right."""

    log_ratio: float
    spread: float

    @property
    def is_clear(self) -> bool:
        return abs(self.log_ratio) > max(math.log(_MATERIAL), _BEYOND_CHANCE * self.spread)


NO_EVIDENCE = Gap(0.0, math.inf)


@dataclasses.dataclass(frozen=True, eq=False)
class Testimony:
    """`value` is None for the threshold. Where the threshold lies beyond the value, it stands in for it."""

    fit: Fit
    value: float | None
    seed: int

    @property
    def _copies(self) -> list[Passings]:
        """Simulated exceedances with the record's gaps, rounding and cap. They are kept for the next question."""
        sample = self.fit.sample
        if self.fit not in _last or _last[self.fit][0] != self.seed:
            count = np.clip(_STEPS_IN_ALL // len(sample.observed), _FEWEST_COPIES, _MOST_COPIES)
            drawn = (simulated_sample(self.fit, self.seed + 1, index) for index in range(count))
            _last[self.fit] = self.seed, [Passings(copy.where, copy.sizes) for copy in drawn]
        return _last[self.fit][1]

    @functools.cached_property
    def _passings(self) -> list[Passings]:
        """The record's, and then each copy's."""
        sample = self.fit.sample
        excess = 0.0 if self.value is None else np.fmax(sample.sign * (self.value - sample.threshold.level), 0.0)
        return [each.beyond(excess) for each in (Passings(sample.where, sample.sizes), *self._copies)]

    def _gap(self, figures: Float[np.ndarray, " 1+copies"], expected: float) -> Gap:
        """A fit follows the number and the mean of its excesses, so what those explain is no part of the spread."""
        if np.mean(figures[1:] > 0) < _MOSTLY:  # a record like this often has nothing to compare
            return NO_EVIDENCE
        logs = np.log((figures / expected + _LEAST_RATIO) / (1 + _LEAST_RATIO))
        totals = np.array([(len(copy.where), copy.heights.sum()) for copy in self._copies])
        fitted = np.column_stack([np.ones(len(totals)), np.log(totals / totals.mean(axis=0) + _LEAST_RATIO)])
        residuals = logs[1:] - fitted @ np.linalg.lstsq(fitted, logs[1:])[0]
        return Gap(float(logs[0]), float(residuals.std(ddof=fitted.shape[1])))

    def of_years(self, years: Years, measure: str, run: int, periods: np.ndarray) -> list[Gap]:
        """In the level of each period, or of the longest that the record's complete years can show."""
        if (count := years.complete.sum()) < FEWEST_YEARS:
            return [NO_EVIDENCE] * len(periods)
        place = MEASURES.index(measure)
        by_year = np.array([each.by_year(run, years.starts)[place, years.complete] for each in self._passings])
        return [
            self._gap(second_worst(by_year, among), float(second_worst(by_year[1:].ravel(), among)))
            for among in np.minimum(2 * periods - 1, min(count / 2, _MOST_AMONG)).clip(min=3)
        ]

    def contradiction(self, run: int) -> str | None:
        """Said if the record's spells are clearly longer or shorter than the fit's."""
        own, *drawn = lengths = [each.spells(run).duration for each in self._passings]
        if len(own) < _FEWEST_SPELLS:
            return None if self.value is None else Testimony(self.fit, None, self.seed).contradiction(run)
        found = (
            f"The record's {len(own):,} spells beyond {'the threshold' if self.value is None else f'{self.value:g}'}"
        )
        if len(pooled := np.concatenate(drawn)) < len(own):
            return f"{found} are more than {len(drawn)} simulations of it have together"
        means = np.array([each.mean() if len(each) else pooled.mean() for each in lengths])
        if not self._gap(means, pooled.mean()).is_clear:
            return None
        return f"{found} last {own.mean():.3g} steps on average, and the fit's {pooled.mean():.3g}"


def remedy_for_spells(fit: Fit) -> str:
    if fit.family.model.kind != "gaussian":
        return "Use model='gaussian', latent='smooth' and max_lag='auto'" + ", or autofit" * (not fit.choices)
    if "smooth" not in fit.family.latent_name:
        return "Use latent='smooth' and max_lag='auto'"
    return "Fit with a threshold near the value of interest, and compare with the record's own spells (jt.clusters)"


def warn_of_contradiction(fit: Fit, finding: str | None) -> None:
    if finding:
        warn(f"{finding}, so the record contradicts the fit's episodes. {remedy_for_spells(fit)}.")

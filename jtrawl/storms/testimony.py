"""What the record says of the spells beyond a value, beside what simulations at its own times say."""

import dataclasses
import functools
import weakref

import numpy as np
from jaxtyping import Float

from jtrawl.fitting.results.result import Fit
from jtrawl.notices import warn
from jtrawl.series.years import Years
from jtrawl.storms.simulation import Setting
from jtrawl.storms.spells import Passings

_STEPS_IN_ALL, _FEWEST_COPIES, _MOST_COPIES = 2_000_000, 24, 200
_FEWEST_SPELLS = 10
# A mean length is contradicted if it is off by this factor, and by more than chance gives once in a hundred times.
_MATERIAL, _BEYOND_CHANCE = 1.2, 2.6
# An index is the mean of the worst of so many years, which rests on the part of the record that design levels are in.
INDEX_YEARS = 4

_last: weakref.WeakKeyDictionary[Fit, tuple[tuple[float | None, int], list[Passings]]] = weakref.WeakKeyDictionary()


def index_of(by_year: Float[np.ndarray, "*copies years"]) -> Float[np.ndarray, " *copies"]:
    """A probability-weighted moment, of square roots so that one great flood does not decide it."""
    weights = np.diff(np.linspace(0, 1, by_year.shape[-1] + 1) ** INDEX_YEARS)
    return (np.sqrt(np.sort(by_year, axis=-1)) @ weights) ** 2


@dataclasses.dataclass(frozen=True, eq=False)
class Testimony:
    """`value` is None for the threshold. Where the threshold lies beyond the value, it stands in for it."""

    fit: Fit
    value: float | None
    seed: int

    @functools.cached_property
    def _setting(self) -> Setting:
        sample = self.fit.sample
        excess = 0.0 if self.value is None else sample.sign * (self.value - sample.threshold.level)
        return Setting(self.fit, None if sample.rows is None else np.nan_to_num(sample.rows), np.fmax(excess, 0.0))

    @functools.cached_property
    def observed(self) -> Passings:
        return Passings(self.fit.sample.where, self.fit.sample.sizes).beyond(self._setting.excess)

    @property
    def copies(self) -> list[Passings]:
        """Simulations with the record's gaps, rounding and cap. The last are kept for the next question."""
        key, sample = (self.value, self.seed), self.fit.sample
        if self.fit not in _last or _last[self.fit][0] != key:
            count = np.clip(_STEPS_IN_ALL // len(sample.observed), _FEWEST_COPIES, _MOST_COPIES)
            simulator = self._setting.simulator(len(sample.observed))
            drawn = (sample.with_sizes(*simulator.exceedances(self.seed + 1, index)) for index in range(count))
            _last[self.fit] = key, [Passings(copy.where, copy.sizes).beyond(self._setting.excess) for copy in drawn]
        return _last[self.fit][1]

    def indices(self, years: Years, run: int) -> Float[np.ndarray, "1+copies measures"]:
        """Of the record's complete years, and then of the same years in each copy."""
        each = [passings.by_year(run, years.starts)[:, years.complete] for passings in (self.observed, *self.copies)]
        return index_of(np.array(each))

    def contradiction(self, run: int) -> str | None:
        """Said if the record's spells are clearly longer or shorter than the fit's."""
        own = self.observed.spells(run).duration
        if len(own) < _FEWEST_SPELLS:
            return None if self.value is None else Testimony(self.fit, None, self.seed).contradiction(run)
        drawn = [copy.spells(run).duration for copy in self.copies if len(copy.where)]
        if len(drawn) < 2:
            return f"The record has {len(own):,} such spells, and simulations of the fit have next to none"
        expected, spread = np.concatenate(drawn).mean(), np.std([np.log(each.mean()) for each in drawn], ddof=1)
        if abs(np.log(own.mean() / expected)) < max(np.log(_MATERIAL), _BEYOND_CHANCE * spread):
            return None
        beyond = "the threshold" if self.value is None else f"{self.value:g}"
        return (
            f"The record's {len(own):,} spells beyond {beyond} last {own.mean():.3g} steps on average, and the fit's "
            f"{expected:.3g}"
        )


def remedy_for_spells(fit: Fit) -> str:
    if fit.family.model.kind != "gaussian":
        return "Use model='gaussian', latent='smooth' and max_lag='auto'" + ", or autofit" * (not fit.choices)
    if "smooth" not in fit.family.latent_name:
        return "Use latent='smooth' and max_lag='auto'"
    return "Fit with a threshold near the value of interest, and compare with the record's own spells (jt.clusters)"


def warn_if_spells_contradict(fit: Fit, value: float | None, run: int, seed: int) -> None:
    if fit.sample.record.times is None and (finding := Testimony(fit, value, seed).contradiction(run)):
        warn(f"{finding}, so the record contradicts the fit's episodes. {remedy_for_spells(fit)}.")

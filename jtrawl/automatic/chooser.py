"""The options of a fit that suit a series, each with its reason."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from jtrawl.automatic.search import SHAPE_PRIOR
from jtrawl.automatic.shapes import shape_of
from jtrawl.fitting.results.choices import Choices
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.fitting.sample.resolution import Lattice
from jtrawl.fitting.settings import Settings, is_auto
from jtrawl.likelihood.family import choose_family
from jtrawl.likelihood.lags import background_chi
from jtrawl.series.screening.bounds import find_cap

# A factor of e either way. It only keeps a parameter finite where the data hardly show it.
_WEAK_PRIOR = (1.0, 1.0)
# Wide enough for all that is usual, from rain to great rivers. Only that of the taper says much: clusters are taken
# to keep their length as the level rises, unless the data show otherwise.
_TRAWL_PRIORS = {"rho": (0.2, 0.6), "smoothness": (1.4, 0.4), "power": _WEAK_PRIOR, "taper": (0.0, 1.0)}
# The share of the mean excess from which rounding shows in the margin, and that of ties from which it shows in α.
_COARSE, _MANY_TIES = 0.05, 0.01
# A season changes annual levels only by bunching exceedances, which it does noticeably once it adds this much to χ.
_BUNCHING = 0.03
_WEEKS, _FEWEST_SEASONS = 52, 5
# A rate that jumps from week to week cuts spells short if they last for days, so those get parts of three days.
_SMOOTH_CHI, _FINE_PARTS = 0.75, 122


class Chooser:
    """`options` starts as those that the user gave. Each method adds one, unless it is among them."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given, self.options, self.reasons = given, dict(given), Choices()

    def _choose(self, name: str, value: Any, reason: str) -> None:
        if name not in self.given:
            self.options[name], self.reasons[name] = value, reason

    @property
    def _takes_likelihood_options(self) -> bool:
        return self.given.get("estimator") != "autocovariance"

    @property
    def _minds_ties(self) -> bool:
        """Whether tied neighbours would be read as strong dependence, as they are not level by level."""
        family = choose_family(self.options["model"], self.options.get("latent", Settings.latent))
        return (family.frees_alpha or family.is_gaussian) and not family.latent.depends_on_level

    def _named(self) -> set[str]:
        """The parameters that the user holds or gives a prior."""
        return {name.partition(".")[0] for option in ("fixed", "prior") for name in self.given.get(option) or ()}

    def _allows_tapered(self) -> bool:
        """Whether the options that were given leave room for the Gaussian model's own trawl."""
        settings = Settings(**self.given)
        enough_lags = is_auto(settings.max_lag) or len(settings.paired_lags) >= len(_TRAWL_PRIORS)
        return (
            enough_lags
            and self._takes_likelihood_options
            and "latent" not in self.given
            and "alpha" not in self._named()
        )

    def model(self, sample: Exceedances) -> None:
        shape, tapered = shape_of(sample), self._allows_tapered()
        asks_for_it = tapered and self._named() & (_TRAWL_PRIORS.keys() - {"rho"})
        followed = f"{shape.chi:.0%} of exceedances are followed by another"
        edges = f"{shape.edge:.0%} of the way up the exceedances (smooth paths: {shape.smooth_edge:.0%}, boxes: 50%)"
        if shape.is_weak and "alpha" not in self._named() and not asks_for_it:
            self._choose("model", "transformed", f"transformed: only {followed}, so the paper's model is enough")
        elif not tapered:
            self._choose("model", "general", f"general: {followed}, and alpha sets how tightly they cluster")
        elif shape.is_box and not asks_for_it:
            self._choose("model", "general", f"general: {followed}, in spells that begin and end with a jump, {edges}")
        elif shape.flickers and not asks_for_it:
            again = f"and {shape.second_chi:.0%} two steps later, so the spells flicker, as they do under gamma noise"
            self._choose("model", "general", f"general: {followed} {again}")
        else:
            self._choose("model", "gaussian", f"gaussian: {followed}, in spells that rise from or recede to {edges}")
        if tapered and self.options["model"] == "gaussian":
            self.options["latent"] = "tapered-smooth"
            if "prior" in self.given and "power" not in self._named():  # without a prior it may have no estimate
                self.options["fixed"] = {"power": _TRAWL_PRIORS["power"][0], **(self.given.get("fixed") or {})}
        if "lags" not in self.given:
            self._choose("max_lag", "auto", "")

    def resolution(self, sample: Exceedances, lattice: Lattice | None) -> None:
        if lattice is None:
            self._choose("resolution", None, "none: the values show no rounding")
            return
        changes = np.diff(sample.sizes)[np.diff(sample.where) == 1]
        ties = float(np.sum(changes == 0)) / max(len(changes), 1)
        coarse = lattice.step >= _COARSE * sample.sizes.mean()
        if self._takes_likelihood_options and (coarse or (ties > _MANY_TIES and self._minds_ties)):
            why = "coarse beside the excesses" if coarse else "enough to tie successive values"
            self._choose(
                "resolution", lattice.step, f"{lattice.step:.4g}: the values are rounded to it, which is {why}"
            )
        else:
            self._choose("resolution", None, f"none: steps of {lattice.step:.4g} are too fine to matter")

    def cap(self, sample: Exceedances) -> None:
        if self._takes_likelihood_options and (pile := find_cap(sample.record, sample.sign)) is not None:
            self._choose(
                "cap", pile.value, f"{pile.value:g}: {pile.size:,} values are piled on it, and count as censored"
            )

    def prior(self, on_shape: tuple[float, float]) -> None:
        if self.options["model"] == "original" or not self._takes_likelihood_options:
            return
        priors = {"xi": on_shape}
        if self.options["model"] == "general":
            priors["alpha"] = _WEAK_PRIOR
        elif self.options.get("latent") == "tapered-smooth":
            priors |= _TRAWL_PRIORS
        elif self.given.get("latent", "exponential") == "exponential":
            priors["rho"] = _WEAK_PRIOR
        held = {name.partition(".")[0] for name in self.given.get("fixed") or ()}
        self._choose("prior", {name: prior for name, prior in priors.items() if name not in held}, "")
        usual = "the usual range of shapes, which steadies a short record"
        unusual = "wider than usual because the data point to an unusual shape"
        self._explain_prior(usual if on_shape == SHAPE_PRIOR else unusual)

    def _explain_prior(self, why: str) -> None:
        if "prior" in self.reasons:
            priors = self.options["prior"]
            shape = ["xi {:g} ± {:g}, ".format(*priors["xi"]) + why] if "xi" in priors else []
            others = [name for name in priors if name != "xi"]
            weak = [f"{'weak ones' if others[1:] else 'a weak one'} on {', '.join(others)}"] if others else []
            self.reasons["prior"] = "; ".join(shape + weak) or "none: those parameters are fixed"

    def season(self, sample: Exceedances, events: int) -> None:
        clock = sample.record.clock
        if self.options["model"] == "original" or not self._takes_likelihood_options or "formulas" in self.given:
            return
        if clock is None or clock.per_year < _WEEKS or sample.record.times is not None:
            self.reasons["season"] = "none: it needs regular dates, weekly or finer"
            return
        observed, exceeding = sample.times()
        weeks, exceeding_weeks = ((times / clock.per_year % 1 * _WEEKS).astype(int) for times in (observed, exceeding))
        if len(observed) < _FEWEST_SEASONS * clock.per_year or not np.bincount(weeks, minlength=_WEEKS).all():
            self.reasons["season"] = f"none: it needs {_FEWEST_SEASONS} years, and all parts of the year"
            return
        bunching = background_chi(observed, exceeding, clock.per_year) - len(exceeding) / len(observed)
        if bunching < _BUNCHING or "kappa" in (self.given.get("fixed") or ()):
            self.reasons["season"] = "none: any season bunches the exceedances too little to change annual levels"
            return
        harmonics = _harmonics(weeks, exceeding_weeks, events)
        is_smooth = self.options["model"] == "gaussian" and shape_of(sample).chi > _SMOOTH_CHI
        parts = _FINE_PARTS if is_smooth and clock.per_year >= _FINE_PARTS else _WEEKS
        self.options["formulas"] = {"kappa": f"season({harmonics}, {parts})"}
        self.reasons["season"] = (
            f"{'one harmonic' if harmonics == 1 else 'two harmonics'} in the rate: the time of year alone gives "
            f"{bunching:.0%} of exceedances another next to them"
        )

    def without_season(self) -> None:
        del self.options["formulas"]
        self.reasons["season"] = "none: there is one, but too few events to fit it"


def _harmonics(weeks: np.ndarray, exceeding_weeks: np.ndarray, events: int) -> int:
    """One or two, by the BIC of the weeks in which exceedances fall, with events as the independent units."""
    seen, hits = (np.bincount(listed, minlength=_WEEKS) for listed in (weeks, exceeding_weeks))
    angle = 2 * np.pi * (np.arange(_WEEKS) + 0.5) / _WEEKS
    columns = np.column_stack([np.ones(_WEEKS), *(wave(k * angle) for k in (1, 2) for wave in (np.cos, np.sin))])

    def loglik(rows: np.ndarray) -> float:
        coefficients = np.zeros(rows.shape[1])
        for _ in range(12):  # Poisson regression, with short steps
            expected = seen * hits.sum() / seen.sum() * np.exp(rows @ coefficients)
            step = np.linalg.solve((rows.T * expected) @ rows + np.eye(len(coefficients)), (hits - expected) @ rows)
            coefficients += step / max(np.abs(step).max(), 1)
        return float(hits @ np.log(expected) - expected.sum())

    return 1 + int((loglik(columns) - loglik(columns[:, :3])) * events / hits.sum() > math.log(events))

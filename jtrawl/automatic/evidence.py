"""Comparing the return levels of fits at several thresholds, and the doubt that the choices leave."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.fitting.pairing import Pairing
from jtrawl.fitting.results.result import Fit
from jtrawl.risk.blocks import Block
from jtrawl.risk.model_curve import model_curve

# In clusters a year: a little below the 1 and 2-year levels, then about the 10 and 100-year levels.
_RATES = np.array([1.15, 0.8, 0.1, 0.01])
# A higher threshold overrules a lower one if it moves a level by this many standard errors. It must be plain: there
# are up to six comparisons, and each step up gives away half of the events.
_DISAGREEMENT = 2.0


class Trial(NamedTuple):
    """A fit at one candidate. Its levels are the last two of _RATES, times the tail's sign."""

    pairing: Pairing
    fit: Fit
    events: int
    has_one_year_level: bool
    has_two_year_level: bool
    levels: Float[np.ndarray, " 2"]
    slopes: Float[np.ndarray, "2 size"]

    @property
    def variances(self) -> Float[np.ndarray, " 2"]:
        return np.sum(self.slopes @ self.fit.estimate.free_cov * self.slopes, axis=1)  # type: ignore[no-any-return]

    @property
    def is_usable(self) -> bool:
        return bool(np.isfinite(self.variances).all())


def trial_of(pairing: Pairing, fit: Fit, events: int, steps_per_year: float) -> Trial:
    curve = model_curve(fit, Block(np.array(steps_per_year), None, None))
    excesses, slopes = curve.with_slopes(np.log(_RATES), fit.estimate.free)
    levels = fit.sample.sign * fit.threshold + excesses[2:]
    return Trial(pairing, fit, events, excesses[0] > 0, excesses[1] > 0, levels, slopes[2:])


def disagree(lower: Trial, higher: Trial) -> bool:
    # A fit that happens to find a short tail also finds small errors, so the larger of the two counts.
    variances = np.fmax(lower.variances, higher.variances)
    return bool(((higher.levels - lower.levels) ** 2 > _DISAGREEMENT**2 * variances).any())


def lowest_undisputed(trials: list[Trial]) -> int:
    """Lepski's rule: the lowest threshold that no higher one overrules, as long as it has the 2-year level."""
    place = 0
    while place + 1 < len(trials) and trials[place + 1].has_two_year_level:
        if trials[place].is_usable and not any(disagree(trials[place], higher) for higher in trials[place + 1 :]):
            break
        place += 1
    return place


def doubt_about_threshold(trials: list[Trial], place: int) -> Float[np.ndarray, "2 2"]:
    """A covariance to add to that of ξ and log σ.

    It is the spread of the levels over the chosen threshold and the higher ones, weighted by their events, as in
    Buckland, Burnham and Augustin (1997), less the part that the higher ones' own noise explains.
    """
    chosen, spread = trials[place], np.zeros((2, 2))
    for other in trials[place + 1 :]:
        change = other.levels - chosen.levels
        noise = np.maximum(other.variances - chosen.variances, 0)
        unexplained = np.sign(change) * np.sqrt(np.maximum(change**2 - noise, 0))
        # One change of ξ and one of log σ would move the two levels so.
        shift = np.linalg.solve(chosen.slopes[:, :2], unexplained)
        spread += other.events * np.outer(shift, shift)
    return spread / sum(trial.events for trial in trials[place:])


def shift_by_prior(fit: Fit) -> Float[np.ndarray, " size"]:
    """About how far the prior on ξ has moved each parameter."""
    (centre, spread), cov = fit.settings.prior["xi"], fit.estimate.free_cov
    share_of_data = max(1 - cov[0, 0] / spread**2, 0.2)
    return cov[0] * (centre - fit.estimate.free[0]) / (spread**2 * share_of_data)  # type: ignore[no-any-return]

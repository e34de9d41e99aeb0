"""`autofit`: from a series to a fit, with every choice made and explained."""

import contextlib
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jtrawl.arguments import finite_number
from jtrawl.automatic import evidence
from jtrawl.automatic.candidates import DAILY, Peaks, peaks_of
from jtrawl.automatic.chooser import Chooser
from jtrawl.automatic.evidence import Trial
from jtrawl.covariates.targets import threshold_target
from jtrawl.errors import DataError, JtrawlError, TooFewExceedances
from jtrawl.fitting.fit import announced, estimate_one, fit_of, series_from
from jtrawl.fitting.pairing import Pairing, pair_up
from jtrawl.fitting.results.choices import Choices
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.exceedances import (
    FEWEST_EXCEEDANCES,
    Exceedances,
    check_varies,
    design_for,
    find_exceedances,
    screened_for,
    sign_of,
)
from jtrawl.fitting.sample.resolution import Lattice
from jtrawl.fitting.sample.settling import lattice_of
from jtrawl.fitting.sample.threshold import levelled, regressed
from jtrawl.fitting.settings import Settings
from jtrawl.likelihood.family import choose_family
from jtrawl.likelihood.parameter_map import stationary_map
from jtrawl.maxima.pointer import pointing_out_yearly
from jtrawl.numerics.progress import Progress
from jtrawl.option_groups import takes
from jtrawl.risk import blocks, clustering
from jtrawl.series.record import Record

# Each higher candidate keeps half of the events, down to this many.
_HIGHER_CANDIDATES, _FEWEST_EVENTS = 3, 20
_WIDEST_TAIL = 0.05
_NOTABLE_SHIFT = 0.03  # of ξ; it moves a 100-year level by several per cent
_ORDER = ("threshold", "model", "lags", "resolution", "cap", "season", "prior")


class _Chosen:
    def __repr__(self) -> str:
        return "<chosen>"


CHOSEN: Any = _Chosen()


@dataclasses.dataclass(frozen=True, eq=False)
class _Search:
    """Fits of one record with a constant margin, at any threshold."""

    record: Record
    sign: int
    peaks: Peaks
    lattice: Lattice | None
    chooser: Chooser

    def trial(self, level: float) -> Trial:
        """`level` is a threshold times the tail's sign."""
        options, threshold = self.chooser.options, self.sign * level
        if self.lattice is not None:  # also where the rounding is too fine to model, this takes away most of its bias
            threshold = float(f"{self.lattice.midpoint_beyond(np.array(threshold), self.sign):.12g}")
        labels = stationary_map(choose_family(options["model"], options.get("latent", "exponential"))).labels
        constant: dict[str, Any] = {
            name: {label: value for label, value in (options.get(name) or {}).items() if label in labels}
            for name in (("fixed", "prior") if options.get("formulas") else ())
        }
        settings = dataclasses.replace(Settings(**options | constant), formulas=None)
        pairing = pair_up(find_exceedances(self.record, settings, threshold, None, None), settings)
        fit = fit_of(pairing, estimate_one(pairing))
        return evidence.trial_of(pairing, fit, self.peaks.above(level), self.peaks.steps_per_year)

    def _first(self, level: float) -> tuple[float, Trial]:
        """At `level`, or lower: as far as the 2-year level needs, and within the tail for the 1-year level."""
        trial = self.trial(level)
        while not trial.has_one_year_level and (lower := self.peaks.level_for(1.3 * trial.events + 1)) < level:
            if trial.has_two_year_level and np.mean(self.peaks.values > lower) > _WIDEST_TAIL:
                break
            level, trial = lower, self.trial(lower)
        return level, trial

    def trials(self, level: float) -> list[Trial]:
        level, first = self._first(level)
        levels, trials = [level], [first]
        for halvings in range(1, _HIGHER_CANDIDATES + 1):
            higher = self.peaks.level_for(first.events / 2**halvings)
            if higher > levels[-1] and self.peaks.above(higher) >= _FEWEST_EVENTS:
                with contextlib.suppress(DataError):
                    if (trial := self.trial(higher)).is_usable:
                        levels.append(higher)
                        trials.append(trial)
        if self.chooser.widen_prior([trial.fit for trial in trials[:2]]):
            first, *others = map(self.trial, levels)
            return [first, *(trial for trial in others if trial.is_usable)]
        return trials


def _explain_threshold(trials: list[Trial], place: int, peaks: Peaks, dated: bool) -> str:
    chosen, others = trials[place], trials[place + 1 :]
    fit, listed = chosen.fit, ", ".join(f"{trial.fit.threshold:.4g}" for trial in others)
    events = f"{chosen.events / peaks.years:.2g} events a year" if dated else f"{chosen.events:,} events"
    text = f"{fit.threshold:.5g}, passed by {fit.n_exceedances / fit.n_observed:.2%} of values in {events}: "
    text += "lower ones gave other return levels" if place else "the lowest that is in the tail"
    if not others:
        return text
    verdict = "disagree" if _doubts(trials, place) else "agree"
    return f"{text}. Higher ones ({listed}) {verdict}, and the errors allow for the choice"


def _doubts(trials: list[Trial], place: int) -> tuple[str, ...]:
    chosen = trials[place]
    other = next((trial for trial in trials[place + 1 :] if evidence.disagree(chosen, trial)), None)
    if other is None:
        return ()
    here, there = (trial.fit.sample.sign * trial.levels[-1] for trial in (chosen, other))
    return (
        f"The return levels depend on the threshold: {other.fit.threshold:.4g} gives a 100-year level of about "
        f"{there:.3g} against {here:.3g} here, but is passed too seldom for a 2-year level. For long periods, compare "
        f"with threshold={other.fit.threshold:.4g}.",
    )


def _chosen_fit(
    record: Record, chooser: Chooser, threshold: Any, quantile: Any, covariates: Any
) -> tuple[Pairing, Fit]:
    settings = Settings(**chooser.options)
    pairing = pair_up(find_exceedances(record, settings, threshold, quantile, covariates), settings)
    fit = fit_of(pairing, estimate_one(pairing))
    if fit.status != "ok" and settings.formulas and "formulas" not in chooser.given:
        chooser.without_season()
        return _chosen_fit(record, chooser, threshold, quantile, covariates)
    return pairing, fit


def _without_movement(sample: Exceedances, settings: Settings, covariates: Any) -> Record | None:
    """If the tail shifts or scales, choices are made with that taken out, or a trend would pass for long clusters."""
    if threshold_target(settings.formulas) is None:
        return None
    design = design_for(sample.record, settings, covariates, sample.observed)
    if design is None or design.moved_by is None:
        return None
    return levelled(sample.record, regressed(sample.record, design, sample.observed, sample.quantile), design)


def _with_wider_errors(pairing: Pairing, fit: Fit, chooser: Chooser, trials: list[Trial], place: int) -> Fit:
    """The same estimates, with errors that allow for the threshold having been chosen."""
    estimate, allowance = fit.estimate, np.zeros_like(fit.estimate.free_cov)
    if trials and trials[place].is_usable:
        intercepts = [block.where.start for block in fit.family.margin_blocks[:2]]
        allowance[np.ix_(intercepts, intercepts)] = evidence.doubt_about_threshold(trials, place)
    if "prior" not in chooser.given and "xi" in fit.settings.prior:
        shift = evidence.shift_by_prior(fit)
        if abs(shift[0]) >= _NOTABLE_SHIFT:
            chooser.reasons["prior"] += f". Without it xi would be about {estimate.free[0] - shift[0]:.2f}"
    if not (estimate.has_errors and allowance.any()):
        return fit
    pairing = pairing if estimate.prior is None else pairing.with_prior(estimate.prior)
    pairing = dataclasses.replace(pairing.starting_at(estimate.free), allowance=allowance)
    return fit_of(pairing, estimate_one(pairing, weigh_prior=False))


def choose_and_fit(
    record: Record,
    given: Mapping[str, Any],
    threshold: Any = None,
    quantile: float | None = None,
    covariates: Any = None,
    per_year: float | None = None,
) -> Fit:
    """`autofit` for a checked series and the `given` options of `Settings`. It issues no warning."""
    settings, chooser = Settings(**given), Chooser(given)
    check_varies(record)
    record, sign = screened_for(record, settings), sign_of(settings)
    dated = record.clock is not None or per_year is not None
    steps = per_year or (DAILY if record.clock is None else record.clock.per_year)
    peaks = peaks_of(record, sign, steps)
    searches, level = threshold is None and quantile is None, peaks.lowest_in_tail()
    plain = dataclasses.replace(settings, formulas=None)
    sample = find_exceedances(record, plain, sign * level if searches else threshold, quantile, None)
    if searches and len(sample.where) < FEWEST_EXCEEDANCES:
        raise TooFewExceedances(
            f"Too few values stand out: {len(sample.where)} of {sample.n_observed:,} pass {sample.threshold}, "
            f"the lowest threshold in the tail, and a fit needs {FEWEST_EXCEEDANCES}. Use a longer series, or check "
            "that this is the right column and tail."
        )
    sample.check_size()

    lattice, steady = lattice_of(sample, "auto"), _without_movement(sample, settings, covariates) if searches else None
    if steady is not None:
        peaks = peaks_of(steady, sign, steps)
        level = peaks.lowest_in_tail()
    chooser.model(sample if steady is None else find_exceedances(steady, plain, sign * level, None, None))
    chooser.resolution(sample, lattice)
    chooser.cap(sample)
    chooser.prior()
    trials, place = [], 0
    if searches:
        family = choose_family(chooser.options["model"], settings.latent)
        clustering.prepare(family, blocks.Block(np.array(DAILY), None, None))  # it compiles while the solver does
        trials = _Search(steady or record, sign, peaks, None if steady else lattice, chooser).trials(level)
        place = evidence.lowest_undisputed(trials)
        sample, chooser.reasons["threshold"] = trials[place].fit.sample, _explain_threshold(trials, place, peaks, dated)
        if steady is not None:
            chooser.reasons["threshold"] = f"at the average covariates, {chooser.reasons['threshold']}"
        threshold, quantile = (sample.threshold.level, None) if steady is None else (None, sample.quantile)
    chooser.season(sample, peaks.above(float(np.nanmean(sign * sample.threshold.level))))

    if trials and not chooser.options.get("formulas") and covariates is None:
        pairing, fit = trials[place].pairing, trials[place].fit
    else:
        pairing, fit = _chosen_fit(record, chooser, threshold, quantile, covariates)
        if not trials and chooser.widen_prior([fit]):
            pairing, fit = _chosen_fit(record, chooser, threshold, quantile, covariates)
    fit = _with_wider_errors(pairing, fit, chooser, trials, place)
    if "max_lag" in chooser.reasons:
        chooser.reasons["lags"] = f"{', '.join(map(str, fit.lags))}: as far as the clusters reach"
    estimate = dataclasses.replace(fit.estimate, warnings=fit.warnings + (_doubts(trials, place) if trials else ()))
    return dataclasses.replace(
        fit,
        estimate=estimate,
        choices=Choices({name: chooser.reasons[name] for name in _ORDER if name in chooser.reasons}),
    )


@takes(Settings)
def autofit(
    data: Any,
    threshold: Any = None,
    *,
    quantile: float | None = None,
    times: Any = None,
    covariates: Any = None,
    per_year: float | None = None,
    model: str = CHOSEN,
    max_lag: Any = CHOSEN,
    resolution: Any = CHOSEN,
    cap: Any = CHOSEN,
    formulas: Any = CHOSEN,
    prior: Any = CHOSEN,
    **options: Any,
) -> Fit:
    """Fit a series for its return levels, choosing the threshold, model, lags, resolution, season and prior.

    Any option of `fit` that you give is kept, and None turns a choice off, as in `prior=None`.

    Args:
        data: An array, a list or a pandas Series. NaN is missing, and an absent date is a gap.
        threshold: A number in the data's units, or a Series for one that varies. By default it is chosen, and the
            standard errors and intervals then allow for that choice.
        quantile: Instead of `threshold`, a quantile of the values.
        times: The time of each value, as dates or in steps. They may be irregular.
        covariates: A DataFrame with the other columns that the formulas name, aligned by its index.
        per_year: Time steps in a year, for data without dates. It guides the threshold; by default they are days.

    Returns:
        A `Fit`, whose `choices` say what was chosen and why. Pass it to `check` to see how well it fits.
    """
    named = {
        "model": model,
        "max_lag": max_lag,
        "resolution": resolution,
        "cap": cap,
        "formulas": formulas,
        "prior": prior,
    }
    given = options | {name: value for name, value in named.items() if value is not CHOSEN}
    if given.get("lags") is None:
        given.pop("lags", None)
    if per_year is not None and finite_number("per_year", per_year) <= 0:
        raise JtrawlError(f"per_year is a positive number of time steps in a year, not {per_year!r}.")
    record, threshold, covariates = series_from(data, times, Settings(**given), threshold, covariates)
    with Progress("Choosing a fit"), pointing_out_yearly(record, per_year):
        fit = choose_and_fit(record, given, threshold, quantile, covariates, per_year)
    return announced(fit)

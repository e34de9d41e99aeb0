"""The steps of `autofit`: the threshold, the options, one fit, and the estimates to weigh with it."""

import contextlib
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from jtrawl.automatic.candidates import DAILY, peaks_of, steps_in_year
from jtrawl.automatic.chooser import Chooser
from jtrawl.automatic.search import SHAPE_PRIOR, Search, search
from jtrawl.automatic.weights import weighed
from jtrawl.covariates.targets import threshold_target
from jtrawl.errors import JtrawlError
from jtrawl.fitting.fit import estimate_one, fit_of
from jtrawl.fitting.pairing import Pairing, pair_up
from jtrawl.fitting.results.choices import Choices
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.exceedances import (
    Exceedances,
    check_varies,
    design_for,
    find_exceedances,
    screened_for,
    sign_of,
)
from jtrawl.fitting.sample.settling import lattice_of
from jtrawl.fitting.sample.threshold import levelled, regressed
from jtrawl.fitting.settings import Settings
from jtrawl.fitting.small_sample import plain_cov
from jtrawl.likelihood.family import Family
from jtrawl.notices import collected, rounded
from jtrawl.risk import clustering
from jtrawl.risk.blocks import block_for
from jtrawl.scenarios.scenario import changes_by_year
from jtrawl.series.record import Record
from jtrawl.series.screening.bounds import ceiling_of

_NOTABLE_SHIFT = 0.03  # of ξ; it moves a 100-year level by several per cent
_LEAST_SHARE = 0.2  # of the data beside the prior; with less, the shape without it is a guess
_ORDER = ("threshold", "model", "lags", "resolution", "cap", "season", "prior", "levels")

_prepared: set[Family] = set()


def _without_movement(sample: Exceedances, settings: Settings, covariates: Any) -> Record | None:
    """If the tail shifts or scales, choices are made with that taken out, or a trend would pass for long clusters."""
    if threshold_target(settings.formulas) is None:
        return None
    design = design_for(sample.record, settings, covariates, sample.observed)
    if design is None or design.moved_by is None:
        return None
    return levelled(sample.record, regressed(sample.record, design, sample.observed, sample.quantile), design)


def _explain_threshold(found: Search, dated: bool) -> str:
    chosen, higher = found.chosen, found.evidence.candidates[found.place + 1 :]
    sample = chosen.sample
    events = f"{chosen.rate:.2g} clusters a year" if dated else f"{len(chosen.peaks):,} clusters"
    share = len(sample.where) / sample.n_observed
    text = f"{sample.threshold.level:.5g}, passed by {share:.2%} of values in {events}: "
    text += "lower ones gave other return levels" if found.was_raised else "the lowest that is in the tail"
    if not higher:
        return text
    return f"{text}. Higher ones {'disagree' if _doubts(found) else 'agree'}, and the errors allow for the choice"


def _doubts(found: Search) -> tuple[str, ...]:
    """A higher threshold would be better, but has no 2-year level."""
    best = int(found.evidence.discrepancy.argmin())
    if best == found.place:
        return ()
    other = found.evidence.candidates[best].sample
    here, there = other.sign * np.minimum(
        found.evidence.levels[[found.place, best], -1], ceiling_of(other.record, other.sign)
    )
    return (
        f"The return levels depend on the threshold: the peaks beyond {other.threshold.level:.4g} alone give a "
        f"100-year level of about {rounded(there, 3)}, and those beyond this one {rounded(here, 3)}. But "
        f"they are too few for a 2-year level. For long periods, compare with threshold={other.threshold.level:.4g}.",
    )


def _prepare_levels(pairing: Pairing) -> None:
    """The first time that a family is met, the program for its levels compiles while the solver does."""
    if pairing.family not in _prepared:
        _prepared.add(pairing.family)
        unfitted = Fit(pairing.sample, pairing.settings, None)  # type: ignore[arg-type]
        with collected(), contextlib.suppress(JtrawlError):
            per_year = DAILY if pairing.sample.record.clock is None else None
            clustering.prepare(pairing.family, block_for(unfitted, 1, per_year, None, None, None)[0])


def _chosen_fit(
    record: Record, chooser: Chooser, threshold: Any, quantile: Any, covariates: Any, doubt: np.ndarray | None
) -> Fit:
    """`doubt` is what the choice of the threshold adds to the covariance of ξ and log σ."""
    settings = Settings(**chooser.options)
    pairing = pair_up(find_exceedances(record, settings, threshold, quantile, covariates), settings)
    _prepare_levels(pairing)
    if doubt is not None and settings.model != "original":
        places = [block.where.start for block in pairing.family.margin_blocks[:2]]
        select = np.eye(pairing.family.size)[places] * (pairing.problem.box.held == 0)
        pairing = dataclasses.replace(pairing, allowance=select.T @ doubt @ select)
    fit = fit_of(pairing, estimate_one(pairing))
    if fit.status != "ok" and chooser.options.get("formulas") != chooser.given.get("formulas"):
        chooser.without_season()
        return _chosen_fit(record, chooser, threshold, quantile, covariates, doubt)
    return fit


def _explain_shift(fit: Fit) -> str:
    """About how far the prior has moved ξ."""
    (centre, spread), xi = fit.settings.prior["xi"], fit.estimate.marginal.xi
    alone = centre + (xi - centre) / max(1 - plain_cov(fit)[0, 0] / spread**2, _LEAST_SHARE)
    return f". Without it xi would be about {alone:.2f}" if abs(alone - xi) >= _NOTABLE_SHIFT else ""


def choose_and_fit(
    record: Record,
    given: Mapping[str, Any],
    threshold: Any = None,
    quantile: float | None = None,
    covariates: Any = None,
    per_year: float | None = None,
) -> Fit:
    """`autofit` for a checked series and the `given` options of `Settings`. The fit holds its warnings."""
    settings, chooser, steps = Settings(**given), Chooser(given), steps_in_year(record, per_year)
    check_varies(record)
    record, sign = screened_for(record, settings), sign_of(settings)
    peaks, searches, doubt = peaks_of(record, sign, steps), threshold is None and quantile is None, None
    plain = dataclasses.replace(settings, formulas=None)
    sample = find_exceedances(record, plain, sign * peaks.lowest_in_tail if searches else threshold, quantile, None)
    own, found = sample, None
    if searches:
        steady = _without_movement(sample, settings, covariates)
        peaks = peaks if steady is None else peaks_of(steady, sign, steps)
        found = search(steady or record, sign, peaks, None, settings.cap)
        own, doubt = found.chosen.sample, found.evidence.doubt(found.place)
        reason = _explain_threshold(found, record.clock is not None or per_year is not None)
        if steady is None:
            sample, threshold, chooser.reasons["threshold"] = own, own.threshold.level, reason
        else:
            quantile, chooser.reasons["threshold"] = own.quantile, f"at the average covariates, {reason}"
    else:
        sample.check_size()
        if not sample.threshold.varies:
            found = search(record, sign, peaks, [sign * sample.threshold.level], settings.cap)

    chooser.model(own)
    chooser.resolution(sample, lattice_of(sample, "auto"))
    chooser.cap(sample)
    chooser.prior(found.prior if found else SHAPE_PRIOR)
    chooser.season(own, peaks.above(float(np.nanmean(sign * own.threshold.level))))
    fit, weighing = _chosen_fit(record, chooser, threshold, quantile, covariates, doubt), None

    if "max_lag" in chooser.reasons:
        chooser.reasons["lags"] = f"{', '.join(map(str, fit.lags))}: as far as the clusters reach"
    if "prior" in chooser.reasons and "xi" in fit.settings.prior:  # otherwise the shape is the user's business
        chooser.reasons["prior"] += _explain_shift(fit) if fit.estimate.has_errors else ""
        if found and not (changes_by_year(fit) or fit.sample.threshold.varies or settings.fixed):
            weighing, chooser.reasons["levels"] = weighed(found, peaks)
    estimate = dataclasses.replace(fit.estimate, warnings=fit.warnings + (_doubts(found) if found and searches else ()))
    choices = Choices({name: chooser.reasons[name] for name in _ORDER if name in chooser.reasons})
    return dataclasses.replace(fit, estimate=estimate, choices=choices, weighing=weighing)

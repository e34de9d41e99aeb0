"""What to do about a check that fails, and what all of the checks add up to."""

from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

from jtrawl.checks.forms import moving_form
from jtrawl.fitting.results.result import Fit
from jtrawl.series.screening.stretches import flaws_of
from jtrawl.storms.testimony import remedy_for_spells


def _terms(formula: str) -> list[str]:
    return [part.strip() for part in formula.split("+")]


def _with_formula(fit: Fit, terms: dict[str, str], instead_of: Collection[str] = ()) -> str:
    """The option that adds a term to the formulas of some parameters, and takes it from those of others."""
    formulas = dict(fit.settings.formulas)
    for target in formulas.keys() & instead_of:
        formulas[target] = " + ".join(part for part in _terms(formulas[target]) if part not in terms.values())
    formulas = {target: formula for target, formula in formulas.items() if formula}
    for target, term in terms.items():
        kept = _terms(formulas.get(target, ""))
        kept = [part for part in kept if part and not (part.startswith("season(") and term.startswith("season("))]
        formulas[target] = " + ".join([*kept, term])
    return "model='general', " * (fit.settings.model == "original") + f"formulas={formulas}"


def for_margin(fit: Fit, share: float, observed: float, rounded: bool) -> str:
    remedy = "Use resolution='auto'" if rounded else "Use a more extreme threshold"
    held = " or free xi" * ("xi" in fit.settings.fixed)
    return f"The fit expects {share:.0%} of the excesses to pass a certain size, and {observed:.1%} do. {remedy}{held}."


def for_clustering(fit: Fit, finding: str, reach: int, season_fails: bool, large: bool, too_smooth: bool) -> str:
    if season_fails and not large:
        remedy = "Follow the advice on the season first"
    elif not fit.family.is_gaussian and (not fit.family.frees_alpha or "alpha" in fit.settings.fixed):
        remedy = "Use model='general' with max_lag='auto'"
    elif fit.max_lag < reach:
        remedy = "Use max_lag='auto'"
    elif too_smooth:
        remedy = (
            "The series is smoother from step to step than the model can be. That matters for the lengths of spells, "
            f"and for return levels only if the extremal index fails too. {remedy_for_spells(fit)}"
        )
    elif season_fails:
        remedy = "Follow the advice on the season first"
    elif fit.family.is_gaussian and not fit.family.latent.depends_on_level:
        remedy = "Try latent='tapered-smooth', whose clusters change with the level"
    elif fit.family.latent_name == "exponential":
        remedy = "Try latent='sum-exponential', or a more extreme threshold"
    else:
        remedy = "Use a more extreme threshold"
    return f"{finding}. {remedy}."


def for_season(fit: Fit, harmonics: dict[str, int]) -> str:
    what = " and ".join({"kappa": "rate", "sigma": "size"}[target] for target in harmonics)
    what = f"{what} of exceedances {'changes' if len(harmonics) == 1 else 'change'}"
    if fit.sample.record.clock is None:
        return f"The {what} through the year. Give dates, and formulas with season(1)."
    terms = {target: f"season({order})" for target, order in harmonics.items()}
    return f"The {what} through the year more than the fit allows. Use {_with_formula(fit, terms)}."


def _for_moving_tail(fit: Fit, more_extreme: bool) -> str | None:
    """If the data support a shift or a factor, and the fit can take one."""
    sample = fit.sample
    if sample.record.clock is None or (sample.threshold.varies and sample.moved_by is None):
        return None
    if "trend" in fit.settings.formulas.get(sample.moved_by or "", "") or (form := moving_form(sample)) is None:
        return None
    form, moves = sample.moved_by or form, "rises" if more_extreme == (sample.sign > 0) else "falls"
    needs_quantile = sample.threshold.quantile is None and "threshold" not in fit.choices
    return (
        f"Over the record the whole tail {moves}{' in proportion' * (form == 'factor')}, by a trend or a slow swing. "
        f"Use {f'quantile={sample.quantile:.4g}, ' * needs_quantile}"
        f"{_with_formula(fit, {form: 'trend'}, instead_of=('kappa', 'sigma'))}."
    )


def for_trend(fit: Fit, changes: dict[str, float]) -> str:
    if moving := _for_moving_tail(fit, sum(changes.values()) > 0):
        return moving
    moves = [f"the {'rate' if t == 'kappa' else 'size'} {'rises' if c > 0 else 'falls'}" for t, c in changes.items()]
    finding = f"Over the record {' and '.join(moves)}, by a trend or a slow swing"
    if fit.sample.record.clock is None:
        return f"{finding}. Give the time as a covariate, or fit the later part alone."
    return f"{finding}. Use {_with_formula(fit, dict.fromkeys(changes, 'trend'))}."


class Verdict(NamedTuple):
    grade: str  # "sound", "caution" or "unsound"
    text: str


# A trend is hard to detect and costly to miss, so it is mentioned on less evidence than fails the check.
_HINT_OF_TREND = 0.05
_SUBJECTS = {
    "margin": "the spread of the excesses",
    "chi": "the clustering",
    "extremal_index": "the length of the most extreme clusters",
    "spells": "the length of spells",
    "season": "the season",
    "annual_maxima": "the annual extremes",
}


def verdict(fit: Fit, table: pd.DataFrame | None, warnings: list[str], contradicted: bool) -> Verdict:
    """On the return levels. The annual extremes are what those are about, so they count for most."""
    if flaws_of(fit.sample.record):
        return Verdict("unsound", "Do not rely on these return levels: the values do not all measure the same thing.")
    if contradicted:
        return Verdict("unsound", "Do not rely on these return levels: the record's own years contradict them.")
    if not fit.estimate.has_errors or table is None:
        return Verdict("unsound", "Do not rely on this fit: it has no standard errors, or could not be checked.")
    failed = [name for name in table.index if not table.loc[name, "passed"]]
    confirmed = "annual_maxima" in table.index and "annual_maxima" not in failed
    if confirmed:
        parts = ["The return levels agree with the record's annual extremes."]
    elif "annual_maxima" in table.index:
        parts = []
    elif fit.sample.censored.any():
        parts = [f"The record's years cannot confirm levels beyond {fit.sample.cap:g}, where its values stop."]
    else:
        parts = ["The record has too few whole years to confirm return levels."]
    if missed := [_SUBJECTS[name] for name in failed if name in _SUBJECTS]:
        listed = " and ".join(filter(None, [", ".join(missed[:-1]), missed[-1]]))
        parts.append(f"The fit misses some of {listed}" + (", but too little to show in them." if confirmed else "."))
    if "trend" in failed:
        parts.append("The extremes change over the record, so the levels describe its average and not its end.")
    if not failed:
        parts.append("Every check passes.")
    if "trend" not in failed and (p_value := table.loc["trend", "p_value"]) <= _HINT_OF_TREND:
        parts.append(f"There are signs of a trend (p = {p_value:.2g}), and the levels do not follow it.")
    if warnings:
        parts.append(f"Read the warning{'s' * (len(warnings) > 1)} below before you use them.")
    return Verdict("sound" if confirmed and not warnings and "trend" not in failed else "caution", " ".join(parts))

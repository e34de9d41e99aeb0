"""The page for a fit over a threshold: the answers, how far to trust them, and then the method."""

import functools
import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from jtrawl.checks.bands import FEW_SIMULATIONS
from jtrawl.checks.check import check
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.notices import collected
from jtrawl.numerics.progress import Progress
from jtrawl.option_groups import picked
from jtrawl.plot import fits
from jtrawl.plot.pages import answers, method, page, verdicts
from jtrawl.plot.panel import misfit_panels
from jtrawl.risk import annual
from jtrawl.risk.periods import RiskOptions
from jtrawl.scenarios.scenario import changes_by_year
from jtrawl.uncertainty.comparison import compare
from jtrawl.uncertainty.confint import confint
from jtrawl.uncertainty.options import IntervalOptions

_CHECKS = {
    "margin": "Sizes of the excesses",
    "chi": "One exceedance after another",
    "extremal_index": "Clusters of the most extreme values",
    "spells": "Lengths of spells",
    "season": "Season",
    "trend": "Trend",
    "annual_maxima": "Annual extremes",
}


def _about(fit: Fit) -> str:
    record = fit.sample.record
    first, last = (str(label).removesuffix(" 00:00:00") for label in record.labels()[[0, -1]])
    step = f", one every {record.clock.step.removeprefix('1 ')}" if record.clock and record.times is None else ""
    units = "" if record.units else " Levels are in the units of the record."
    return page.paragraph(f"{fit.n_observed:,} values from {first} to {last}{step}.{units}", "aside")


def _checks(table: pd.DataFrame) -> str:
    shown = table[["passed", "p_value", "observed", "expected"]].rename(index=_CHECKS, columns={"p_value": "p"})
    shown["passed"] = shown["passed"].map({True: "yes", False: "no"})
    failed = table.loc[~table["passed"], "advice"].rename(index=_CHECKS)
    found = [f"{name}: {verdicts.finding_and_remedy(text)[0]}" for name, text in failed.items()]
    text = f"A check fails at p ≤ {annual.SIGNIFICANCE}, and in a long record even a small misfit does."
    notes = "".join(page.paragraph(each, "aside") for each in found)
    return page.paragraph(text) + page.table(shown, "{:.3g}", "wraps") + notes


def _comparison(fit: Fit, alternatives: Sequence[Fit]) -> str:
    columns = ["CLIC", "above the best", "log-likelihood", "penalty", "status"]
    text = (
        "CLIC is the counterpart of AIC for a pairwise likelihood, and lower is better. Each value is counted several "
        "times, so a difference means less than the same difference in AIC."
    )
    return page.paragraph(text) + page.table(compare(fit, *alternatives).set_axis(columns, axis=1), "{:.1f}")


def _parameters(fit: Fit, intervals: IntervalOptions) -> str:
    shown = f"<section>{fit._repr_html_()}</section>"
    if not fit.estimate.has_errors:
        return shown
    limits = confint(fit, **vars(intervals))
    return shown + page.paragraph(f"Their {intervals.level:.0%} intervals:") + page.table(limits)


def _diagnostics(fit: Fit, seed: int, options: dict[str, Any]) -> str:
    return (
        page.paragraph("Where the data leave a shaded band over a whole stretch, the model misses something there.")
        + page.drawing(functools.partial(fits.exceedances, fit), (8, 2.6))
        + page.panels(misfit_panels(fit, seed, options))
    )


def series_report(
    fit: Fit, path: str | os.PathLike[str], periods: list[float], alternatives: Sequence[Fit], **options: Any
) -> str:
    """As `report`."""
    intervals, per_year, record = picked(IntervalOptions, options), options.get("per_year"), fit.sample.record
    picked(RiskOptions, options).checked(periods)
    with collected() as raised, Progress("Report"):
        checks = missing = None
        try:
            levels = answers.levels(fit, periods, options)
        except JtrawlError as error:
            levels = page.paragraph(missing := f"There are no return levels. {error}", "lead")
        try:
            checks = check(fit, per_year=per_year, n_boot=FEW_SIMULATIONS, seed=intervals.seed)
        except DataError as error:
            raised.append(str(error))
        against = annual.contradictions(fit, per_year)
        has_trend = bool(against.of_trend) or (checks is not None and not checks.loc["trend", "passed"])
        last_year, now = answers.last_year_levels(fit, periods, options) if has_trend else ("", None)
        spells, doubts = answers.spells(fit, options)
        parameters, diagnostics = _parameters(fit, intervals), _diagnostics(fit, intervals.seed, options)
    notes = [note for note in page.all_warnings(fit.warnings, raised) if note != against.of_trend]
    of_levels = verdicts.of_levels(fit, checks, notes, against.of_years is not None, has_trend)
    if missing and of_levels.grade != "unsound":
        of_levels = page.Verdict("Return levels", "unknown", missing)
    others = [
        verdicts.of_spells(fit, checks, doubts, of_levels),
        verdicts.of_future(checks, against.of_trend, now, changes_by_year(fit)),
        verdicts.of_season(fit, checks),
    ]
    found = [of_levels, *filter(None, others)]
    page.write_page(
        path,
        f"Extremes of {record.label}" if record.name else "Extremes",
        _about(fit),
        page.alarm(of_levels),
        levels,
        page.verdicts(found, notes),
        page.section("Return levels for the last year", last_year),
        page.section("Spells and durations", spells),
        page.section("Method", method.method_of(fit, intervals, was_checked=checks is not None)),
        page.section("Parameters", parameters),
        page.section("Checks", "" if checks is None else _checks(checks)),
        page.section("Comparison", _comparison(fit, alternatives) if alternatives else ""),
        page.section("Diagnostics", diagnostics),
        method.to_repeat(record.values, {"periods": periods} | options, method.calls_for(fit, per_year)),
    )
    return page.as_text(found, notes)

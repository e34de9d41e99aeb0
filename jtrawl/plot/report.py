"""One HTML page about a fit."""

import math
import os
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from jtrawl import __version__
from jtrawl.arguments import number_list
from jtrawl.atomic import check_target
from jtrawl.checks import advice
from jtrawl.checks.check import check
from jtrawl.durations.result import DurationFit
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.maxima.result import MaximaFit
from jtrawl.notices import collected
from jtrawl.numerics.progress import Progress
from jtrawl.option_groups import picked, takes
from jtrawl.plot import page
from jtrawl.plot.page import image, paragraph, write_page
from jtrawl.plot.panel import diagnostics
from jtrawl.plot.trends import trend_section
from jtrawl.plot.yearly_report import yearly_report
from jtrawl.risk import annual
from jtrawl.risk.gev import gev_levels
from jtrawl.risk.periods import RiskOptions
from jtrawl.risk.questions import return_level, shortest_period
from jtrawl.scenarios.scenario import changes_by_year
from jtrawl.scenarios.year import steps_per_year
from jtrawl.series.values import is_instance
from jtrawl.uncertainty.comparison import compare
from jtrawl.uncertainty.confint import confint
from jtrawl.uncertainty.options import IntervalOptions

_METHODS = {
    "adjusted": "the adjusted likelihood",
    "posterior": "the posterior",
    "bootstrap": "a parametric bootstrap",
    "block": "a block bootstrap",
    "profile": "the adjusted profile likelihood",
    "wald": "the sandwich covariance",
}


def _return_levels(fit: Fit, periods: list[float], options: dict[str, Any]) -> str:
    risk = picked(RiskOptions, options)
    try:
        shortest = shortest_period(fit, risk)
        table = return_level(fit, [period for period in periods if period > shortest] or periods, **options)
    except JtrawlError as error:
        return paragraph(f"There are no return levels. {error}")
    meaning = "highest value of a year exceeds" if fit.sample.sign > 0 else "lowest value of a year falls below"
    sentences = [
        "The T-year level is the one that is passed once in T years on average, a cluster counting once."
        if risk.recurrence
        else f"The T-year level is the one that the {meaning} with probability 1/T, allowing for clusters."
    ]
    year = table.pop("year").iloc[0] if "year" in table else None
    if year is not None and changes_by_year(fit):
        sentences.append(f"These are for {year}.")
    if risk.predictive:
        sentences.append("That chance is averaged over the uncertainty of the parameters.")
    if len(table) < len(periods):
        sentences.append(f"Periods under {shortest:.3g} years are too short for this threshold.")
    if risk.per_year is not None:
        part = ", the part of it that the record covers" * (risk.per_year == "observed")
        sentences.append(f"A year counts as {steps_per_year(fit, risk.per_year):,.6g} time steps{part}.")
    sentences.append(f"The limits are those of a {table.attrs['level']:.0%} interval.")
    if (gev := gev_levels(fit, table.index.to_numpy(float), risk)) is not None:
        table["GEV"] = gev
        years = len(annual.years_of(fit, risk.per_year).maxima)
        sentences.append(f"For comparison, the last column is a GEV fitted by L-moments to {years} annual extremes.")
    decimals = 3 - math.floor(math.log10(table["level"].abs().max() or 1))  # four digits for the largest level
    digits = f"{{:,.{max(decimals, 0)}f}}"
    return paragraph(" ".join(sentences)) + page.table(table.rename_axis("period (years)"), digits)


def _checks(table: pd.DataFrame) -> str:
    shown = table.assign(passed=table["passed"].map({True: "yes", False: "no"})).rename(columns={"p_value": "p"})
    text = (
        f"A check fails at p ≤ {annual.SIGNIFICANCE}. In a long record even a small misfit does. For return levels, "
        "the annual maxima count for most." + f" {advice.AS_FLAGS}" * any("=" in remedy for remedy in table["advice"])
    )
    return (
        "<h2>Checks</h2>"
        + paragraph(text)
        + page.table(shown.rename(index=lambda name: name.replace("_", " ")), "{:.3g}", "checks")
    )


def _comparison(fit: Fit, alternatives: Sequence[Fit]) -> str:
    table = compare(fit, *alternatives).set_axis(
        ["CLIC", "above the best", "log-likelihood", "penalty", "status"], axis=1
    )
    text = (
        "A lower CLIC is better. A pairwise likelihood counts each value several times, so a difference means less "
        "than the same difference in AIC."
    )
    return "<h2>Comparison</h2>" + paragraph(text) + page.table(table, "{:.1f}")


@takes(RiskOptions, IntervalOptions)
def report(
    fit: Any,
    path: str | os.PathLike[str],
    *,
    alternatives: Sequence[Fit] = (),
    periods: Sequence[float] = (2, 5, 10, 20, 50, 100),
    **options: Any,
) -> str:
    """Write one HTML page, with no scripts or outside resources, that opens with a verdict on the fit.

    It holds the warnings, the return levels beside a GEV's, the estimates, the checks and the diagnostic figures.

    Args:
        fit: The result of `fit`, `autofit`, `posterior`, `fit_network`, `fit_maxima` or `fit_durations`.
        path: The file to write.
        alternatives: Other fits of the same exceedances, to rank it against.
        periods: Return periods in years.

    Returns:
        The verdict, and any warnings after it.
    """
    if is_instance(fit, "jtrawl.networks.network", "Network"):  # without importing it, which is slow
        from jtrawl.plot.network_report import network_report

        return network_report(fit, path, periods=periods, **options)
    check_target(path)
    if isinstance(fit, MaximaFit | DurationFit):
        if alternatives:
            raise JtrawlError("Only fits over a threshold can be ranked against alternatives. Leave them out.")
        return yearly_report(fit, path, number_list("periods", periods), **options)
    name, wanted = require_fit(fit).sample.record.name, number_list("periods", periods)
    method, per_year = picked(IntervalOptions, options), options.get("per_year")
    with collected() as raised, Progress("Report"):
        limits = confint(fit, **vars(method))
        levels, checks = _return_levels(fit, wanted, options), None
        try:
            checks = check(fit, per_year=per_year, seed=method.seed)
        except DataError as error:
            raised.append(str(error))
        trend = trend_section(fit, checks, wanted, options)
        panel = image(diagnostics(fit, Figure(layout="constrained"), **options), "Diagnostic figures")
    later = [message for message in raised if not any(own in message for own in fit.warnings)]
    notes = list(dict.fromkeys([*fit.warnings, *later]))
    grade, verdict = advice.verdict(fit, checks, notes, annual.contradictions(fit, per_year).of_years is not None)
    if trend is not None:
        verdict, levels = f"{verdict} {trend.summary}", levels + trend.html
    how = f"{method.level:.0%} intervals, here and above, from {_METHODS[limits.attrs['method']]}:"
    labels = fit.sample.record.labels()
    body = f"""{paragraph(verdict, f"verdict {grade}")}
{"".join(paragraph(note, "warning") for note in notes)}
{paragraph(f"The record runs from {labels[0]} to {labels[-1]}.".replace(" 00:00:00", ""))}
<h2>Return levels</h2>{levels}
<h2>Fit</h2><section>{fit._repr_html_()}</section>
{paragraph(how) + page.table(limits) if fit.estimate.has_errors else ""}
{"" if checks is None else _checks(checks)}
{_comparison(fit, alternatives) if alternatives else ""}
<h2>Diagnostics</h2>
{paragraph("Where the data leave a shaded band over a whole stretch, the model misses something there.")}{panel}"""
    heading = f"Extremes of {fit.sample.record.label}" if name else "Extremes"
    write_page(path, heading, body, f"Made by jtrawl {__version__} with seed {method.seed}.")
    return "\n".join([verdict, *(f"Warning: {note}" for note in notes)])

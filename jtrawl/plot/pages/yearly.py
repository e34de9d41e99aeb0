"""The page for a fit to yearly extremes or to durations."""

import functools
import os
from typing import Any

import pandas as pd

from jtrawl.durations.result import DurationFit
from jtrawl.maxima import summary
from jtrawl.maxima.result import MaximaFit
from jtrawl.notices import collected
from jtrawl.plot import yearly
from jtrawl.plot.pages import method, page
from jtrawl.plot.pages.levels import headline, level_table, meaning
from jtrawl.plot.pages.page import Verdict
from jtrawl.risk.questions import return_level

_LONGEST = 200


def _verdict(fit: MaximaFit | DurationFit, notes: list[str]) -> Verdict:
    years, judged = len(fit.extremes), functools.partial(Verdict, "Return levels")
    if isinstance(fit, MaximaFit) and fit.status != "ok":
        return judged("unsound", f"Do not rely on these levels: a GEV has no proper fit to these {years} years.")
    if notes:
        return judged("caution", "Use these levels with care, for the reasons in the warnings.")
    text = f"These levels come from a GEV, and the {years} years of the record gave no cause for a warning."
    return judged("sound", text)


def _of_maxima(fit: MaximaFit, levels: pd.DataFrame, options: dict[str, Any]) -> tuple[str, str]:
    """The answer, and what follows the verdict."""
    problem, prior, peaks = fit.problem, fit.estimate.prior, fit.problem.peaks
    numbers = level_table(levels, peaks.units) + page.paragraph(meaning(levels, problem.sign), "aside")
    answer = (
        page.paragraph(summary.description(fit)[0] + ".", "aside")
        + page.paragraph(headline(levels, peaks.units, levels["year"].iloc[0] if "year" in levels else None), "lead")
        + page.beside(numbers, page.drawing(lambda ax: yearly.maxima_levels(fit, ax, _LONGEST, options)))
    )
    words = (
        f"A generalised extreme value law (GEV) was fitted with {method.SOFTWARE} to {len(peaks.values)} yearly "
        f"{summary.kind_of(fit)}{' and the historical floods' * bool(problem.history.periods)}, by maximum likelihood"
        + ("." if prior is None else " with a normal prior of {:g} ± {:g} on its shape.".format(*prior))
        + "".join(f" It varies in time, as {target} ~ {formula}." for target, formula in problem.formulas.items())
        + f" The levels have {levels.attrs['level']:.0%} intervals, from the {levels.attrs['method']}."
    )
    return answer, (
        page.section("The record", page.drawing(functools.partial(yearly.maxima_record, fit), (7, 3.2)))
        + page.section("Method", page.quotation(words))
        + page.section("Parameters", page.preformatted(summary.as_text(fit, with_warnings=False)))
        + method.to_repeat(peaks.values, {"periods": levels.index.tolist()} | options)
    )


def _of_durations(fit: DurationFit, levels: pd.DataFrame, options: dict[str, Any]) -> tuple[str, str]:
    periods = levels.index.get_level_values("period")[: len(levels) // len(fit.steps)].tolist()
    cells = page.with_limits(levels, page.digits_for(levels["level"])).to_numpy().reshape(-1, len(periods))
    table = pd.DataFrame(cells, fit.durations.rename("Duration"), [f"{period:g} years" for period in periods])
    kind, ends = "totals" if fit.how == "sum" else "means", sorted({min(periods), max(periods)})
    text = f"Levels of the {kind} over each duration, with {levels.attrs['level']:.0%} intervals."
    answer = (
        page.paragraph(text, "lead")
        + page.table(table, css="wraps")
        + page.paragraph(meaning(levels, fit.law.sign), "aside")
        + page.pair(
            page.drawing(functools.partial(yearly.durations, fit, periods=ends, **options)),
            page.drawing(lambda ax: yearly.duration_levels(fit, ax, _LONGEST, options)),
        )
    )
    words = (
        f"For each duration, the most extreme of the running {kind} in each of {len(fit.extremes)} years was given a "
        f"generalised extreme value law (GEV), with {method.SOFTWARE}. The durations share what they show of the "
        "law, and their levels are brought into order where they would cross."
    )
    return answer, (
        page.section("Method", page.quotation(words))
        + page.section("Parameters", page.preformatted(fit.summary()))
        + method.to_repeat(None, {"periods": periods} | options)
    )


def yearly_report(
    fit: MaximaFit | DurationFit, path: str | os.PathLike[str], periods: list[float], **options: Any
) -> str:
    """As `report`."""
    with collected() as raised:
        levels = return_level(fit, periods, **options)
        if isinstance(fit, MaximaFit):
            label, (answer, rest) = fit.problem.peaks.label, _of_maxima(fit, levels, options)
        else:
            label, (answer, rest) = fit.label, _of_durations(fit, levels, options)
    notes = page.all_warnings(fit.warnings, raised)
    found = [_verdict(fit, notes)]
    heading = "Extremes" if label == "Value" else f"Extremes of {label}"
    page.write_page(path, heading, page.alarm(found[0]), answer, page.verdicts(found, notes), rest)
    return page.as_text(found, notes)

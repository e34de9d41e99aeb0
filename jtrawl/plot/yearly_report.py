"""The report's page for a fit to yearly extremes or to durations."""

import html
import math
import os
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from jtrawl import __version__
from jtrawl.durations.result import DurationFit
from jtrawl.maxima import summary
from jtrawl.maxima.result import MaximaFit
from jtrawl.notices import collected
from jtrawl.plot import page, yearly
from jtrawl.risk.questions import return_level

_LONGEST = 200


def _meaning(table: pd.DataFrame, sign: int) -> str:
    extreme = "highest value of a year exceeds" if sign > 0 else "lowest value of a year falls below"
    sentences = [
        "The T-year level is the one that is passed once in T years on average."
        if table.attrs["recurrence"]
        else f"The T-year level is the one that the {extreme} with probability 1/T.",
        "That chance is averaged over the uncertainty of the parameters." * table.attrs["predictive"],
        f"These are for {table['year'].iloc[0]}." if "year" in table else "",
        f"The limits are those of a {table.attrs['level']:.0%} interval.",
    ]
    return " ".join(filter(None, sentences))


def _levels(table: pd.DataFrame, fit: MaximaFit | DurationFit) -> str:
    digits = f"{{:,.{max(3 - math.floor(math.log10(table['level'].abs().max() or 1)), 0)}f}}"
    if isinstance(fit, MaximaFit):
        return page.table(table[["level", "lower", "upper"]].rename_axis("period (years)"), digits)
    cells = table.map(digits.format).agg("{0[level]} ({0[lower]} to {0[upper]})".format, axis=1)
    periods = table.index.get_level_values("period")[: len(table) // len(fit.steps)]
    names = [f"{period:g} years" for period in periods]
    return page.table(pd.DataFrame(cells.to_numpy().reshape(-1, len(names)), fit.durations, names))


def _verdict(fit: MaximaFit | DurationFit, notes: list[str]) -> tuple[str, str]:
    years = len(fit.extremes)
    if isinstance(fit, MaximaFit) and fit.status != "ok":
        return "unsound", f"Do not rely on these levels: a GEV has no proper fit to these {years} years."
    if notes:
        return "caution", f"Use these levels with care: they rest on {years} years, and there are warnings."
    return "", f"These levels come from a GEV, and the {years} years of the record gave no cause for a warning."


def yearly_report(
    fit: MaximaFit | DurationFit, path: str | os.PathLike[str], periods: Sequence[float], **options: Any
) -> str:
    """As `report`."""
    figure = Figure((11, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    with collected() as raised:
        table = return_level(fit, periods, **options)
        if isinstance(fit, MaximaFit):
            label, sign, text = fit.problem.peaks.label, fit.problem.sign, summary.as_text(fit, with_warnings=False)
            yearly.maxima_levels(fit, left, _LONGEST, options)
            yearly.maxima_record(fit, right)
        else:
            label, sign, text = fit.label, fit.law.sign, fit.summary()
            yearly.durations(fit, left, periods=sorted({min(periods), max(periods)}), **options)
            yearly.duration_levels(fit, right, _LONGEST, options)
    later = [message for message in raised if not any(own in message for own in fit.warnings)]
    notes = list(dict.fromkeys([*fit.warnings, *later]))
    grade, verdict = _verdict(fit, notes)
    body = f"""{page.paragraph(verdict, f"verdict {grade}")}
{"".join(page.paragraph(note, "warning") for note in notes)}
<h2>Return levels</h2>{page.paragraph(_meaning(table, sign))}{_levels(table, fit)}
{page.image(figure, "Return levels beside the record")}
<h2>Fit</h2><pre>{html.escape(text)}</pre>"""
    heading = "Extremes" if label == "Value" else f"Extremes of {label}"
    page.write_page(path, heading, body, f"Made by jtrawl {__version__} with seed {options.get('seed', 0)}.")
    return "\n".join([verdict, *(f"Warning: {note}" for note in notes)])

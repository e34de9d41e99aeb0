"""One self-contained HTML page about a fit."""

import base64
import html
import io
import os
import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from jtrawl import __version__
from jtrawl.analysis.risk import return_level, shortest_period
from jtrawl.analysis.year import PerYear, steps_per_year
from jtrawl.arguments import number_list
from jtrawl.atomic import check_target, write_text
from jtrawl.errors import JtrawlError, JtrawlWarning
from jtrawl.fitting.result import Fit, require_fit
from jtrawl.fitting.summary import as_html
from jtrawl.plot.panel import diagnostics
from jtrawl.uncertainty.comparison import compare
from jtrawl.uncertainty.confint import confint
from jtrawl.uncertainty.intervals import DRAWS

_METHODS = {
    "bootstrap": "a studentised parametric bootstrap",
    "block": "a studentised block bootstrap",
    "profile": "the adjusted profile likelihood",
    "wald": "the sandwich covariance",
}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto }
th, td { padding: .2rem .8rem; text-align: right; white-space: nowrap } th:first-child { text-align: left }
thead th { border-bottom: 1px solid #888 } tbody tr:nth-child(even) { background: #f5f5f5 }
tbody th { font-weight: 500 }
img { max-width: 100% } footer { margin-top: 2rem; color: #666; font-size: .85rem }
.warning { background: #fff3e6; border-left: 4px solid #d55e00; padding: .5rem .8rem }
section .warning { display: none }
"""


def _paragraph(text: str, css: str = "") -> str:
    return f"<p class='{css}'>{html.escape(text)}</p>"


def _table(frame: pd.DataFrame, digits: str = "{:.4g}") -> str:
    flat = frame.rename_axis(index=None, columns=frame.index.name)
    return str(flat.to_html(border=0, na_rep="none", float_format=digits.format, escape=True, justify="right"))


def _image(figure: Figure, description: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130)
    return f"<img alt='{description}' src='data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}'>"


def _return_levels(fit: Fit, periods: list[float], options: dict[str, Any]) -> str:
    try:
        scenario = {name: options[name] for name in ("per_year", "year", "covariates")}
        shortest = shortest_period(fit, **scenario)
        table = return_level(fit, [period for period in periods if period > shortest] or periods, **options)
    except JtrawlError as error:
        return _paragraph(f"There are no return levels. {error}")
    year = f" These are for {table.pop('year').iloc[0]}." if "year" in table else ""
    skipped = f" Periods under {shortest:.3g} years are too short for this threshold." * (len(table) < len(periods))
    meaning = "highest value of a year exceeds" if fit.sample.sign > 0 else "lowest value of a year falls below"
    text = f"The T-year level is the one that the {meaning} with probability 1/T, allowing for clusters.{year}{skipped}"
    if options["per_year"] is not None:
        part = ", the part of it that the record covers" * (options["per_year"] == "observed")
        text += f" A year counts as {steps_per_year(fit, options['per_year']):,.6g} time steps{part}."
    return _paragraph(text) + _table(table.rename_axis("period (years)"))


def _comparison(fit: Fit, alternatives: Sequence[Fit]) -> str:
    table = compare(fit, *alternatives).set_axis(
        ["CLIC", "above the best", "log-likelihood", "penalty", "status"], axis=1
    )
    text = (
        "A lower CLIC is better. A pairwise likelihood counts each value several times, so a difference means less "
        "than the same difference in AIC."
    )
    return "<h2>Comparison</h2>" + _paragraph(text) + _table(table, "{:.1f}")


def report(
    fit: Fit,
    path: str | os.PathLike[str],
    *,
    alternatives: Sequence[Fit] = (),
    periods: Sequence[float] = (2, 5, 10, 20, 50, 100),
    per_year: PerYear = None,
    year: int | None = None,
    covariates: Any = None,
    level: float = 0.95,
    method: str = "auto",
    n_boot: int = DRAWS,
    seed: int = 0,
) -> None:
    """Write one HTML page, with no scripts or outside resources, on a fit and how it compares with `alternatives`.

    It holds the warnings, estimates, intervals, return levels and diagnostics. The options are those of `return_level`.
    """
    check_target(path)
    name, wanted = require_fit(fit).sample.record.name, number_list("periods", periods)
    interval: dict[str, Any] = {"level": level, "method": method, "n_boot": n_boot}
    options = interval | {"per_year": per_year, "year": year, "covariates": covariates}
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", JtrawlWarning)
        limits = confint(fit, seed=seed, **interval)
        levels = _return_levels(fit, wanted, options | {"seed": seed})
        panel = _image(diagnostics(fit, Figure(layout="constrained"), seed=seed, **options), "Diagnostic figures")
    later = [str(w.message) for w in raised if w.category is JtrawlWarning]
    notes = dict.fromkeys([*fit.warnings, *(m for m in later if not any(own in m for own in fit.warnings))])
    how = f"{level:.0%} intervals, here and above, from {_METHODS[limits.attrs['method']]}:"
    labels = fit.sample.record.labels()
    heading = html.escape(f"Extremes of {name}" if name else "Extremes")
    page = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{heading}</title><style>{_STYLE}</style></head><body>
<h1>{heading}</h1>
{_paragraph(f"From {labels[0]} to {labels[-1]}.".replace(" 00:00:00", ""))}
{"".join(_paragraph(note, "warning") for note in notes) or _paragraph("The fit raised no warnings.")}
<h2>Return levels</h2>{levels}
<h2>Fit</h2><section>{as_html(fit)}</section>
{_paragraph(how) + _table(limits) if fit.estimate.has_errors else ""}
{_comparison(fit, alternatives) if alternatives else ""}
<h2>Diagnostics</h2>
{_paragraph("Where the data leave a shaded band over a whole stretch, the model misses something there.")}{panel}
<footer>Made by jtrawl {__version__} with seed {int(seed)}.</footer>
</body></html>
"""
    write_text(path, page)

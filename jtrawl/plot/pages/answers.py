"""What a fit over a threshold has to say: its levels, those of the last year under a trend, and its spells."""

import contextlib
import functools
from typing import Any

import pandas as pd

from jtrawl.automatic.trends import last_year
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.notices import collected
from jtrawl.option_groups import picked
from jtrawl.plot import fits
from jtrawl.plot.pages import page
from jtrawl.plot.pages.levels import by_period, headline, level_table, meaning
from jtrawl.plot.spells import storms
from jtrawl.plot.trends import levels_through_time
from jtrawl.risk import annual
from jtrawl.risk.gev import gev_levels
from jtrawl.risk.periods import RiskOptions
from jtrawl.risk.questions import return_level, shortest_period
from jtrawl.scenarios.scenario import changes_by_year
from jtrawl.scenarios.year import steps_per_year
from jtrawl.storms.levels import episode_level
from jtrawl.uncertainty.intervals import LOCAL_METHODS

_PERIODS_OF_SPELLS = (2, 10, 50)


def _through_time(fit: Fit, period: float, options: dict[str, Any]) -> str:
    kept = {name: value for name, value in options.items() if name in ("per_year", "recurrence", "level", "seed")}
    with collected():
        return page.drawing(functools.partial(levels_through_time, fit, period, **kept))


def levels(fit: Fit, periods: list[float], options: dict[str, Any]) -> str:
    risk, record = picked(RiskOptions, options), fit.sample.record
    shortest = shortest_period(fit, risk)
    table = return_level(fit, [period for period in periods if period > shortest] or periods, **options)
    year = table["year"].iloc[0] if "year" in table and changes_by_year(fit) else None
    sentences, others = [meaning(table, fit.sample.sign)], {}
    if len(table) < len(periods):
        sentences.append(f"Periods under {shortest:.3g} years are too short for this threshold.")
    if risk.per_year is not None:
        part = ", the part of it that the record covers" * (risk.per_year == "observed")
        sentences.append(f"A year counts as {steps_per_year(fit, risk.per_year):,.6g} time steps{part}.")
    if (gev := gev_levels(fit, table.index.to_numpy(float), risk)) is not None:
        others["GEV"] = pd.Series(gev, table.index)
        years = len(annual.years_of(fit, risk.per_year).maxima)
        sentences.append(f"For comparison, the last column is a GEV fitted by L-moments to {years} annual extremes.")
    numbers = level_table(table, record.units, **others) + page.paragraph(" ".join(sentences), "aside")
    with collected():  # the figure has the table's doubts, about levels that no table shows
        figure = page.drawing(functools.partial(fits.return_levels, fit, longest=max(200, *periods), **options))
    moves = year is not None and fit.estimate.has_errors and fit.sample.moved_by
    return (
        page.paragraph(headline(table, record.units, year), "lead")
        + page.beside(numbers, figure)
        + (page.beside("", _through_time(fit, table.index.max(), options)) if moves else "")
    )


def last_year_levels(fit: Fit, periods: list[float], options: dict[str, Any]) -> tuple[str, str | None]:
    """For a fit that misses a trend: the part of the page, and its answer in a sentence."""
    shared = {name: value for name, value in options.items() if name in ("level", "recurrence", "predictive", "seed")}
    shared["per_year"] = "observed" if options.get("per_year") == "observed" else None
    if (found := last_year(fit, periods, **shared)) is None:
        return "", None
    table, units = found.levels, fit.sample.record.units
    numbers = level_table(table, units) + page.paragraph(found.text, "aside")
    answer = headline(table, units, table["year"].iloc[0]).replace("The", "With the trend, the", 1)
    with collected(), contextlib.suppress(JtrawlError):
        average = return_level(fit, table.index.max(), **shared)["level"].item()
        (_, slope), change = found.fit.threshold_params.values(), table["level"][table.index.max()] - average
        if slope * change < 0:
            answer += " It lies against the trend because the fit above takes the trend for spread from year to year."
    return page.beside(numbers, _through_time(found.fit, table.index.max(), shared)), answer


def _spell_table(fit: Fit, options: dict[str, Any]) -> str:
    record, threshold = fit.sample.record, fit.sample.threshold
    kept = {name: value for name, value in options.items() if name not in ("recurrence", "predictive")}
    if kept.get("method") in LOCAL_METHODS:  # a simulated level has neither
        del kept["method"]
    number, _, word = (record.clock.step if record.clock else "1 step").partition(" ")
    step = word if number == "1" else "step"
    names = {
        "duration": f"Longest spell ({step}s)",
        "total": f"Largest total ({record.units or 'units'} × {step}s)",
        "count": f"{step.capitalize()}s in the year",
    }
    found = {name: episode_level(fit, None, _PERIODS_OF_SPELLS, measure=key, **kept) for key, name in names.items()}
    digits = dict.fromkeys(found, 2) | {names["total"]: 3}
    cells = {name: page.with_limits(each, page.digits_for(each["level"], digits[name])) for name, each in found.items()}
    beyond = "the threshold" if threshold.varies else f"{threshold.level:.5g} {record.units or ''}".strip()
    text = (
        f"A spell is an unbroken run of {step}s {'above' if fit.sample.sign > 0 else 'below'} {beyond}, and its total "
        f"is the sum of its excesses. One year in T passes these figures, which have {options.get('level', 0.95):.0%} "
        "intervals."
    )
    return page.paragraph(text) + page.table(by_period(pd.DataFrame(cells)), css="wraps")


def spells(fit: Fit, options: dict[str, Any]) -> tuple[str, list[str]]:
    """The part of the page, and what the record has against it."""
    if fit.sample.record.times is not None or not fit.estimate.has_errors:
        return "", []
    with collected() as raised:
        try:
            table = _spell_table(fit, options)
        except JtrawlError as error:
            table = page.paragraph(f"There is no table of durations. {error}")
        figure = storms(
            fit, page.framed((6.4, 4.8), left=1.1, bottom=0.6, top=0.65), count=3, seed=options.get("seed", 0)
        )
    doubts = [message for message in raised if "the fit's episodes" in message]
    return table + page.image(figure, "The record's largest storms, and simulated ones"), doubts

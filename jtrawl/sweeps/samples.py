"""A station's exceedances at each of a sweep's thresholds, and the checks that need no fit."""

import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np

from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.pairing import Pairing, pair_up
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.exceedances import (
    Exceedances,
    check_varies,
    choose_threshold,
    design_for,
    exceedances,
    screened_for,
    sign_of,
)
from jtrawl.fitting.sample.threshold import Threshold
from jtrawl.notices import collected
from jtrawl.series.record import Record
from jtrawl.sweeps.plan import Plan
from jtrawl.sweeps.rows import UNFITTED, Row, Station, blank_rows, described


def samples_of(plan: Plan, record: Record) -> Iterator[Exceedances]:
    settings = plan.settings[0]
    check_varies(record)
    record = screened_for(record, settings)
    observed = ~np.isnan(record.values)
    design = design_for(record, settings, plan.covariates, observed)
    if plan.by == "threshold":
        thresholds = map(Threshold, plan.levels)
    elif design is not None and design.moved_by:
        thresholds = (choose_threshold(record, None, quantile, design, observed) for quantile in plan.levels)  # type: ignore[assignment]
    else:
        thresholds = map(Threshold, np.quantile(np.sort(record.values[observed]), plan.levels).tolist(), plan.levels)
    return (exceedances(record, sign_of(settings), threshold, design, observed) for threshold in thresholds)


def could_belong(plan: Plan, station: Station, rows: list[Row]) -> bool:
    """Whether stored rows are fits with this station's thresholds and counts."""
    if isinstance(station, DataError) or len(rows) != plan.fits_per_station:
        return False
    try:
        expected = [described(sample) for sample in samples_of(plan, station) for _ in plan.settings]
    except JtrawlError:
        return False
    return any(row["status"] != UNFITTED for row in rows) and all(
        (row["model"], row["latent"]) == (blank["model"], blank["latent"])
        and np.allclose([row[name] for name in own], list(own.values()), rtol=1e-9, atol=0, equal_nan=True)
        for row, blank, own in zip(rows, blank_rows(plan), expected, strict=True)
    )


def check_options_apply(plan: Plan, stations: Iterable[Station]) -> None:
    """Options that suit no station, such as formulas without dates, are a mistake in the call and not in the data."""
    if "threshold" not in plan.dimensions and "quantile" not in plan.dimensions:
        plan = dataclasses.replace(plan, by="quantile", levels=[0.5])
    failure = None
    for record in (station for station in stations if isinstance(station, Record)):
        try:
            with collected():
                record.with_year_start(plan.settings[0].year_start)
                design_for(record, plan.settings[0], plan.covariates, ~np.isnan(record.values))
                if (pairings := _trial_pairings(plan, record)) is None:
                    continue
                if plan.returns.wanted:
                    plan.returns.year_of(Fit(pairings[0].sample, pairings[0].settings, None), plan.covariates)  # type: ignore[arg-type]
            return
        except JtrawlError as error:
            failure = failure or error
    if failure is not None:
        raise failure


def _trial_pairings(plan: Plan, record: Record) -> list[Pairing] | None:
    """Under every setting, at the threshold with the most exceedances. None if the station's data are at fault."""
    try:
        sample = max(samples_of(plan, record), key=lambda each: len(each.where))
        return [pair_up(sample, settings) for settings in plan.settings]
    except DataError:
        return None

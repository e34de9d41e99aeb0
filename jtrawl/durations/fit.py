"""`fit_durations`: from a series to the extremes of its running totals or means."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from jtrawl.arguments import flag, one_of
from jtrawl.durations.result import DurationFit
from jtrawl.durations.sample import Sample, sample_of
from jtrawl.durations.sharing import chosen_priors, shared_laws
from jtrawl.durations.windows import steps_by_duration
from jtrawl.errors import DataError
from jtrawl.fitting.settings import Settings, is_auto
from jtrawl.maxima.cautions import FEWEST_YEARS, trend_in
from jtrawl.maxima.fit import for_shape
from jtrawl.maxima.peaks import is_nonnegative
from jtrawl.maxima.shapes import ShapePriors
from jtrawl.notices import count, warn
from jtrawl.series.record import Record, as_record
from jtrawl.series.screening.screen import screened
from jtrawl.series.season import Season, season_of
from jtrawl.series.time.calendars import DAYS_PER_YEAR
from jtrawl.series.years import COMPLETE, years_of

_FEWEST_AT_ALL = 5
_NOTABLE_GAPS = 0.05
_FAR_AHEAD = 2.5  # the largest of a heavy tail (ξ = 0.2) leads the next by this factor in one record of 100


def _check_extremes(sample: Sample, steps: dict[Any, int]) -> None:
    for duration, size in steps.items():
        extremes = sample.maxima[:, sample.steps.searchsorted(size)]
        if np.isnan(extremes).any():
            raise DataError(
                f"In {sample.years[np.isnan(extremes).argmax()]}, gaps leave no window of {duration!s} with three "
                "quarters of its values. Fill the gaps, or leave out that year or duration."
            )
        if not np.ptp(extremes) and not (sample.nonnegative and sample.sign < 0 and extremes[0] == 0):
            raise DataError(f"Every year has the same extreme over {duration!s}, which no GEV fits. Check the column.")


def _cautions(fit: DurationFit, record: Record, season: Season | None, seen: float) -> Iterator[str]:
    sample = fit.sample
    yield from (*record.notes, *record.doubts)
    if len(sample.years) < FEWEST_YEARS:
        yield f"There are only {len(sample.years)} complete years, so the levels and their limits are rough."
    if season is not None:
        yield f"The record has no values {season.gap}, so these are the extremes of the rest of the year."
    if seen < 1 - _NOTABLE_GAPS:
        yield f"The years that count lack {1 - seen:.0%} of their values, so the levels may be a little too mild."
    typical = np.argsort(np.argsort(sample.maxima, axis=0), axis=0).mean(axis=1)  # each year's rank over the durations
    if sample.measured.all() and (trend := trend_in(typical, sample.sign)):
        yield f"{trend} For one duration and a given year, pass a column of `extremes` to jt.fit_maxima with formulas."
    second, first = np.sort(sample.maxima, axis=0)[-2:, fit.columns]
    if sample.nonnegative and (far := (first > _FAR_AHEAD * second) & (second > 0)).any():
        extremes = fit.extremes.iloc[:, far.argmax()]
        yield (
            f"Over {extremes.name!s}, the {extremes.max():.6g} of {extremes.idxmax()} is over {_FAR_AHEAD:g} times the "
            "extreme of any other year, and the high levels rest on it. If it is an error, set it to NaN."
        )


def fit_durations(
    data: Any,
    durations: Any,
    *,
    tail: str = "upper",
    how: str | None = None,
    prior: Any = "auto",
    nonnegative: bool | str = "auto",
    absent: str | None = None,
    year_start: int | str | None = None,
) -> DurationFit:
    """Fit the extremes of running totals or means over several durations, as for a depth–duration–frequency table.

    Args:
        data: A Series with regular dates. For totals, each value is the amount in its step.
        durations: Multiples of the step, such as `["1h", "6h", "24h"]`: text, timedeltas or numbers of steps.
        tail: "upper", or "lower" for low flows.
        how: "sum" or "mean". By default levels are totals for the upper tail, and means for the lower.
        prior: As in `fit_maxima`, on the average shape of the durations.
        nonnegative: As in `fit_maxima`.
        absent: As in `fit`: "below" is for a list of the wet steps alone.
        year_start: The month in which years begin. Choose one far from the season of the extremes.

    Returns:
        A fit whose `return_level` is by duration and period. It also serves `return_period`, `design_life_risk`,
        `plot.return_levels`, `plot.durations` and `report`.

    Example:
        >>> days = pd.date_range("1991-01-01", "2020-12-31")
        >>> rain = pd.Series(np.random.default_rng(0).gamma(0.3, 8, len(days)), days)
        >>> curves = jt.fit_durations(rain, ["1 day", "5 days"])
        >>> jt.return_level(curves, [10])["level"].round(-1).tolist()
        [50.0, 70.0]
    """
    settings = Settings(tail=tail, absent=absent, year_start=year_start, prior=None if is_auto(prior) else prior)
    sign, given = 1 if tail == "upper" else -1, for_shape("prior", settings.prior)
    how = one_of("how", ("sum" if sign > 0 else "mean") if how is None else how, ("sum", "mean"))
    record = as_record(data, quiet=True)
    if record.clock is None or record.times is not None:
        problem = "has no dates" if record.clock is None else "has irregular times"
        raise DataError(f"The series {problem}, so it has no running totals. Give a Series with regular dates.")
    steps, per_year = steps_by_duration(durations, record.clock), record.clock.per_year
    hours = 24 * DAYS_PER_YEAR[record.clock.calendar] / per_year
    nonnegative = is_nonnegative(record.values, record.label, nonnegative)
    piled_at_zero = nonnegative and sign < 0 and np.nanmin(record.values) == 0
    record = screened(record.with_year_start(settings.year_start), sign, absent=absent, censored=piled_at_zero)
    season = season_of(record, ~np.isnan(record.values))
    whole = per_year if season is None else season.steps
    years = years_of(record, sign, whole)
    if (n := int(years.complete.sum())) < _FEWEST_AT_ALL:
        raise DataError(
            f"The series has {count(n, 'year')} with {COMPLETE:.0%} of their values, and needs {_FEWEST_AT_ALL}. Use a "
            f"longer record; or, if it lists only the wet steps, set {flag('absent')} to 'below'."
        )
    sample = sample_of(record, years, list(steps.values()), sign, nonnegative)
    _check_extremes(sample, steps)
    priors = chosen_priors(sample) if is_auto(prior) else given and ShapePriors(given, given)
    fit = DurationFit(sample, shared_laws(sample, priors), priors, steps, hours, how, record.label, warnings=())
    fit = dataclasses.replace(fit, warnings=tuple(_cautions(fit, record, season, float(years.counts.mean()) / whole)))
    for message in fit.warnings:
        warn(message)
    return fit

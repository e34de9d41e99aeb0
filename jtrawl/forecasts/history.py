"""The values that a forecast goes on from, on the fit's own time axis."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.covariates.alignment import JITTER, positions_of
from jtrawl.errors import DataError
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.exceedances import exceedances
from jtrawl.fitting.sample.threshold import Threshold
from jtrawl.likelihood.pareto import tail_at
from jtrawl.scenarios.scenario import positions_for, scenario_at
from jtrawl.series.record import Record, as_record
from jtrawl.series.time.axis import Axis

_FEW_DATES = 3


class History(NamedTuple):
    record: Record
    positions: Float[np.ndarray, " n"]  # on the fit's time axis
    values: Float[np.ndarray, " n"]
    excesses: Float[np.ndarray, " n"]
    rows: Float[np.ndarray, "n margin_size"] | None
    threshold: Float[np.ndarray, " n"]


def _in_steps_of(own: Record, record: Record) -> Record:
    """Dated values on the fitted clock. A few dates cannot show their step: Friday and Monday may be neighbours."""
    assert own.clock is not None and record.clock is not None
    if (record.clock.unit, record.clock.size) == (own.clock.unit, own.clock.size):
        return record
    positions, present = own.clock.positions(record.labels()), ~np.isnan(record.values)
    if record.times is not None or own.times is not None:
        return dataclasses.replace(record, times=positions, clock=own.clock)
    steps = positions - positions[present][0]
    whole = np.abs(steps - steps.round()) < JITTER
    coarser = present.sum() > _FEW_DATES and np.diff(steps[present]).min() > 1.5
    if coarser or not whole[present].all():
        raise DataError(
            f"These data have a step of {record.clock.step}, and the fit one of {own.clock.step}. Resample them."
        )
    slots = (steps[whole] - steps[whole][0]).round().astype(int)
    values = Axis(slots[-1] + 1, slots=slots).place(record.values[whole])
    return dataclasses.replace(
        record, values=values, times=positions[whole][0] + np.arange(len(values)), clock=own.clock
    )


def history_of(fit: Fit, data: Any, covariates: Any, threshold: Any, last: int | None) -> History:
    """The excesses of the data, or of their last values, under the fit's threshold."""
    own = fit.sample.record
    if data is None and own.members is not None:
        raise DataError("An ensemble has no single history to go on from. Give one member's values as data=.")
    record = own if data is None else as_record(data)
    if record.clock is not None and own.clock is not None:
        record = _in_steps_of(own, record)
        positions = positions_for(fit, record.labels())
    elif record.clock is None and own.clock is None and isinstance(data, pd.Series | None):
        positions = positions_of(record) + record.start - own.start
    else:  # values without times of their own follow on from the fitted data
        positions = positions_of(record) + np.floor(positions_of(own)[-1]) + 1
    keep = slice(None if last is None else -last, None)
    positions, values = positions[keep].astype(float), record.values[keep]
    rows, level = scenario_at(fit, positions, covariates, threshold)
    known = ~np.isnan(values) & (True if rows is None else ~np.isnan(rows).any(axis=1))
    recent = Record(values, single_precision=record.single_precision)
    excesses = exceedances(recent, fit.sample.sign, Threshold(level), None, known).excesses
    return History(record, positions, values, excesses, rows, level)


def describe_impossible(fit: Fit, past: History) -> str | None:
    """The first value that the fit holds to be impossible, if there is one."""
    margins = tail_at(fit.family, fit.estimate.free, past.rows)
    impossible = past.values[np.isposinf(margins.hazard(past.excesses))]
    return f"The value {impossible[0]:g} lies past the fitted end point" if len(impossible) else None

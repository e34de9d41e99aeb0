"""Exact forecasts from the last few observations."""

import dataclasses
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jtrawl.arguments import number_list, probability, whole_number
from jtrawl.covariates.alignment import JITTER, positions_of
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.fitting.sample.exceedances import Threshold, exceedances
from jtrawl.likelihood.family import Family
from jtrawl.numerics import compiled
from jtrawl.scenarios.scenario import complete_scenario, positions_for, scenario_at, warn_if_doubtful
from jtrawl.series.record import Record, as_record
from jtrawl.series.time.axis import Axis, labels_of

_LONGEST_MEMORY = 10
_FEW_DATES = 3


class Window(NamedTuple):
    """What one forecast is conditional on. Times count back from the time forecast."""

    times: Float[Any, "*batch memory"]
    excesses: Float[Any, "*batch memory"]
    rows: Float[Any, "*batch memory+1 margin_size"] | None


def _probabilities(family: Family, free: Array, windows: Window, excesses: Array) -> Array:
    def one(arguments: tuple[Window, Array]) -> Array:
        window, excess = arguments
        return family.model_at(free, window.rows).forecast_probability(window.times, window.excesses, 0.0, excess)

    return jax.lax.map(one, (windows, excesses))


def _quantiles(family: Family, free: Array, windows: Window, probabilities: Array) -> Array:
    return jax.lax.map(
        lambda w: family.model_at(free, w.rows).forecast_quantile(w.times, w.excesses, 0.0, probabilities), windows
    )


class History(NamedTuple):
    record: Record
    positions: Float[np.ndarray, " n"]  # on the fit's time axis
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


def _history(fit: Fit, data: Any, covariates: Any, threshold: Any, last: int | None) -> History:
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
    with jax.enable_x64(True):
        model = fit.family.model_at(fit.estimate.free, None if rows is None else np.nan_to_num(rows))
        xi, sigma, _ = map(np.asarray, model.margin)
    if (impossible := xi * excesses / sigma <= -1).any():
        raise DataError(
            f"The value {values[impossible][0]:g} lies past the fitted end point, so the model cannot condition on it. "
            "Fit again with that value among the data."
        )
    return History(record, positions, excesses, rows, level)


def _checked_memory(memory: int) -> int:
    if whole_number("memory", memory, 1) > _LONGEST_MEMORY:
        raise JtrawlError(
            f"memory is at most {_LONGEST_MEMORY}, since the cost grows exponentially with it; not {memory}."
        )
    return int(memory)


def _value_excesses(fit: Fit, values: list[float], threshold: np.ndarray) -> Float[np.ndarray, "times values"]:
    """The threshold itself, then each value."""
    excesses = fit.sample.sign * (np.array(values) - threshold[:, None])
    if (excesses < 0).any():
        raise JtrawlError("A value is less extreme than the threshold, and the model says nothing there. Leave it out.")
    return np.column_stack([np.zeros(len(threshold)), np.nan_to_num(excesses)])


def _probability_columns(
    fit: Fit, windows: Window, values: list[float], threshold: np.ndarray
) -> dict[str, np.ndarray]:
    excesses = _value_excesses(fit, values, threshold)
    found = compiled.fetch(_probabilities, (fit.family,), fit.estimate.free, windows, excesses)
    if np.isnan(found).any():
        raise JtrawlError("Rounding error swamps a forecast, because the dependence is so strong. Lower `memory`.")
    side = "above" if fit.sample.sign > 0 else "below"
    return dict(zip(["probability", *(f"{side}_{value:g}" for value in values)], found.T, strict=True))


def forecast(
    fit: Fit,
    history: Any = None,
    *,
    steps: int = 3,
    values: Any = None,
    quantiles: Any = None,
    memory: int = 4,
    covariates: Any = None,
    threshold: Any = None,
) -> pd.DataFrame:
    """Exact probabilities and quantiles for the next steps, given the last `memory` observations.

    Args:
        fit: The result of `fit`.
        history: Recent data in the original units; by default the fitted series. Values without dates are taken to
            follow on from it.
        steps: How many steps to forecast.
        values: Levels beyond the threshold; each gets a column with the probability of passing it. The column
            `probability` is that of passing the threshold.
        quantiles: Probabilities such as 0.99 (0.01 for the lower tail); each gets a column `q0.99` in the data's
            units. The model knows nothing short of the threshold, so a quantile that lies there is given as it.
        memory: How many observations to condition on, up to 10. Missing ones among them are left out exactly.
        covariates: Their recent and future values, if the formulas need them; see `return_level`.
        threshold: Its recent and future values, if the fit's threshold was a Series.
    """
    warn_if_doubtful(require_fit(fit))
    past, sign = _history(fit, history, covariates, threshold, _checked_memory(memory)), fit.sample.sign
    future = past.positions[-1] + np.arange(1, whole_number("steps", steps, 1) + 1)
    rows, level = complete_scenario(fit, future, covariates, threshold)
    if rows is not None and past.rows is not None:
        rows = np.concatenate([np.tile(np.nan_to_num(past.rows), (steps, 1, 1)), rows[:, None]], axis=1)
    windows = Window(past.positions - future[:, None], np.tile(past.excesses, (steps, 1)), rows)
    columns = _probability_columns(fit, windows, [] if values is None else number_list("values", values), level)
    if quantiles is not None:
        wanted = np.array([probability("Each quantile", q) for q in number_list("quantiles", quantiles)])
        found = compiled.fetch(
            _quantiles, (fit.family,), fit.estimate.free, windows, wanted if sign > 0 else 1 - wanted
        )
        columns |= {f"q{q:g}": level + sign * column for q, column in zip(wanted, found.T, strict=True)}
    dated = past.record.clock is not None
    axis, ahead = (
        (past.record, positions_of(past.record)[-1] + np.arange(1, steps + 1)) if dated else (fit.sample.record, future)
    )
    return pd.DataFrame(columns, labels_of(ahead, axis.clock, axis.start))


def hindcast(
    fit: Fit, data: Any = None, *, values: Any = None, memory: int = 4, covariates: Any = None, threshold: Any = None
) -> pd.DataFrame:
    """The one-step forecast for every time of `data` from the values before it, for scoring.

    The columns are those of `forecast`, and `exceeded`: 1 or 0 for what happened, NaN if that is missing. A forecast
    is NaN where its covariates are.
    """
    warn_if_doubtful(require_fit(fit))
    memory, past = _checked_memory(memory), _history(fit, data, covariates, threshold, None)

    def sliding(series: np.ndarray, before: Any) -> np.ndarray:
        padded = np.concatenate([np.broadcast_to(before, (memory, *series.shape[1:])), series])
        return padded[np.arange(len(series))[:, None] + np.arange(memory + 1)]

    times = sliding(past.positions, past.positions[0] - np.arange(memory, 0, -1))
    rows = None if past.rows is None else sliding(np.nan_to_num(past.rows), 0.0)
    windows = Window(times[:, :-1] - times[:, -1:], sliding(past.excesses, np.nan)[:, :-1], rows)
    columns = _probability_columns(
        fit, windows, [] if values is None else number_list("values", values), past.threshold
    )
    table = pd.DataFrame(columns, past.record.labels())
    table[np.isnan(past.threshold if past.rows is None else past.threshold + past.rows.sum(axis=1))] = np.nan
    return table.assign(exceeded=np.sign(past.excesses))

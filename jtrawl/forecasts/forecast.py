"""`forecast` and `hindcast`: the chances of the next steps, given the last few values."""

from typing import Any

import numpy as np
import pandas as pd

from jtrawl.arguments import number_list, probability, whole_number
from jtrawl.covariates.alignment import positions_of
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.forecasts.exact import ExactForecasts
from jtrawl.forecasts.history import history_of
from jtrawl.forecasts.learnt import LearntForecasts
from jtrawl.scenarios.scenario import complete_scenario, warn_if_doubtful
from jtrawl.series.screening.bounds import ceiling_of
from jtrawl.series.time.axis import labels_of

Forecasts = ExactForecasts | LearntForecasts

_LONGEST_MEMORY = 10


def _method_for(fit: Fit) -> type[ExactForecasts] | type[LearntForecasts]:
    """Whoever asks for one of the paper's models gets that model's forecasts."""
    warn_if_doubtful(require_fit(fit))
    return LearntForecasts if fit.choices or fit.family.model.kind == "gaussian" else ExactForecasts


def _checked_memory(memory: int) -> int:
    if whole_number("memory", memory, 1) > _LONGEST_MEMORY:
        raise JtrawlError(f"memory is at most {_LONGEST_MEMORY}, since the cost grows quickly with it; not {memory}.")
    return int(memory)


def _table(fit: Fit, forecasts: Forecasts, values: Any, threshold: np.ndarray, index: pd.Index) -> pd.DataFrame:
    """The probability of passing the threshold, and each value."""
    values = [] if values is None else number_list("values", values)
    excesses = fit.sample.sign * (np.array(values) - threshold[:, None])
    if (excesses < 0).any():
        raise JtrawlError("A value is less extreme than the threshold, and the model says nothing there. Leave it out.")
    found = forecasts.probabilities(np.column_stack([np.zeros(len(threshold)), np.nan_to_num(excesses)]))
    side = "above" if fit.sample.sign > 0 else "below"
    table = pd.DataFrame(dict(zip(["probability", *(f"{side}_{v:g}" for v in values)], found.T, strict=True)), index)
    table.attrs["method"] = "exact" if isinstance(forecasts, ExactForecasts) else "regression"
    return table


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
    """Probabilities and quantiles for the next steps, given the last `memory` values.

    After `autofit`, or under the Gaussian model, they come from a regression on the whole of those values, which is
    learnt from the fit's record. After `fit` with one of the paper's models they are exact under that model, which
    sees only the excesses.

    Args:
        fit: The result of `autofit` or `fit`.
        history: Recent data in the original units; by default the fitted series. Values without dates are taken to
            follow on from it.
        steps: How many steps to forecast.
        values: Levels beyond the threshold; each gets a column with the probability of passing it.
        quantiles: Probabilities such as 0.99 (0.01 for the lower tail); each gets a column `q0.99` in the data's
            units. The model knows nothing short of the threshold, so a quantile that lies there is given as it.
        memory: How many values to go on from, up to 10. Missing ones among them are left out.
        covariates: Their recent and future values, if the formulas need them; see `return_level`.
        threshold: Its recent and future values, if the fit's threshold was a Series.

    Returns:
        A DataFrame by time. The column `probability` is that of passing the threshold, and `attrs["method"]` is
        "regression" or "exact".

    Example:
        >>> noise = pd.Series(np.random.default_rng(0).normal(size=7300), pd.date_range("2000", periods=7300))
        >>> fit = jt.autofit(np.exp(noise.rolling(5).mean()))
        >>> rising, calm = (jt.forecast(fit, last, steps=1) for last in ([1.1, 1.6, 2.3], [1.0, 0.9, 1.0]))
        >>> rising["probability"].item() > 0.2, calm["probability"].item() < 0.01
        (True, True)
    """
    method, past = _method_for(fit), history_of(fit, history, covariates, threshold, _checked_memory(memory))
    ahead, sign = np.arange(1, whole_number("steps", steps, 1) + 1), fit.sample.sign
    rows, level = complete_scenario(fit, past.positions[-1] + ahead, covariates, threshold)
    forecasts = method.ahead(fit, past, past.positions[-1] + ahead, rows)
    dated = past.record.clock is not None
    axis, now = (past.record, positions_of(past.record)[-1]) if dated else (fit.sample.record, past.positions[-1])
    table = _table(fit, forecasts, values, level, labels_of(now + ahead, axis.clock, axis.start))
    if quantiles is not None:
        wanted = np.array([probability("Each quantile", q) for q in number_list("quantiles", quantiles)])
        ceiling = ceiling_of(fit.sample.record, sign)
        for q, column in zip(wanted, forecasts.quantiles(wanted if sign > 0 else 1 - wanted).T, strict=True):
            table[f"q{q:g}"] = sign * np.minimum(sign * level + column, ceiling) + 0.0
    return table


def hindcast(
    fit: Fit, data: Any = None, *, values: Any = None, memory: int = 4, covariates: Any = None, threshold: Any = None
) -> pd.DataFrame:
    """The one-step forecast for every time of `data` from the values before it, for scoring.

    All that is learnt comes from the fit's own record, so the times after that record are a fair test.

    Args:
        fit: The result of `autofit` or `fit`.
        data: A series in the original units; by default the fitted one.
        values: As in `forecast`.
        memory: As in `forecast`.
        covariates: Their values at the times of `data`, if the formulas need them.
        threshold: Its values at those times, if the fit's threshold was a Series.

    Returns:
        A DataFrame by time with the columns of `forecast`, and `exceeded`: 1 or 0 for what happened, NaN if that is
        missing. A forecast is NaN where its covariates are.

    Example:
        >>> noise = pd.Series(np.random.default_rng(0).normal(size=7300), pd.date_range("2000", periods=7300))
        >>> flow = np.exp(noise.rolling(5).mean())
        >>> later = jt.hindcast(jt.autofit(flow[:"2009"]), flow)["2010":]
        >>> bool(later["probability"].corr(later["exceeded"]) > 0.4)
        True
    """
    method, past = _method_for(fit), history_of(fit, data, covariates, threshold, None)
    table = _table(fit, method.along(fit, past, _checked_memory(memory)), values, past.threshold, past.record.labels())
    table[np.isnan(past.threshold if past.rows is None else past.threshold + past.rows.sum(axis=1))] = np.nan
    return table.assign(exceeded=np.sign(past.excesses))

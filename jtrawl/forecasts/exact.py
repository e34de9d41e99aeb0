"""Forecasts under the paper's models: the exact law of the next excess, given the last few."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.forecasts.history import History, describe_impossible
from jtrawl.likelihood.family import Family
from jtrawl.numerics import compiled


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


def _require_possible(fit: Fit, past: History) -> None:
    if impossible := describe_impossible(fit, past):
        raise DataError(f"{impossible}, so the model cannot condition on it. Fit again with that value among the data.")


class ExactForecasts(NamedTuple):
    fit: Fit
    windows: Window

    @classmethod
    def ahead(cls, fit: Fit, past: History, future: Float[np.ndarray, " times"], rows: Any) -> "ExactForecasts":
        """At later times with these rows of the design, from the whole of `past`."""
        _require_possible(fit, past)
        if rows is not None and past.rows is not None:
            rows = np.concatenate([np.tile(np.nan_to_num(past.rows), (len(future), 1, 1)), rows[:, None]], axis=1)
        return cls(fit, Window(past.positions - future[:, None], np.tile(past.excesses, (len(future), 1)), rows))

    @classmethod
    def along(cls, fit: Fit, past: History, memory: int) -> "ExactForecasts":
        """At each time of `past`, from the `memory` values before it."""
        _require_possible(fit, past)

        def sliding(series: np.ndarray, before: Any) -> np.ndarray:
            padded = np.concatenate([np.broadcast_to(before, (memory, *series.shape[1:])), series])
            return padded[np.arange(len(series))[:, None] + np.arange(memory + 1)]

        times = sliding(past.positions, past.positions[0] - np.arange(memory, 0, -1))
        rows = None if past.rows is None else sliding(np.nan_to_num(past.rows), 0.0)
        return cls(fit, Window(times[:, :-1] - times[:, -1:], sliding(past.excesses, np.nan)[:, :-1], rows))

    def probabilities(self, excesses: Float[np.ndarray, "times k"]) -> Float[np.ndarray, "times k"]:
        found = compiled.fetch(_probabilities, (self.fit.family,), self.fit.estimate.free, self.windows, excesses)
        if np.isnan(found).any():
            raise JtrawlError("Rounding error swamps a forecast, because the dependence is so strong. Lower `memory`.")
        return found

    def quantiles(self, probabilities: Float[np.ndarray, " k"]) -> Float[np.ndarray, "times k"]:
        return compiled.fetch(_quantiles, (self.fit.family,), self.fit.estimate.free, self.windows, probabilities)

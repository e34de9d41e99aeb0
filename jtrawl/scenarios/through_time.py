"""What a fit says at each time: its model, its parameter curves, simulations and residuals."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jtrawl.arguments import whole_number
from jtrawl.errors import DataError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.likelihood.family import Family
from jtrawl.likelihood.pareto import tail_at
from jtrawl.models.base import Model
from jtrawl.numerics import compiled
from jtrawl.scenarios.scenario import Scenario, complete_scenario, positions_for, warn_if_doubtful
from jtrawl.series.screening.bounds import ceiling_of
from jtrawl.series.time.axis import labels_of
from jtrawl.uncertainty.bootstrap import simulate_model, simulated_excesses
from jtrawl.uncertainty.intervals import intervals
from jtrawl.uncertainty.options import IntervalOptions


def _at(fit: Fit, times: Any, covariates: Any) -> tuple[Float[np.ndarray, " m"], Scenario]:
    positions = positions_for(require_fit(fit), times)
    if not len(positions) or not (np.diff(positions) > 0).all():
        raise DataError("The times must be distinct and in ascending order, and there must be at least one. Sort them.")
    # The margin does not depend on a threshold that was given as a Series, so any will do where that has run out.
    given_as_series = fit.sample.threshold.varies and fit.sample.threshold.coefficients is None
    return positions, complete_scenario(fit, positions, covariates, 0.0 if given_as_series else None)


def _labels(fit: Fit, positions: Float[np.ndarray, " m"]) -> pd.Index:
    whole = (positions % 1 == 0).all()
    return labels_of(positions.astype(int) if whole else positions, fit.sample.record.clock, fit.sample.record.start)


def model_at(fit: Fit, times: Any, covariates: Any = None) -> Model:
    """The fitted model at given dates.

    Args:
        fit: The result of `fit` or `autofit`.
        times: One date, or several.
        covariates: A DataFrame with the columns that the formulas name; by default the fit's own.

    Returns:
        A model of the excesses. For several dates, a parameter with a formula has an entry for each.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(pd.Series(rain, pd.date_range("2001", periods=7305)), 20, formulas={"kappa": "season(1)"})
        >>> round(float(jt.model_at(fit, "2020-07-01").kappa))
        35
    """
    rows = _at(fit, times, covariates)[1].rows
    with jax.enable_x64(True):
        return fit.family.model_at(fit.estimate.free, rows if rows is None or np.ndim(times) else rows[0])


def _curves(family: Family, free: Array, rows: Array) -> tuple[Array, Array]:
    def transformed(at: Array) -> tuple[Array, Array]:
        margin = family.model_at(at, rows).margin
        parts = (margin.xi, jnp.log(margin.sigma), margin.log_probability - margin.log_zero_probability())
        return (jnp.concatenate([jnp.broadcast_to(part, len(rows)) for part in parts]),) * 2  # type: ignore[return-value]

    jacobian, values = jax.jacfwd(transformed, has_aux=True)(free)
    return values, jacobian


def parameter_curves(fit: Fit, times: Any, covariates: Any = None, *, level: float = 0.95) -> pd.DataFrame:
    """The margin of a fit through time, with pointwise Wald limits.

    Args:
        fit: The result of `fit` or `autofit`.
        times: The dates.
        covariates: A DataFrame with the columns that the formulas name; by default the fit's own.
        level: The confidence level.

    Returns:
        A DataFrame by date: `xi`, `sigma` and `exceedance_probability`, each with limits such as `xi_lower`.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(pd.Series(rain, pd.date_range("2001", periods=7305)), 20, formulas={"kappa": "season(1)"})
        >>> jt.parameter_curves(fit, ["2020-01-01", "2020-07-01"])["exceedance_probability"].round(3).tolist()
        [0.031, 0.028]
    """
    positions, (rows, _) = _at(fit, times, covariates)
    rows = np.ones((len(positions), 3)) if rows is None else rows
    found = intervals(
        fit, lambda free: compiled.fetch(_curves, (fit.family,), free, rows), IntervalOptions(level, "wald")
    )
    back: dict[str, Any] = {
        "xi": lambda x: x,
        "sigma": np.exp,
        "exceedance_probability": lambda x: 1 / (1 + np.exp(-x)),
    }
    columns = {
        name + suffix: transform(values.reshape(3, -1)[i])
        for i, (name, transform) in enumerate(back.items())
        for suffix, values in (("", found.estimate), ("_lower", found.lower), ("_upper", found.upper))
    }
    return pd.DataFrame(columns, _labels(fit, positions))


def simulate(fit: Fit, times: Any = None, covariates: Any = None, *, seed: int = 0) -> pd.Series:
    """Simulate excesses from a fit, in float64.

    Args:
        fit: The result of `fit` or `autofit`.
        times: Dates or, as a single whole number, a count of steps from the start of the data. By default the fit's own
            times, gaps included.
        covariates: A DataFrame with the columns that the formulas name; by default the fit's own.
        seed: The same seed gives the same series.

    Returns:
        A Series of the distances beyond the threshold, with zero for no exceedance.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> round(float((jt.simulate(fit, 100_000) > 0).mean()), 2)
        0.03
    """
    seed, record = whole_number("seed", seed, 0), require_fit(fit).sample.record
    warn_if_doubtful(fit)
    sign = fit.sample.sign
    ceiling = ceiling_of(record, sign)  # a river can only fall to zero
    if times is None and covariates is None:
        excesses = np.fmin(simulated_excesses(fit, seed, 0), np.fmax(ceiling - sign * fit.sample.threshold.level, 0))
        return record.series(np.where(fit.sample.observed, excesses, np.nan), "excess")
    if isinstance(times, int | np.integer):
        times = _labels(fit, np.arange(whole_number("The number of steps", times, 1), dtype=float))
    positions, (rows, _) = _at(fit, record.labels()[: record.n_times] if times is None else times, covariates)
    irregular = None if (np.diff(positions) == 1).all() else positions
    excesses = simulate_model(fit.family.model_at(fit.estimate.free, rows), len(positions), seed, 0, irregular)
    if not fit.sample.threshold.varies:
        excesses = np.minimum(excesses, ceiling - sign * fit.sample.threshold.level)
    return pd.Series(excesses, _labels(fit, positions), name="excess", copy=True)


def hazards(fit: Fit, sample: Exceedances) -> Float[np.ndarray, " m"]:
    """The residuals of a sample on the fit's own times."""
    rows = None if sample.rows is None else sample.rows[sample.where]
    return tail_at(fit.family, fit.estimate.free, rows).hazard(sample.sizes)


def residuals(fit: Fit) -> pd.Series:
    """Each positive excess as −log P(X > x | X > 0) under its own margin.

    Args:
        fit: The result of `fit` or `autofit`.

    Returns:
        A Series by the times of the exceedances, which is standard exponential if the model fits.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> round(float(jt.residuals(fit).mean()), 1)
        1.0
    """
    sample = require_fit(fit).sample
    return sample.record.series(hazards(fit, sample), "residual", sample.where)

"""A fit against its data: each statistic as observed, as the model has it, and its range in simulations."""

import math
from collections.abc import Callable

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.analysis.empirical import chi_by_lag, require_regular, runs_index
from jtrawl.analysis.fitted import hazards
from jtrawl.analysis.year import PerYear, season_of, steps_per_year
from jtrawl.arguments import whole_number
from jtrawl.covariates.alignment import positions_of
from jtrawl.errors import TooFewExceedances
from jtrawl.fitting.exceedances import Exceedances
from jtrawl.fitting.result import Fit, require_fit
from jtrawl.limits import check_max_lag
from jtrawl.numerics.parallel import in_threads
from jtrawl.series.screening.events import at_edges, values_per_step
from jtrawl.uncertainty.bootstrap import simulated_excesses

SIMULATIONS = 199
_COMPLETE_YEAR = 0.8


def _against_simulations(
    fit: Fit, statistic: Callable[[Exceedances], np.ndarray], index: pd.Index, seed: int
) -> pd.DataFrame:
    """The simulations have the data's length, gaps and covariates; 95% of them lie between `lower` and `upper`."""
    seed = whole_number("seed", seed, 0)
    drawn = in_threads(
        lambda k: statistic(fit.sample.with_excesses(simulated_excesses(fit, seed, k))), range(SIMULATIONS)
    )
    simulated = pd.DataFrame(np.transpose(list(drawn)), index)
    lower, upper = (simulated.quantile(q, axis=1) for q in (0.025, 0.975))
    return pd.DataFrame(
        {"observed": statistic(fit.sample), "model": simulated.mean(axis=1), "lower": lower, "upper": upper}, index
    )


def residual_quantiles(fit: Fit, seed: int = 0) -> pd.DataFrame:
    """Ordered residuals by plotting position; at most 1,000 of them, the largest all included."""
    m = require_fit(fit).n_exceedances
    ranks = np.unique(m + 1 - np.geomspace(1, m, 500).round()) if m > 1000 else np.arange(1, m + 1)
    positions = np.union1d(ranks, np.linspace(1, m, 500).round()) / (m + 1)

    def quantiles(sample: Exceedances) -> np.ndarray:
        return (
            np.quantile(hazards(fit, sample), positions, method="weibull") if len(sample.where) else positions * np.nan
        )

    table = _against_simulations(fit, quantiles, pd.Index(positions, name="probability"), seed)
    return table.assign(model=-np.log1p(-positions))


def runs_indices(sample: Exceedances, excesses: Float[np.ndarray, " levels"], run: int) -> Float[np.ndarray, " levels"]:
    """The runs estimator at each excess; NaN where it has no exceedance to go on."""
    indices, dense = np.full(len(excesses), np.nan), sample.excesses
    for k, excess in enumerate(excesses):
        try:
            indices[k] = runs_index(sample.with_excesses(dense - excess), run)
        except TooFewExceedances:
            break
    return indices


def extremal_index_by_level(fit: Fit, run: int = 3, seed: int = 0) -> pd.DataFrame:
    """By excess, up to the one that twenty values pass."""
    require_regular(require_fit(fit).sample)
    run, sizes = whole_number("run", run, 1), np.sort(fit.sample.sizes)
    excesses = np.linspace(0, sizes[-min(20, len(sizes) // 2)], 15)
    table = _against_simulations(fit, lambda s: runs_indices(s, excesses, run), pd.Index(excesses, name="excess"), seed)
    if fit.sample.rows is None:
        with jax.enable_x64(True):
            table["model"] = np.asarray(fit.model.extremal_index(excesses, run))
    return table


def chi_against_lag(fit: Fit, max_lag: int = 12, seed: int = 0) -> pd.DataFrame:
    """At the threshold."""
    require_regular(require_fit(fit).sample)
    lags = pd.RangeIndex(1, check_max_lag(max_lag) + 1, name="lag")
    table = _against_simulations(fit, lambda sample: chi_by_lag(sample.excesses, max_lag), lags, seed)
    if fit.sample.rows is None:
        with jax.enable_x64(True):
            table["model"] = np.asarray(fit.model.chi(lags.to_numpy(float), 0.0))
    return table


def annual_extremes(fit: Fit, per_year: PerYear = None) -> pd.Series:
    """The extreme of each nearly complete year, by its return period at Gringorten's plotting position."""
    record, sign, steps = fit.sample.record, fit.sample.sign, steps_per_year(fit, per_year)
    positions, season, density = positions_of(record), season_of(fit), values_per_step(record)
    if season is not None and math.isclose(steps, season.steps, rel_tol=0.1):
        years = season.years(positions)
    elif record.clock is not None and math.isclose(steps, record.clock.per_year * density, rel_tol=0.01):
        years = record.clock.years(positions)
    else:
        years = positions * density / steps
    keys = [record.member_numbers(), np.floor(years)]
    by_year = pd.Series(sign * record.values).groupby(keys)
    if record.times is None:
        complete = by_year.count() >= _COMPLETE_YEAR * steps
    else:  # a year with few events is no less complete
        complete = ~pd.Series(at_edges(record)).groupby(keys).any() & (by_year.count() > 0)
    extremes = by_year.max()[complete].sort_values(ascending=False)
    periods = (len(extremes) + 0.12) / (np.arange(1, len(extremes) + 1) - 0.44)
    return pd.Series(sign * extremes.to_numpy(), pd.Index(periods, name="period"))

"""A fit against its data: each statistic as observed, as the model has it, and its range in simulations."""

import weakref
from collections.abc import Callable

import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from jtrawl.arguments import whole_number
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.likelihood.family import Family
from jtrawl.likelihood.lags import ladder_for
from jtrawl.limits import check_max_lag
from jtrawl.numerics import compiled
from jtrawl.scenarios.through_time import hazards
from jtrawl.storms.empirical import require_regular
from jtrawl.uncertainty.bootstrap import over_simulations

SIMULATIONS = 199
# The fewest that give an exact test at 1%. They serve for the bands of figures, and for a report's checks.
FEW_SIMULATIONS = 99
_remembered: weakref.WeakKeyDictionary[Fit, tuple[int | None, list[Exceedances]]] = weakref.WeakKeyDictionary()


def simulations(fit: Fit, count: int, seed: int) -> list[Exceedances]:
    """Samples from the fitted model. The last are kept, so that the checks and all figures share them."""
    their_seed, samples = _remembered.get(fit, (None, []))
    if their_seed != seed or len(samples) < count:
        samples = over_simulations(fit, lambda sample: sample, count, seed)
        _remembered[fit] = seed, samples
    return samples[:count]


@compiled.brief
def _runs_indices(family: Family, run: int, free: Array, excesses: Array) -> Array:
    return family.model_at(free).extremal_index(excesses, run)


@compiled.brief
def _chi(family: Family, free: Array, lags: Array) -> Array:
    return family.model_at(free).chi(lags, 0.0)


def _against_simulations(
    fit: Fit, statistic: Callable[[Exceedances], np.ndarray], index: pd.Index, seed: int
) -> pd.DataFrame:
    """The simulations have the data's length, gaps and covariates; 95% of them lie between `lower` and `upper`."""
    seed = whole_number("seed", seed, 0)
    drawn = simulations(fit, FEW_SIMULATIONS, seed)
    simulated = pd.DataFrame(np.transpose([statistic(sample) for sample in drawn]), index)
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
    # Looking only at the exceedances keeps the cost from growing with the series, for each of many simulations.
    ahead = sample.where[:, None] + np.arange(1, run + 1)
    seen = sample.observed.take(ahead, mode="clip") | (ahead >= len(sample.observed))
    sizes = np.append(sample.sizes, 0)
    place = sample.where.searchsorted(ahead)
    later = np.where(np.append(sample.where, -1)[place] == ahead, sizes[place], 0).max(axis=1, initial=0)
    counted = seen.all(axis=1) & (sample.sizes > excesses[:, None])
    ends, totals = (counted & (later <= excesses[:, None])).sum(axis=1), counted.sum(axis=1)
    return np.divide(ends, totals, out=np.full(len(excesses), np.nan), where=totals > 0)


def extremal_index_by_level(fit: Fit, run: int = 3, seed: int = 0) -> pd.DataFrame:
    """By excess, up to the one that twenty values pass."""
    require_regular(require_fit(fit).sample)
    run, sizes = whole_number("run", run, 1), np.sort(fit.sample.sizes)
    excesses = np.linspace(0, sizes[-min(20, len(sizes) // 2)], 15)
    table = _against_simulations(fit, lambda s: runs_indices(s, excesses, run), pd.Index(excesses, name="excess"), seed)
    if fit.sample.rows is None:
        table["model"] = compiled.fetch(_runs_indices, (fit.family, run), fit.estimate.free, excesses)
    return table


def chi_of(sample: Exceedances, lags: Int[np.ndarray, " k"]) -> Float[np.ndarray, " k"]:
    """On a regular grid; NaN at a lag where no exceedance has an observed partner."""
    ahead, exceeds = sample.where + lags[:, None], np.zeros(len(sample.observed) + lags.max(), dtype=bool)
    exceeds[sample.where] = True
    seen = (sample.observed.take(ahead, mode="clip") & (ahead < len(sample.observed))).sum(axis=1)
    return np.divide(exceeds[ahead].sum(axis=1), seen, out=np.full(len(lags), np.nan), where=seen > 0)


def reach_of(fit: Fit) -> tuple[int, ...]:
    """The ladder of lags that spans the data's clusters, whichever lags were fitted."""
    clock = fit.sample.record.clock
    return ladder_for(*fit.sample.times(), None if clock is None else clock.per_year)


def chi_against_lag(fit: Fit, max_lag: int | None = None, seed: int = 0) -> pd.DataFrame:
    """At the threshold; by default at 12 lags, or as far as the clusters reach."""
    require_regular(require_fit(fit).sample)
    if max_lag is None:
        lags = np.unique(np.linspace(1, max(reach_of(fit)[-1], 12), 32).round().astype(int))
    else:
        lags = np.arange(1, check_max_lag(max_lag) + 1)
    table = _against_simulations(fit, lambda sample: chi_of(sample, lags), pd.Index(lags, name="lag"), seed)
    if fit.sample.rows is None:
        padded = np.resize(lags, -(-len(lags) // 32) * 32).astype(float)
        table["model"] = compiled.fetch(_chi, (fit.family,), fit.estimate.free, padded)[: len(lags)]
    return table

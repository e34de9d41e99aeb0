"""Choosing a threshold: the mean residual life, and the evidence on which `autofit` chooses."""

import dataclasses
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from jtrawl.arguments import number_list, probability, whole_number
from jtrawl.automatic.candidates import peaks_of, steps_in_year
from jtrawl.automatic.search import search
from jtrawl.errors import JtrawlError, TooFewExceedances
from jtrawl.fitting.sample.clusters import clusters_of
from jtrawl.fitting.sample.exceedances import (
    FEWEST_EXCEEDANCES,
    Exceedances,
    check_varies,
    exceedances,
    screened_for,
    sign_of,
)
from jtrawl.fitting.sample.threshold import Threshold
from jtrawl.fitting.settings import Settings
from jtrawl.limits import check_draws
from jtrawl.notices import warn
from jtrawl.series.record import as_record

_CLUSTER_GAP = 5  # exceedances this close are one cluster: a spell of weather lasts a few days


def _candidates(data: Any, thresholds: Any, quantiles: Any, times: Any, tail: str) -> list[Exceedances]:
    """A sample at each distinct candidate that leaves enough exceedances, the least extreme first."""
    if thresholds is not None and quantiles is not None:
        raise JtrawlError("Give the candidates as thresholds or as quantiles, not both.")
    record, sign = as_record(data, times), sign_of(Settings(tail=tail))
    check_varies(record)
    observed = ~np.isnan(record.values)
    if thresholds is None:
        rarities = np.geomspace(0.2, 0.002, 25)
        given = (1 - rarities if sign > 0 else rarities) if quantiles is None else number_list("quantiles", quantiles)
        thresholds = np.quantile(record.values[observed], [probability("Each quantile", q) for q in given])
    levels = np.unique(number_list("thresholds", thresholds))[::sign]
    samples = [exceedances(record, sign, Threshold(float(level)), None, observed) for level in levels]
    if not (usable := [sample for sample in samples if len(sample.where) >= FEWEST_EXCEEDANCES]):
        raise TooFewExceedances(
            f"No candidate leaves {FEWEST_EXCEEDANCES} exceedances. Give less extreme ones, or a longer series."
        )
    return usable


def _table(samples: list[Exceedances]) -> pd.DataFrame:
    counts = np.array([len(sample.where) for sample in samples])
    shares = counts / samples[0].n_observed
    index = pd.Index([sample.threshold.level for sample in samples], name="threshold")
    return pd.DataFrame({"quantile": 1 - shares if samples[0].sign > 0 else shares, "n_exceedances": counts}, index)


def _mean_excess(sample: Exceedances) -> tuple[float, float]:
    mean, m = float(sample.sizes.mean()), len(sample.sizes)
    totals = np.bincount(clusters_of(sample, _CLUSTER_GAP).numbers, sample.sizes - mean)
    clustered = np.sqrt(totals @ totals * len(totals) / max(len(totals) - 1, 1)) / m
    return mean, max(float(clustered), float(sample.sizes.std(ddof=1) / np.sqrt(m)))


def mean_residual_life(
    data: Any,
    thresholds: Any = None,
    *,
    quantiles: Any = None,
    level: float = 0.95,
    times: Any = None,
    tail: str = "upper",
) -> pd.DataFrame:
    """The mean excess by threshold, with limits that allow for clusters. It is a straight line where the GPD holds.

    Args:
        data: An array, a list or a pandas Series.
        thresholds: In the data's units; by default 25, which leave from 20% to 0.2% of the values.
        quantiles: Instead of `thresholds`, quantiles of the values.
        level: The confidence level.
        times: The time of each value, as dates or in steps.
        tail: "upper", or "lower" for minima.

    Returns:
        By threshold: `quantile`, `n_exceedances`, `mean_excess`, `lower` and `upper`.

    Example:
        >>> rain = np.random.default_rng(0).exponential(5, 10_000)
        >>> jt.mean_residual_life(rain, [5, 10])["mean_excess"].round().tolist()
        [5.0, 5.0]
    """
    z = NormalDist().inv_cdf((1 + probability("level", level)) / 2)
    samples = _candidates(data, thresholds, quantiles, times, tail)
    mean, error = np.transpose([_mean_excess(sample) for sample in samples])
    return _table(samples).assign(mean_excess=mean, lower=mean - z * error, upper=mean + z * error)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ThresholdSuggestion:
    """A threshold, its quantile, and the `evidence` on every candidate."""

    threshold: float
    quantile: float
    evidence: pd.DataFrame

    def __repr__(self) -> str:
        table = self.evidence.drop(columns="mc_error").to_string(float_format="{:.4g}".format)
        choice = f"Suggested threshold {self.threshold:.6g} (quantile {self.quantile:.4g})"
        return f"{choice}, by least discrepancy:\n{table}"


def suggest_threshold(
    data: Any,
    thresholds: Any = None,
    *,
    quantiles: Any = None,
    n_boot: int = 100,
    seed: int = 0,
    times: Any = None,
    tail: str = "upper",
    per_year: float | None = None,
) -> ThresholdSuggestion:
    """The threshold that `autofit` chooses, with its evidence: a Pareto fit to the peaks of clusters at each candidate.

    Args:
        data: An array, a list or a pandas Series.
        thresholds: Your own candidates, in the data's units, to choose among by the same rule.
        quantiles: Instead of `thresholds`, quantiles of the values.
        n_boot: It has no effect, since the errors come from the likelihood.
        seed: Likewise.
        times: The time of each value, as dates or in steps.
        tail: "upper", or "lower" for minima.
        per_year: Time steps in a year, for data without dates; by default they are days.

    Returns:
        A `ThresholdSuggestion`. Its `evidence` has each candidate's `quantile`, `n_exceedances`, `events_a_year`, `xi`,
        `level_10` and `level_100`. `bias` is how far the higher candidates' levels lie from those, beyond chance.
        `discrepancy` is twice that plus the standard error, or infinite if there is no 2-year level. `mc_error` is 0.

    Example:
        >>> rain = np.random.default_rng(0).exponential(5, 10_000)
        >>> round(jt.suggest_threshold(rain).quantile, 3)
        0.975
    """
    check_draws(whole_number("n_boot", n_boot, 2))
    if (n_boot, whole_number("seed", seed, 0)) != (100, 0):
        warn("suggest_threshold draws no resamples, so n_boot and seed have no effect. Leave them out.")
    settings, heights = Settings(tail=tail), None
    record, sign = as_record(data, times), sign_of(settings)
    check_varies(record)
    if thresholds is not None or quantiles is not None:
        heights = [sign * each.threshold.level for each in _candidates(data, thresholds, quantiles, times, tail)]
    record = screened_for(record, settings)
    found = search(record, sign, peaks_of(record, sign, steps_in_year(record, per_year)), heights)
    candidates, (level_10, level_100) = found.evidence.candidates, sign * found.evidence.levels.T
    table = _table([each.sample for each in candidates]).assign(
        events_a_year=[each.rate for each in candidates],
        xi=found.evidence.shapes,
        level_10=level_10,
        level_100=level_100,
        bias=found.evidence.bias,
        discrepancy=found.discrepancy,
        mc_error=0.0,
    )
    return ThresholdSuggestion(float(table.index[found.place]), float(table["quantile"].iloc[found.place]), table)

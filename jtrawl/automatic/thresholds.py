"""Choosing a threshold: the mean residual life, and the expected error of high quantiles."""

import dataclasses
import math
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.arguments import number_list, probability, whole_number
from jtrawl.errors import JtrawlError, TooFewExceedances
from jtrawl.fitting.sample.clusters import clusters_of
from jtrawl.fitting.sample.exceedances import (
    FEWEST_EXCEEDANCES,
    Exceedances,
    Threshold,
    check_varies,
    exceedances,
    sign_of,
)
from jtrawl.fitting.settings import Settings
from jtrawl.likelihood.pareto import inverse_hazard
from jtrawl.series.record import as_record

_FEWEST_FOR_SUGGESTION = 30
_CLUSTER_GAP = 5  # exceedances this close are one cluster
_MOST_LEVELS = 2000
# A change of quantile counts beyond this many standard errors, since many pairs of candidates are compared. What is
# left of it then understates the bias, and counts double.
_CLEAR, _WEIGHT_OF_BIAS = 2.5, 2


def _candidates(data: Any, thresholds: Any, quantiles: Any, times: Any, tail: str, fewest: int) -> list[Exceedances]:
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
    if not (usable := [sample for sample in samples if len(sample.where) >= fewest]):
        raise TooFewExceedances(
            f"No candidate leaves {fewest} exceedances. Give less extreme ones, or a longer series."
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
    """The mean excess by threshold, with limits that allow for clusters. It is a straight line where the GPD holds."""
    z = NormalDist().inv_cdf((1 + probability("level", level)) / 2)
    samples = _candidates(data, thresholds, quantiles, times, tail, FEWEST_EXCEEDANCES)
    mean, error = np.transpose([_mean_excess(sample) for sample in samples])
    return _table(samples).assign(mean_excess=mean, lower=mean - z * error, upper=mean + z * error)


def pareto_fits(levels: Float[np.ndarray, " u"], counts: Float[np.ndarray, "b u"]) -> tuple[np.ndarray, np.ndarray]:
    """GPD maximum likelihood (ξ, σ) for many samples that take the same ascending values with different counts.

    Given τ = ξ/σ, ξ is the mean of log(1 + τx), so the profile likelihood of all samples on a grid of τ is one product
    of matrices. A parabola through the best three points refines the maximum.
    """
    weights = counts / counts.sum(axis=1, keepdims=True)
    largest = levels[len(levels) - 1 - np.argmax(counts[:, ::-1] > 0, axis=1)]
    # Below, τ is spaced by its distance from −1/max, where the likelihood of the largest value collapses.
    negative = -np.exp(-np.geomspace(1e-4, 7, 120)) / np.unique(largest)[:, None]
    grid = np.unique(np.append(negative[-6:], np.geomspace(1e-3, 1e3, 240) / (weights @ levels).mean()))
    logs = np.log1p(np.where(np.outer(levels, grid) > -1, np.outer(levels, grid), 0))
    xi = weights @ logs
    with np.errstate(invalid="ignore", divide="ignore"):
        profile = np.where((np.outer(largest, grid) > -1) & (xi > -1), np.log(grid / xi) - xi, -np.inf)
        best = np.clip(profile.argmax(axis=1), 1, len(grid) - 2)
        around = best[:, None] + [-1, 0, 1]
        x, y = grid[around], np.take_along_axis(profile, around, axis=1)
        slopes, middles = np.diff(y) / np.diff(x), (x[:, 1:] + x[:, :-1]) / 2
        vertex = middles[:, 0] - slopes[:, 0] * np.diff(middles)[:, 0] / np.diff(slopes)[:, 0]
    tau = np.where((vertex > x[:, 0]) & (vertex < x[:, 2]) & (vertex != 0), vertex, grid[profile.argmax(axis=1)])
    shape = np.sum(weights * np.log1p(np.where(counts > 0, np.outer(tau, levels), 0)), axis=1)
    return shape, shape / tau


def _fitted_values(
    sample: Exceedances, weights: Float[np.ndarray, "draws m"], ranks: Float[np.ndarray, " k"]
) -> Float[np.ndarray, "1+draws k"]:
    """The values of these ranks from the top, times the tail's sign: fitted to the sample, then to each resample."""
    order = sample.sizes.argsort()
    ordered = sample.sizes[order]
    starts = np.flatnonzero(np.diff(ordered, prepend=-1))
    # The lower excesses of a long record are grouped, which bounds the cost and hardly moves the fit.
    starts = starts[np.unique(len(starts) - np.geomspace(1, len(starts), _MOST_LEVELS).round().astype(int))]
    levels = np.add.reduceat(ordered, starts) / np.diff(starts, append=len(ordered))
    counts = np.add.reduceat(np.vstack([np.ones(len(order)), weights[:, order]]), starts, axis=1)
    counts[counts.sum(axis=1) < FEWEST_EXCEEDANCES] = counts[0]
    xi, sigma = (estimate[:, None] for estimate in pareto_fits(levels, counts))
    rarity = np.log(counts.sum(axis=1, keepdims=True) / ranks)
    return sample.sign * sample.threshold.level + sigma * inverse_hazard(xi, rarity)  # type: ignore[no-any-return]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ThresholdSuggestion:
    """A threshold, its quantile, and the `evidence`: every candidate's discrepancy with its Monte Carlo error."""

    threshold: float
    quantile: float
    evidence: pd.DataFrame

    def __repr__(self) -> str:
        place = self.evidence.index.get_loc(self.threshold)
        edge = "\nIt is at the edge of the candidates; a wider range may give a better one." * (
            place in (0, len(self.evidence) - 1)
        )
        table = self.evidence.to_string(float_format="{:.4g}".format)
        choice = f"Suggested threshold {self.threshold:.6g} (quantile {self.quantile:.4g})"
        return f"{choice}, by least discrepancy:\n{table}{edge}"


def suggest_threshold(
    data: Any,
    thresholds: Any = None,
    *,
    quantiles: Any = None,
    n_boot: int = 100,
    seed: int = 0,
    times: Any = None,
    tail: str = "upper",
) -> ThresholdSuggestion:
    """The candidate whose Pareto fit has the least bias plus standard error in the far tail.

    A candidate's bias is how far its high quantiles lie from those of higher candidates, beyond what resampling whole
    clusters explains. This judges the margin alone; `autofit` chooses a threshold for return levels. The default
    candidates leave from 20% to 0.2% of the values.
    """
    n_boot, rng = whole_number("n_boot", n_boot, 2), np.random.default_rng(whole_number("seed", seed, 0))
    samples = _candidates(data, thresholds, quantiles, times, tail, _FEWEST_FOR_SUGGESTION)
    # All candidates see the same resamples, so that their differences are precise.
    clusters = _clusters(samples[0])
    draws = rng.poisson(1, (n_boot, clusters[-1] + 1)).astype(np.uint8)
    ranks = np.geomspace(1, len(samples[-1].where), 4)
    fitted = np.array(
        [_fitted_values(s, draws[:, clusters[samples[0].where.searchsorted(s.where)]], ranks) for s in samples]
    )
    changes = fitted[:, None] - fitted
    unexplained = np.maximum(np.abs(changes[:, :, 0]) - _CLEAR * changes[:, :, 1:].std(axis=2), 0).mean(axis=2)
    bias = np.triu(unexplained).max(axis=1)
    # Fewer data never make a fit more stable: one that seems so has found a short tail by chance.
    error = np.maximum.accumulate(fitted[:, 1:].std(axis=1).mean(axis=1))
    discrepancy = _WEIGHT_OF_BIAS * bias + error
    evidence = _table(samples).assign(bias=bias, discrepancy=discrepancy, mc_error=error / math.sqrt(2 * n_boot))
    best = int(np.argmin(discrepancy))
    return ThresholdSuggestion(float(evidence.index[best]), float(evidence["quantile"].iloc[best]), evidence)

"""Clusters and dependence measures straight from the data. A gap is never read as a quiet spell."""

from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.arguments import one_of, whole_number
from jtrawl.errors import DataError, TooFewExceedances
from jtrawl.fitting.fit import sample_from
from jtrawl.fitting.sample.clusters import clusters_of
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.fitting.settings import Settings
from jtrawl.limits import check_max_lag
from jtrawl.notices import warn


def require_regular(sample: Exceedances) -> None:
    if sample.record.times is not None:
        raise DataError("Empirical clusters and lags need regular times. Round the times to a grid, or aggregate.")


def _sample(data: Any, threshold: Any, quantile: float | None, times: Any, tail: str, fewest: int) -> Exceedances:
    sample = sample_from(data, times, Settings(tail=tail), threshold, quantile, None)
    require_regular(sample)
    for note in sample.record.notes:
        warn(note)
    if len(sample.where) < fewest:
        raise TooFewExceedances(
            f"Too few exceedances: {len(sample.where)} values pass {sample.threshold}. Use a less extreme threshold."
        )
    return sample


def _missing_before(sample: Exceedances) -> np.ndarray:
    """The number of missing steps before each position, and before the end."""
    return np.concatenate([[0], np.cumsum(~sample.observed)])


def clusters(
    data: Any,
    threshold: Any = None,
    *,
    quantile: float | None = None,
    run: int = 3,
    times: Any = None,
    tail: str = "upper",
) -> pd.DataFrame:
    """The clusters of exceedances in a series.

    Args:
        data: An array, a list or a pandas Series. NaN is missing.
        threshold: A number in the data's units, or a Series for one that varies.
        quantile: Instead of `threshold`, a quantile of the values.
        run: A cluster ends when this many steps pass without an exceedance.
        times: The time of each value, as dates or in steps.
        tail: "upper", or "lower" for minima.

    Returns:
        A row for each cluster: `start`, `end`, `size`, `duration`, `peak`, `peak_time`, `total_excess` and `complete`,
        which is False if a missing value or an end of the record lies in the cluster or within `run` steps of it.

    Example:
        >>> jt.clusters([0, 5, 7, 0, 0, 0, 0, 9, 0, 0, 0, 0], 4)["total_excess"].tolist()
        [4.0, 5.0]
    """
    sample, run = _sample(data, threshold, quantile, times, tail, 0), whole_number("run", run, 1)
    found, n, labels = clusters_of(sample, run), len(sample.observed), sample.record.labels()
    first, last, peak, missing = found.first, found.last, found.peak, _missing_before(sample)
    unbroken = missing[np.minimum(last + run + 1, n)] == missing[np.maximum(first - run, 0)]
    return pd.DataFrame(
        {
            "start": labels[first],
            "end": labels[last],
            "size": found.size,
            "duration": last - first + 1,
            "peak": sample.record.values[peak],
            "peak_time": labels[peak],
            "total_excess": found.total_excess,
            "complete": unbroken & (first >= run) & (last + run < n),
        }
    )


def runs_index(sample: Exceedances, run: int) -> float:
    """The share of exceedances that end a cluster, among those whose next `run` steps are all observed."""
    where, missing = sample.where, _missing_before(sample)
    seen = missing[np.minimum(where + run + 1, len(sample.observed))] == missing[where]
    if not seen.any():
        raise TooFewExceedances(
            f"No exceedance is followed by {run} observed steps. Use a shorter run or a less extreme threshold."
        )
    return float(np.mean(np.isin(where[seen], clusters_of(sample, run).last)))


def _intervals_index(sample: Exceedances) -> float:
    """Ferro and Segers' estimator. A gap counts as one step, since what happened in it is unknown."""
    counted = sample.observed | np.concatenate([[False], sample.observed[:-1]])
    waits = np.diff(np.cumsum(counted)[sample.where]).astype(float)
    if waits.max() <= 2:
        return min(1.0, float(2 * waits.mean() ** 2 / np.mean(waits**2)))
    return min(1.0, float(2 * np.mean(waits - 1) ** 2 / np.mean((waits - 1) * (waits - 2))))


def empirical_extremal_index(
    data: Any,
    threshold: Any = None,
    *,
    quantile: float | None = None,
    method: str = "runs",
    run: int = 3,
    times: Any = None,
    tail: str = "upper",
) -> float:
    """The extremal index of a series, which is one over the mean size of its clusters.

    Args:
        data: An array, a list or a pandas Series. NaN is missing.
        threshold: A number in the data's units, or a Series for one that varies.
        quantile: Instead of `threshold`, a quantile of the values.
        method: "runs", or "intervals" for the estimator of Ferro and Segers.
        run: For "runs", a cluster ends when this many steps pass without an exceedance.
        times: The time of each value, as dates or in steps.
        tail: "upper", or "lower" for minima.

    Returns:
        A number from 0 to 1.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> round(jt.empirical_extremal_index(rain, 20), 2)
        0.88
    """
    sample = _sample(data, threshold, quantile, times, tail, 2)
    if one_of("method", method, ("runs", "intervals")) == "runs":
        return runs_index(sample, whole_number("run", run, 1))
    return _intervals_index(sample)


def chi_by_lag(excesses: Float[np.ndarray, " n"], max_lag: int) -> Float[np.ndarray, " max_lag"]:
    """NaN at a lag where no exceedance has an observed partner."""
    padded, where = np.append(excesses, np.full(max_lag, np.nan)), np.flatnonzero(excesses > 0)
    partners = (padded[where + lag] for lag in range(1, max_lag + 1))
    both, seen = np.transpose([(np.sum(later > 0), np.sum(later >= 0)) for later in partners])
    return np.divide(both, seen, out=np.full(max_lag, np.nan), where=seen > 0)


def _by_lag(values: np.ndarray, name: str) -> pd.Series:
    if np.isnan(values).any():
        raise DataError(f"The data have no usable pair at lag {np.isnan(values).argmax() + 1}. Lower max_lag.")
    return pd.Series(values, pd.RangeIndex(1, len(values) + 1, name="lag"), name=name)


def empirical_chi(
    data: Any,
    threshold: Any = None,
    *,
    quantile: float | None = None,
    max_lag: int = 10,
    times: Any = None,
    tail: str = "upper",
) -> pd.Series:
    """χ(h): the share of exceedances followed by another h steps later, where that step is observed.

    Args:
        data: An array, a list or a pandas Series. NaN is missing.
        threshold: A number in the data's units, or a Series for one that varies.
        quantile: Instead of `threshold`, a quantile of the values.
        max_lag: The longest lag, in steps.
        times: The time of each value, as dates or in steps.
        tail: "upper", or "lower" for minima.

    Returns:
        A Series by lag.

    Example:
        >>> jt.empirical_chi([0, 5, 7, 0, 0, 0, 0, 9, 0, 0, 0, 0], 4, max_lag=2).round(2).tolist()
        [0.33, 0.0]
    """
    return _by_lag(
        chi_by_lag(_sample(data, threshold, quantile, times, tail, 1).excesses, check_max_lag(max_lag)), "chi"
    )


def empirical_autocorrelation(
    data: Any,
    threshold: Any = None,
    *,
    quantile: float | None = None,
    max_lag: int = 10,
    times: Any = None,
    tail: str = "upper",
) -> pd.Series:
    """The autocorrelation of the excesses, zeros included, over the pairs that are observed.

    Args:
        data: An array, a list or a pandas Series. NaN is missing.
        threshold: A number in the data's units, or a Series for one that varies.
        quantile: Instead of `threshold`, a quantile of the values.
        max_lag: The longest lag, in steps.
        times: The time of each value, as dates or in steps.
        tail: "upper", or "lower" for minima.

    Returns:
        A Series by lag.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> jt.empirical_autocorrelation(rain, 20, max_lag=2).round(2).tolist()
        [0.04, -0.01]
    """
    sample = _sample(data, threshold, quantile, times, tail, 2)
    centred, seen = np.nan_to_num(sample.excesses - np.nanmean(sample.excesses)), sample.observed
    lags = range(1, check_max_lag(max_lag) + 1)
    sums, pairs = np.transpose([(centred[:-h] @ centred[h:], np.sum(seen[:-h] & seen[h:])) for h in lags])
    covariances = np.divide(sums, pairs, out=np.full(len(sums), np.nan), where=pairs > 0)
    return _by_lag(covariances / (centred @ centred / sample.n_observed), "autocorrelation")

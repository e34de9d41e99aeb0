"""Ranking fits of the same exceedances by CLIC."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit


def check_comparable(first: Fit, second: Fit) -> None:
    """Refuse fits whose likelihoods are sums over different pairs."""
    one, other = first.sample, second.sample
    same_times = np.array_equal(np.asarray(one.record.times), np.asarray(other.record.times))
    if not (same_times and np.array_equal(one.record.values, other.record.values, equal_nan=True)):
        difference = "data. Fit the same series"
    elif one.sign != other.sign or not _same_levels(first, second):
        difference = "thresholds or tails. Use one threshold; suggest_threshold helps to choose it"
    elif first.family.latent.depends_on_level != second.family.latent.depends_on_level:
        difference = "likelihoods, since a tapered trawl is fitted level by level. Give both one, or use check"
    elif first.max_lag != second.max_lag:
        difference = f"max_lag ({first.max_lag} and {second.max_lag}). Use the same one"
    elif first.lags != second.lags:
        difference = "lags. Give the second lags=first.lags"
    elif (one.resolution, one.cap) != (other.resolution, other.cap):
        difference = "resolutions or caps. Use the same ones"
    elif not np.array_equal(one.observed, other.observed):
        difference = "data, because missing covariates drop values from one. Set those values to NaN in both"
    elif not np.array_equal(one.where, other.where):
        difference = "exceedances, as when only one has float32 data. Fit the same series"
    else:
        return
    raise JtrawlError(f"These fits cannot be compared: they have different {difference}.")


def _same_levels(first: Fit, second: Fit) -> bool:
    equal = np.asarray(first.sample.threshold.level == second.sample.threshold.level)
    return bool((equal | ~(first.sample.observed & second.sample.observed)).all())


def _name(fit: Fit) -> str:
    settings = fit.settings
    details = [
        f"{target} ~ {formula}" for target, formula in settings.formulas.items() if target != fit.sample.moved_by
    ]
    details += [f"{name} = {value}" for name, value in settings.fixed.items()]
    details += [f"prior on {name}" for name in settings.prior]
    details += [] if settings.estimator == "pairwise" else [settings.estimator]
    return ", ".join([f"{settings.model} {fit.family.latent_name}", *details])


def compare(*fits: Fit | Sequence[Fit] | Mapping[Any, Fit]) -> pd.DataFrame:
    """Rank fits by CLIC, the counterpart of AIC for a pairwise likelihood.

    Args:
        *fits: The fits, a list of them, or a dict that names them. They must share their data, threshold, lags and
            resolution.

    Returns:
        A row for each fit, best first. One without standard errors has no CLIC and comes last.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> jt.compare({"free": fit, "heavy": jt.fit(rain, 20, fixed={"xi": 0.5})}).index.tolist()
        ['free', 'heavy']
    """
    given = fits[0] if len(fits) == 1 and isinstance(fits[0], Mapping | Sequence) else fits
    listed = [require_fit(fit) for fit in (given.values() if isinstance(given, Mapping) else given)]
    if not listed:
        raise JtrawlError("There are no fits to compare. Give two or more.")
    for fit in listed[1:]:
        check_comparable(listed[0], fit)
    names = list(given) if isinstance(given, Mapping) else [_name(fit) for fit in listed]
    rows = [(fit.clic, fit.loglik, fit.clic / 2 + fit.loglik, fit.status) for fit in listed]
    table = pd.DataFrame(
        rows, pd.Index(names, name="fit", tupleize_cols=False), ["clic", "loglik", "penalty", "status"]
    )
    table.insert(1, "delta_clic", table["clic"] - table["clic"].min())
    return table.sort_values("clic", kind="stable")

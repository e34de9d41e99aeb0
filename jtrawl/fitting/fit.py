"""`fit`, and the step from a prepared task to an estimate."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax

from jtrawl.errors import JtrawlError
from jtrawl.fitting.estimate import Estimate, conclude, inverse_where
from jtrawl.fitting.estimators.staged import estimate_in_stages
from jtrawl.fitting.maximum import solve_many, solve_one
from jtrawl.fitting.pairing import Pairing, pair_up
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.exceedances import Exceedances, find_exceedances
from jtrawl.fitting.settings import Settings
from jtrawl.notices import warn
from jtrawl.option_groups import takes
from jtrawl.series.ensembles import record_from
from jtrawl.series.record import Record


def _estimate_once(pairing: Pairing) -> Estimate:
    if pairing.settings.estimator != "pairwise":
        return estimate_in_stages(pairing)
    if pairing.settings.optimizer is not None:
        from jtrawl.fitting.estimators.first_order import solve_with_optimizer

        return conclude(pairing, solve_with_optimizer(pairing))
    return conclude(pairing, solve_one(pairing.family, pairing.problem))


def _reweighed(pairing: Pairing, first: Estimate) -> Pairing:
    """The pairing for a second pass, whose prior has the weight that the first pass shows it to need."""
    assert pairing.prior is not None
    inverse = inverse_where(first.active, first.information)
    prior = pairing.prior.reweighed(inverse, first.information, first.variability)
    return pairing.starting_at(first.free).with_prior(prior)


def estimate_one(pairing: Pairing, weigh_prior: bool = True) -> Estimate:
    first = _estimate_once(pairing)
    return first if pairing.prior is None or not weigh_prior else _estimate_once(_reweighed(pairing, first))


def estimate_many(pairings: Sequence[Pairing], weigh_priors: bool = True) -> list[Estimate | JtrawlError]:
    """Estimates for pairings of one family and estimator. One that fails gives its error, and spares the others."""
    if not pairings:
        return []
    batched = pairings[0].settings.estimator == "pairwise"
    maxima = solve_many(pairings[0].family, [pairing.problem for pairing in pairings]) if batched else []
    results: list[Estimate | JtrawlError] = []
    again = {}
    for i, pairing in enumerate(pairings):
        try:
            results.append(estimate := conclude(pairing, maxima[i]) if batched else _estimate_once(pairing))
        except JtrawlError as error:
            results.append(error)
            continue
        if weigh_priors and pairing.prior is not None:
            again[i] = _reweighed(pairing, estimate)
    for i, result in zip(again, estimate_many(list(again.values()), weigh_priors=False), strict=True):
        results[i] = result
    return results


def series_from(data: Any, times: Any, settings: Settings, threshold: Any, covariates: Any) -> tuple[Record, Any, Any]:
    """The checked series, and the threshold and covariates in terms of its times."""
    if any(isinstance(given, jax.core.Tracer) for given in (data, threshold)):
        raise JtrawlError(
            "jt.fit works on the host, so it cannot run under jax.jit, vmap or grad. Use jt.fit_arrays(values, "
            "threshold), which can."
        )
    record = record_from(data, times, settings.replicates)
    if times is not None and (covariates is not None or hasattr(threshold, "__len__")):
        from jtrawl.covariates.alignment import at_times

        covariates, threshold = at_times(covariates, times), at_times(threshold, times)
    # The copy keeps later changes to the caller's array out of the fit.
    return dataclasses.replace(record, values=record.values.copy()), threshold, covariates


def sample_from(
    data: Any, times: Any, settings: Settings, threshold: Any, quantile: Any, covariates: Any
) -> Exceedances:
    record, threshold, covariates = series_from(data, times, settings, threshold, covariates)
    return find_exceedances(record, settings, threshold, quantile, covariates)


@takes(Settings)
def fit(
    data: Any,
    threshold: Any = None,
    *,
    quantile: float | None = None,
    times: Any = None,
    covariates: Any = None,
    **options: Any,
) -> Fit:
    """Fit a latent trawl model to the exceedances of a series, with sandwich standard errors.

    Every choice is yours here, and the defaults are the paper's. `autofit` makes the choices for you.

    Args:
        data: An array, a list or a pandas Series. NaN is missing, and an absent date is a gap.
        threshold: A number in the data's units, or a Series for one that varies.
        quantile: Instead of `threshold`, a quantile of the values: 0.95, say, or 0.05 for the lower tail.
        times: The time of each value, as dates or in steps. They may be irregular.
        covariates: A DataFrame with the other columns that the formulas name, aligned by its index.

    Returns:
        A `Fit`. If its status is not "ok", a `JtrawlWarning` says why and what to try.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> fit.status, round(fit.params["sigma"], 1)
        ('ok', 5.8)
    """
    settings = Settings(**options)
    series, threshold, covariates = series_from(data, times, settings, threshold, covariates)
    exceedances = find_exceedances(series, settings, threshold, quantile, covariates)
    pairing = pair_up(exceedances, settings)
    return announced(fit_of(pairing, estimate_one(pairing)))  # the maximum, then its errors


def fit_of(pairing: Pairing, estimate: Estimate) -> Fit:
    if not pairing.family.is_built_in:
        pairing.family.latent_at(estimate.free).check_valid()
    settings = pairing.settings
    if settings.optimizer:  # later fits, such as a bootstrap's, take the default solver
        settings = dataclasses.replace(settings, optimizer=None, max_steps=None)
    return Fit(pairing.sample, settings, estimate)


def announced(result: Fit) -> Fit:
    for message in result.warnings:
        warn(message)
    return result

"""`fit`, and the step from a prepared task to an estimate."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from jtrawl.data.record import as_record
from jtrawl.errors import JtrawlError, JtrawlWarning
from jtrawl.inference.estimate import Estimate, conclude
from jtrawl.inference.result import Fit
from jtrawl.inference.sample import Sample, build_sample
from jtrawl.inference.settings import Settings
from jtrawl.inference.solve import solve_many, solve_one
from jtrawl.inference.task import Task, prepare
from jtrawl.latent.base import LatentProcess


def estimate_one(task: Task) -> Estimate:
    if task.settings.estimator != "pairwise":
        from jtrawl.inference.staged import estimate_in_stages

        return estimate_in_stages(task)
    if task.settings.optimizer is not None:
        from jtrawl.inference.first_order import solve_with_optimizer

        return conclude(task, solve_with_optimizer(task))
    return conclude(task, solve_one(task.family, task.problem))


def estimate_many(tasks: Sequence[Task]) -> list[Estimate | JtrawlError]:
    """Estimates for tasks of one family and estimator. One that fails gives its error and leaves the others alone."""
    if not tasks:
        return []
    batched = tasks[0].settings.estimator == "pairwise"
    solutions = solve_many(tasks[0].family, [task.problem for task in tasks]) if batched else []
    results: list[Estimate | JtrawlError] = []
    for i, task in enumerate(tasks):
        try:
            results.append(conclude(task, solutions[i]) if batched else estimate_one(task))
        except JtrawlError as error:
            results.append(error)
    return results


def sample_from(data: Any, times: Any, settings: Settings, threshold: Any, quantile: Any, covariates: Any) -> Sample:
    record = as_record(data, times)
    if times is not None and (covariates is not None or hasattr(threshold, "__len__")):
        from jtrawl.inference.alignment import at_times

        covariates, threshold = at_times(covariates, times), at_times(threshold, times)
    # The copy keeps later changes to the caller's array out of the fit.
    record = dataclasses.replace(record, values=record.values.copy())
    return build_sample(record, settings, threshold, quantile, covariates)


def fit(
    data: Any,
    threshold: Any = None,
    *,
    quantile: float | None = None,
    model: str = "transformed",
    latent: str | LatentProcess = "exponential",
    max_lag: int = 4,
    times: Any = None,
    tail: str = "upper",
    formulas: Mapping[str, str] | None = None,
    covariates: Any = None,
    fixed: Mapping[str, Any] | None = None,
    bandwidth: int | None = None,
    estimator: str = "pairwise",
    optimizer: Any = None,
    max_steps: int | None = None,
) -> Fit:
    """Fit a latent trawl model to the exceedances of a series, with sandwich standard errors.

    Args:
        data: An array, a list or a pandas Series. NaN is missing, and an absent date is a gap.
        threshold: A number in the data's units, or a Series for one that varies.
        quantile: Instead of `threshold`, a quantile of the values: 0.95, say, or 0.05 for the lower tail.
        model: "transformed" (ξ, σ, κ) or "original" (α, β, κ).
        latent: "exponential", "sum-exponential" (or "sum-exponential:3"), "power", "sup-ig", "gaver-lewis" or
            "warren"; or an instance, which is tried as a starting point.
        max_lag: Values at most this many steps apart form a pair.
        times: The time of each value, as dates or in steps. They may be irregular.
        tail: "upper", or "lower" for minima.
        formulas: Formulas for "xi", "sigma" and "kappa" (the last two on the log scale), and for a "threshold" that
            follows `quantile`. For example `{"kappa": "season(1) + trend"}`.
        covariates: A DataFrame with the other columns that the formulas name, aligned by its index.
        fixed: Parameters to hold, such as `{"xi": 0}`.
        bandwidth: The longest lag in the Bartlett estimate of the score's variance; by default from the data.
        estimator: "pairwise", "two-stage" or "autocovariance".
        optimizer: An optax optimiser, in place of the trust-region Newton method.
        max_steps: The most steps of the optimiser: by default 200, or 5,000 with `optimizer`.

    Returns:
        A `Fit`. If its status is not "ok", a `JtrawlWarning` says why and what to try.
    """
    settings = Settings(model, latent, max_lag, tail, fixed, bandwidth, formulas, estimator, optimizer, max_steps)
    sample = sample_from(data, times, settings, threshold, quantile, covariates)
    task = prepare(sample, settings)
    estimate = estimate_one(task)
    if not task.family.is_built_in:
        task.family.latent_at(estimate.free).check_valid()
    for message in estimate.warnings:
        warnings.warn(message, JtrawlWarning, stacklevel=2)
    return Fit(
        sample, dataclasses.replace(settings, optimizer=None, max_steps=None) if optimizer else settings, estimate
    )

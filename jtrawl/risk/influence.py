"""Which events decide a return level.

Give the pairs that touch an event a weight w. By the implicit function theorem the estimate moves with w at the rate
H⁻¹U, where U is the sum of those pairs' scores. That is the derivative in the weights of `fit_arrays`, taken here from
the fit's own table, so that it serves formulas, rounding and priors too.
"""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jtrawl.arguments import finite_number, whole_number
from jtrawl.bayes.result import Posterior
from jtrawl.errors import JtrawlError
from jtrawl.fitting.estimate import inverse_where
from jtrawl.fitting.maximum import evaluate, solve_one
from jtrawl.fitting.pairing import counted, grid_for, pair_up
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.fitting.sample.clusters import clusters_of
from jtrawl.fitting.status import RIDGE_PROMISE
from jtrawl.likelihood.pair_grids import Pairs
from jtrawl.numerics.progress import Progress
from jtrawl.option_groups import takes
from jtrawl.risk.blocks import block_for
from jtrawl.risk.model_curve import ModelCurve, model_curve
from jtrawl.risk.periods import RiskOptions
from jtrawl.risk.questions import return_level

Positions = Int[np.ndarray, " events"]

_PAIRS_AT_ONCE = 2**19  # some 50 MB


def _scores_by_event(fit: Fit, first: Positions, last: Positions) -> Float[np.ndarray, "size events"]:
    """Summed over the pairs with a member in each event."""
    sample, grid, none = fit.sample, grid_for(fit.sample, fit.settings), len(first)
    pairs, problem = counted(sample, fit.family, grid), pair_up(sample, fit.settings, grid).problem
    scores = pairs.timeline.of_pairs(evaluate(fit.family, problem, fit.estimate.free).scores)
    edges = np.column_stack([first, last + 1]).ravel()
    numbers = np.append(none, np.column_stack([np.arange(none), np.full(none, none)]))
    event = numbers.repeat(np.diff(edges, prepend=0, append=grid.n))
    totals = np.zeros((len(scores), none + 1))

    def add(events: Int[np.ndarray, " pairs"], terms: Iterable[Float[np.ndarray, " pairs"]]) -> None:
        totals[:] += [np.bincount(events, term[: len(events)], none + 1) for term in terms]

    def ended_by(some: Pairs) -> Int[np.ndarray, " pairs"]:
        """A pair within one event counts once."""
        return np.where(event[some.second] == event[some.first], none, event[some.second])

    # As in the timeline: every pair as one of zeros, and then what those with an exceedance have more.
    inside, of_zeros = np.flatnonzero(sample.observed & (event < none)), scores[:, pairs.zero_entries]
    for part in np.array_split(inside, 1 + len(inside) * len(fit.lags) // _PAIRS_AT_ONCE):
        begun, ended = grid.around(part)
        add(event[begun.first], (score[begun.kind] for score in of_zeros))
        add(ended_by(ended), (score[ended.kind] for score in of_zeros))
    for events in (event[pairs.exceeding.first], ended_by(pairs.exceeding)):
        add(events, map(pairs.timeline.beyond_base, scores))
    return totals[:, :none]


def _refitted_without(fit: Fit, first: int, last: int) -> Float[np.ndarray, " size"] | None:
    """With the same threshold, lags and weight of the prior. None if that fit fails."""
    sample, observed = fit.sample, fit.sample.observed.copy()
    observed[first : last + 1] = False
    kept = observed[sample.where]
    rest = dataclasses.replace(sample, observed=observed, where=sample.where[kept], sizes=sample.sizes[kept])
    try:
        pairing = pair_up(rest, fit.settings).starting_at(fit.estimate.free)
    except JtrawlError:
        return None
    pairing = pairing if fit.estimate.prior is None else pairing.with_prior(fit.estimate.prior)
    maximum = solve_one(fit.family, pairing.problem)
    return maximum.free if maximum.promise < RIDGE_PROMISE else None


@takes(RiskOptions, without=("predictive",))
def influence(
    fit: Fit, period: float = 100, *, run: int | None = None, refit: int = 10, **options: Any
) -> pd.DataFrame:
    """The events of a record, ranked by how much each one moves a return level.

    Args:
        fit: The result of `fit`.
        period: The return period in years.
        run: An event ends when this many steps pass without an exceedance; by default the fit's longest lag.
        refit: How many of the most influential events to leave out in turn and fit again.

    Returns:
        A row for each event, by the time of its peak: `start`, `end`, `size`, `peak`, `effect` and `without`.
        `effect` is the level less what it would be if the event were missing, to first order. `without` is that
        other level from a new fit, and NaN for the events that were not refitted. `attrs["level"]` is the level.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(pd.Series(rain, pd.date_range("2001", periods=7305)), 20)
        >>> jt.influence(fit, 100, refit=1)["peak"].head(2).round().tolist()
        [44.0, 41.0]
    """
    fit, risk = fit.fit if isinstance(fit, Posterior) else require_fit(fit), RiskOptions(**options)
    run, refit = fit.max_lag if run is None else whole_number("run", run, 1), whole_number("refit", refit, 0)
    if fit.settings.estimator != "pairwise":
        raise JtrawlError("influence needs a fit by estimator='pairwise'. Fit again with it.")
    if not fit.estimate.has_errors:
        raise JtrawlError(f"This fit is not at a regular maximum, so it has no derivatives. {fit.warnings[0]}")
    with Progress("Influence"):
        level = return_level(fit, finite_number("period", period), method="wald", **options)["level"].item()
        block = block_for(fit, 1, risk.per_year, risk.year, risk.covariates, risk.threshold)[0]
        curve, sign, estimate = model_curve(fit, block), fit.sample.sign, fit.estimate
        log_rate = np.log(risk.rates(np.array([period], dtype=float)))
        slope = sign * curve.with_slopes(log_rate, estimate.free)[1][0]
        found = clusters_of(fit.sample, run)
        events = pd.DataFrame({name: getattr(found, name) for name in ("first", "last", "peak", "size")})
        scores = _scores_by_event(fit, found.first, found.last)
        events["effect"], events["without"] = (
            slope @ inverse_where(estimate.active, estimate.information) @ scores,
            np.nan,
        )
        events = events.sort_values("effect", key=abs, ascending=False, ignore_index=True)
        for k, (first, last) in enumerate(events[["first", "last"]].to_numpy()[:refit]):
            if (free := _refitted_without(fit, first, last)) is not None:
                refitted = ModelCurve(fit, block, free=free).excesses(log_rate)
                events.loc[k, "without"] = level + sign * (refitted - curve.excesses(log_rate)).item()
    record = fit.sample.record
    labels, values = record.labels(), record.values
    columns = {"start": labels[events["first"]], "end": labels[events["last"]], "size": events["size"]}
    table = pd.DataFrame(
        columns | {"peak": values[events["peak"]], "effect": events["effect"], "without": events["without"]}
    )
    table = table.set_axis(record.series(table["peak"].to_numpy(), None, events["peak"].to_numpy()).index)
    table.attrs |= {"period": period, "level": level}
    return table

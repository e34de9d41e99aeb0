"""A sweep's rows: their columns, and what a fit puts in them."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.estimate import MARGINAL
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.notices import collected, warn
from jtrawl.risk.annual import describe_trend
from jtrawl.scenarios.scenario import is_steady
from jtrawl.series.record import Record
from jtrawl.sweeps.levels import Year, levels_of
from jtrawl.sweeps.plan import Plan

Row = dict[str, Any]
Station = Record | DataError

UNFITTED = "too_few_exceedances"
_LEADING = ("quantile", "threshold", "model", "latent", "n_exceedances", "status", "loglik", "clic")
_CHOICES = ("max_lag", "choices")
_TRAILING = ("n_observed", "bandwidth", "reason")


def columns(plan: Plan, labels: Iterable[str]) -> list[str]:
    """The names of the results, given those of the parameters."""
    parameters = dict.fromkeys([*MARGINAL[:2], *labels, MARGINAL[2]])
    estimates = [name + suffix for name in parameters for suffix in ("", "_se")]
    return [*_LEADING, *estimates, *plan.returns.columns, *(_CHOICES if plan.is_auto else ()), *_TRAILING]


def blank_rows(plan: Plan) -> list[Row]:
    return [
        {"quantile": math.nan, "threshold": math.nan, plan.by: level, "model": model, "latent": latent}
        | {"n_exceedances": 0, "n_observed": 0, "status": UNFITTED, "reason": ""}
        | ({"choices": ""} if plan.is_auto else {})
        for level, model, latent in itertools.product(plan.levels, plan.models, plan.latents)
    ]


def described(sample: Exceedances) -> Row:
    threshold = math.nan if sample.threshold.varies else sample.threshold.level
    return {"threshold": threshold, "n_exceedances": len(sample.where), "n_observed": sample.n_observed}


class StationLevels:
    """Fills in the levels of one station. Without formulas its year is the same at every threshold, and is kept."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._options, self._notes = plan, plan.returns, list[str]()
        self._steady: Year | None = None

    def _year(self, fit: Fit) -> tuple[Year, float]:
        if not is_steady(fit):
            return self._options.year_of(fit, self._plan.covariates)
        if self._steady is None:
            with collected() as self._notes:
                self._steady = self._options.year_of(fit)[0]
        for note in self._notes:
            warn(note)
        return self._steady, fit.sample.threshold.level

    def add(self, row: Row, fit: Fit) -> list[str]:
        """Returns what is doubtful about them."""
        if not self._options.wanted:  # an automatic fit is there for its levels, whether or not they are listed
            return [trend] if self._plan.is_auto and (trend := describe_trend(fit)) else []
        with collected() as notes:
            try:
                year, base = self._year(fit)
            except JtrawlError as error:
                return [f"There are no return levels. {error}"]
            found = levels_of(fit, self._options, year, base)
        row.update(zip(self._options.columns, found.ravel().tolist(), strict=True))
        return notes


def fill(row: Row, fit: Fit, levels: StationLevels) -> None:
    estimate = fit.estimate
    row.update(described(fit.sample))
    row.update(status=estimate.status, loglik=estimate.loglik, clic=estimate.clic, bandwidth=estimate.bandwidth)
    names = [*fit.parameter_map.labels, *MARGINAL]
    for name, value, error in zip(names, estimate.values.tolist(), estimate.stderr.tolist(), strict=True):
        row.setdefault(name, value)
        row.setdefault(f"{name}_se", error)
    if fit.sample.moved_by:
        row.update(fit.threshold_params)
        row.update({f"{name}_se": error for name, error in (fit.threshold_stderr | fit.stderr).items()})
    row["reason"] = " ".join(dict.fromkeys([*estimate.warnings, *levels.add(row, fit)]))

"""A GEV with its data: what `fit_maxima` works out, before the ways to show and keep it."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.errors import DataError
from jtrawl.maxima.estimate import Estimate
from jtrawl.maxima.history import History, evidence_of
from jtrawl.maxima.law import Law
from jtrawl.maxima.likelihood import Free, Likelihood
from jtrawl.maxima.peaks import Peaks
from jtrawl.maxima.predictors import Predictors, Rows, build_predictors

_PREFIXES = {"threshold": "threshold", "factor": "log_factor", "sigma": "log_sigma"}


class Problem(NamedTuple):
    """All that the likelihood depends on."""

    peaks: Peaks
    history: History
    sign: int
    nonnegative: bool
    formulas: Mapping[str, str]
    covariates: pd.DataFrame | None  # by year
    xi: float | None  # if it is held

    def build(self) -> tuple[Likelihood, Predictors | None]:
        evidence, predictors = evidence_of(self.peaks, self.history, self.sign), None
        rows: Rows = {}
        if self.covariates is not None:
            if (missing := self.covariates.reindex(evidence.years).isna().any(axis=1)).any():
                raise DataError(f"The covariates lack the historical year {missing.idxmax()}. Extend them back.")
            predictors, rows = build_predictors(self.formulas, self.covariates, evidence.years)
        return Likelihood(evidence, self.sign, self.nonnegative, rows, self.xi), predictors


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    problem: Problem
    likelihood: Likelihood
    predictors: Predictors | None
    estimate: Estimate
    warnings: tuple[str, ...] = ()

    @property
    def status(self) -> str:
        """ "ok", or "boundary" if the likelihood has no proper maximum."""
        return "ok" if self.estimate.converged else "boundary"

    @property
    def extremes(self) -> pd.Series:
        """The gauged values that were fitted, by year."""
        peaks = self.problem.peaks
        return pd.Series(peaks.values, pd.Index(peaks.years, name="year"), name=peaks.name, copy=True)

    @property
    def loglik(self) -> float:
        return float(self.likelihood(self.estimate.free[None])[0])

    @property
    def own_law(self) -> Law:
        """At the estimate, for each year of the evidence."""
        return self.likelihood.law(self.estimate.free[None], self.likelihood.rows)

    def named(self, free: Free) -> dict[str, Float[np.ndarray, " rows"]]:
        """The parameters in the data's units. With formulas, μ and σ are those at covariates of zero."""
        columns, sign = {} if self.predictors is None else self.predictors.columns, self.problem.sign
        origin = {target: (-each.centre / each.scale)[None, 1:] for target, each in columns.items()}
        law = self.likelihood.law(free, origin)
        named = {"mu": sign * law.mu[:, 0], "sigma": law.sigma[:, 0], "xi": law.xi[:, 0]}
        for target, each in columns.items():
            slopes = self.likelihood.slopes(free, target) / each.scale[1:]
            if target == "threshold":
                factor = self.likelihood.slopes(free, "factor") @ origin["factor"].T if "factor" in origin else 0
                slopes = sign * np.exp(factor) * slopes
            labels = [f"{_PREFIXES[target]}.{label}" for label in each.labels[1:]]
            named |= dict(zip(labels, slopes.T, strict=True))
        if "dry" in self.likelihood.places:
            named["zero_probability"] = np.exp(self.likelihood.law(free, {}).log_chance_of_zero()[:, 0])
        return named

    @property
    def params(self) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self.named(self.estimate.free[None]).items()}

    @property
    def cov(self) -> pd.DataFrame:
        step = 1e-3 * self.estimate.root.T
        ahead, behind = (pd.DataFrame(self.named(self.estimate.centre + move)) for move in (step, -step))
        slopes = (ahead - behind) / 2e-3
        return slopes.T @ slopes

    @property
    def stderr(self) -> dict[str, float]:
        return {str(name): float(column[name]) ** 0.5 for name, column in self.cov.items()}

    @functools.cached_property
    def _draws(self) -> dict[Any, tuple[Free, float]]:
        return {}

    def draws(self, count: int, seed: int) -> tuple[Free, float]:
        """Rows of free parameters, the estimate first, and the effective number of the draws."""
        if (count, seed) not in self._draws:
            drawn, effective = self.estimate.draws(self.likelihood, count, seed)
            self._draws.clear()
            self._draws[count, seed] = np.vstack([self.estimate.free, drawn]), effective
        return self._draws[count, seed]

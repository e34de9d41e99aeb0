"""A fitted model with its data, and the numbers that can be read off it."""

from __future__ import annotations

import dataclasses
import functools
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jtrawl.covariates.targets import factor_label
from jtrawl.fitting.estimate import MARGINAL, Estimate
from jtrawl.fitting.pairing import parameter_map_for
from jtrawl.fitting.results.choices import Choices
from jtrawl.fitting.results.weighing import Weighing
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.fitting.settings import Settings
from jtrawl.fitting.threshold_error import ThresholdError, reported, threshold_error
from jtrawl.likelihood.family import Family
from jtrawl.likelihood.parameter_map import ParameterMap
from jtrawl.models.base import Model

if TYPE_CHECKING:
    import pandas as pd

# Two standard deviations span all shapes that are met in nature, from a hard bound to a tail with no variance.
_ANY_SHAPE = (0.1, 0.3)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    sample: Exceedances
    settings: Settings
    estimate: Estimate
    choices: Choices = dataclasses.field(default_factory=Choices)
    weighing: Weighing | None = None

    @property
    def parts(self) -> list[Any]:
        return [getattr(self, field.name) for field in dataclasses.fields(self)]

    @property
    def prior_for_limits(self) -> dict[str, tuple[float, float]]:
        """A prior on ξ that `autofit` chose steadies the estimate, but limits must hold for an unusual series too."""
        is_chosen = "prior" in self.choices and "xi" in self.settings.prior
        return self.settings.prior | ({"xi": _ANY_SHAPE} if is_chosen else {})  # type: ignore[no-any-return]

    @functools.cached_property
    def parameter_map(self) -> ParameterMap:
        return parameter_map_for(self.sample, self.settings)

    @property
    def family(self) -> Family:
        return self.parameter_map.family

    @property
    def params(self) -> dict[str, float]:
        """The estimates, by name."""
        return dict(zip(self.parameter_map.labels, self.estimate.values.tolist(), strict=False))

    @property
    def stderr(self) -> dict[str, float]:
        """Sandwich standard errors: zero for a fixed parameter, NaN where the status says that none exists."""
        errors = dict(zip(self.parameter_map.labels, self.estimate.stderr.tolist(), strict=False))
        return errors | {name: self.threshold_stderr[factor_label(name)] for name in self.parameter_map.tied}

    @property
    def cov(self) -> pd.DataFrame:
        """The Godambe covariance of `params`, at the fitted threshold."""
        import pandas as pd

        labels = self.parameter_map.labels
        return pd.DataFrame(self.estimate.cov[: len(labels), : len(labels)], labels, labels)

    @property
    def marginal(self) -> dict[str, float]:
        """ξ, σ and the exceedance probability, for any model; with formulas, at the average covariates."""
        return dict(zip(MARGINAL, self.estimate.marginal, strict=True))

    @property
    def marginal_stderr(self) -> dict[str, float]:
        """The standard errors of `marginal`."""
        return dict(zip(MARGINAL, self.estimate.stderr[-len(MARGINAL) :].tolist(), strict=True))

    @property
    def loglik(self) -> float:
        """The sum of the log pair densities, in the data's units."""
        return self.estimate.loglik

    @property
    def clic(self) -> float:
        """The composite likelihood information criterion −2 loglik + 2 tr(H⁻¹J); lower is better."""
        return self.estimate.clic

    @property
    def status(self) -> str:
        """One of "ok", "boundary" and "not_converged"."""
        return self.estimate.status

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is doubtful about this fit, and what to try."""
        return self.estimate.warnings

    @property
    def threshold(self) -> Any:
        """A number, or a Series if it varies."""
        threshold = self.sample.threshold
        return self._series(threshold.level) if threshold.varies else threshold.level

    @functools.cached_property
    def threshold_error(self) -> ThresholdError | None:
        return threshold_error(self.sample, self.family, self.estimate)

    @property
    def threshold_params(self) -> dict[str, float]:
        """The coefficients of a shift or a factor, such as `threshold.trend` or `log_factor.trend`; else empty."""
        return reported(self.sample, self.threshold_error).values

    @property
    def threshold_stderr(self) -> dict[str, float]:
        """The standard errors of `threshold_params`."""
        return reported(self.sample, self.threshold_error).errors

    @property
    def excesses(self) -> pd.Series:
        """The distance beyond the threshold at each time: zero for no exceedance, NaN if missing."""
        return self._series(self.sample.excesses)

    @property
    def n_exceedances(self) -> int:
        return len(self.sample.where)

    @property
    def n_observed(self) -> int:
        return self.sample.n_observed

    @property
    def n_dropped(self) -> int:
        """Values left out because a covariate or the threshold is missing."""
        return self.sample.n_dropped

    @property
    def n_pairs(self) -> int:
        return self.estimate.n_pairs

    @property
    def max_lag(self) -> int:
        return int(self.settings.max_lag)

    @property
    def lags(self) -> tuple[int, ...]:
        """The lags at which values were paired."""
        return self.settings.paired_lags

    @property
    def resolution(self) -> float | None:
        """The step to which the values were taken to be rounded; None if they were taken as exact."""
        return self.sample.resolution

    @property
    def bandwidth(self) -> int:
        return self.estimate.bandwidth

    @functools.cached_property
    def model(self) -> Model:
        """The fitted model of the excesses. A parameter with a formula holds one value for each time of the data."""
        with jax.enable_x64(True):
            return self.family.model_at(self.estimate.free, self.sample.rows)

    def _series(self, values: np.ndarray) -> pd.Series:
        return self.sample.record.series(values, self.sample.record.name)

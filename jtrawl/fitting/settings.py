"""The options of a fit, checked once."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from jtrawl.arguments import one_of, whole_number
from jtrawl.covariates.targets import MARGIN_FORMULAS
from jtrawl.errors import JtrawlError
from jtrawl.latent.base import LatentProcess
from jtrawl.likelihood.family import choose_family
from jtrawl.limits import check_max_lag
from jtrawl.option_groups import option

ESTIMATORS = ("pairwise", "two-stage", "autocovariance")


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    model: str = option("transformed", '"transformed" (ξ, σ, κ) or "original" (α, β, κ).')
    latent: str | LatentProcess = option(
        "exponential",
        '"exponential", "sum-exponential" (or "sum-exponential:3"), "power", "sup-ig", "gaver-lewis" or "warren"; or '
        "an instance, which is tried as a starting point.",
    )
    max_lag: int = option(4, "Values at most this many steps apart form a pair.")
    tail: str = option("upper", '"upper", or "lower" for minima.')
    formulas: Any = option(
        None,
        'Formulas for "xi", "sigma" and "kappa" (the last two on the log scale), and for a "threshold" that follows '
        '`quantile`. For example `{"kappa": "season(1) + trend"}`.',
    )
    fixed: Any = option(None, 'Parameters to hold, such as `{"xi": 0}`.')
    bandwidth: int | None = option(
        None, "The longest lag in the Bartlett estimate of the score's variance; by default from the data."
    )
    estimator: str = option("pairwise", '"pairwise", "two-stage" or "autocovariance".')
    optimizer: Any = option(None, "An optax optimiser, in place of the trust-region Newton method.")
    max_steps: int | None = option(None, "The most steps of the optimiser: by default 200, or 5,000 with `optimizer`.")

    def __post_init__(self) -> None:
        choose_family(self.model, self.latent)
        one_of("tail", self.tail, ("upper", "lower"))
        one_of("estimator", self.estimator, ESTIMATORS)
        object.__setattr__(self, "max_lag", check_max_lag(self.max_lag))
        for name, least in (("bandwidth", 0), ("max_steps", 1)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        for name, example in (("fixed", "{'xi': 0}"), ("formulas", "{'kappa': 'season(1)'}")):
            given = {} if getattr(self, name) is None else getattr(self, name)
            if not isinstance(given, Mapping):
                raise JtrawlError(f"{name} must be a dict such as {example}, not {given!r}.")
            object.__setattr__(self, name, dict(given))
        for name in self.formulas:
            one_of("target of a formula", name, (*MARGIN_FORMULAS, "threshold"))
        if self.model == "original" and self.formulas.keys() & MARGIN_FORMULAS:
            raise JtrawlError("Formulas for xi, sigma and kappa need model='transformed'.")
        if self.optimizer is not None:
            if not all(callable(getattr(self.optimizer, name, None)) for name in ("init", "update")):
                raise JtrawlError(
                    f"optimizer must be an optax optimiser such as optax.lbfgs(), not {self.optimizer!r}."
                )
            if self.estimator != "pairwise":
                raise JtrawlError("optimizer= applies to estimator='pairwise' only. Leave one of them out.")

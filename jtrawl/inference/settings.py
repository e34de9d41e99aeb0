"""The options of a fit, checked once."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from jtrawl.data.limits import check_max_lag
from jtrawl.errors import JtrawlError
from jtrawl.inference.family import choose_family
from jtrawl.inference.options import one_of, whole_number
from jtrawl.latent.base import LatentProcess

ESTIMATORS = ("pairwise", "two-stage", "autocovariance")
MARGIN_FORMULAS = ("xi", "sigma", "kappa")


@dataclasses.dataclass(frozen=True, eq=False)
class Settings:
    model: str = "transformed"
    latent: str | LatentProcess = "exponential"
    max_lag: int = 4
    tail: str = "upper"
    fixed: Any = None
    bandwidth: int | None = None
    formulas: Any = None
    estimator: str = "pairwise"
    optimizer: Any = None
    max_steps: int | None = None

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

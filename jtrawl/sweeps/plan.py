"""What a sweep fits at every station."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from jtrawl.arguments import number_list, probability
from jtrawl.covariates.targets import threshold_target
from jtrawl.errors import JtrawlError
from jtrawl.fitting.settings import Settings
from jtrawl.latent.base import LatentProcess
from jtrawl.likelihood.family import Family, choose_family
from jtrawl.likelihood.parameter_map import stationary_map
from jtrawl.sweeps.levels import LevelOptions
from jtrawl.sweeps.shipping import Shipped

CHOSEN = "auto"


@dataclasses.dataclass(frozen=True, eq=False)
class Plan(Shipped):
    """A station's rows are ordered by level, then model, then latent process."""

    by: str  # "quantile" or "threshold"
    levels: list[float]  # one NaN, if each station's is chosen
    models: list[str]  # one CHOSEN, likewise
    latents: list[str]
    settings: list[Settings]
    covariates: Any
    returns: LevelOptions
    kept: list[str] | None  # with automatic choices, the options that were given and are not to be chosen
    classes: list[type[LatentProcess]]  # of the settings. A worker can look a name up only once it has the class

    @property
    def fits_per_station(self) -> int:
        return len(self.levels) * len(self.settings)

    @property
    def dimensions(self) -> dict[str, list[Any]]:
        """What varies over a station's rows."""
        chosen = {self.by: math.isnan(self.levels[0]), "model": self.models == [CHOSEN], "latent": self.chooses_latent}
        listed: dict[str, list[Any]] = {self.by: self.levels, "model": self.models, "latent": self.latents}
        return {name: values for name, values in listed.items() if not chosen[name]}

    @property
    def chooses_latent(self) -> bool:
        return self.kept is not None and "latent" not in self.kept and not {CHOSEN, "gaussian"}.isdisjoint(self.models)

    def families(self, widths: tuple[int, ...] = (1, 1, 1)) -> list[Family]:
        """Between them they have every parameter that a row may hold."""
        given = [(each.model, each.latent) for each in self.settings]
        chosen = [("gaussian", "tapered-smooth")] * self.chooses_latent
        return [choose_family(model, latent, widths) for model, latent in [*given, *chosen]]

    @property
    def is_auto(self) -> bool:
        return self.kept is not None

    def check_classes(self) -> None:
        for settings, expected in zip(self.settings, self.classes, strict=True):
            if choose_family(settings.model, settings.latent).latent is not expected:
                raise JtrawlError(
                    f"The name {settings.latent!r} has come to mean another class since this sweep was made. Give "
                    "latent= an instance of your class, or give the class a `kind` of its own."
                )


def _listed(name: str, given: Any) -> list[Any]:
    listed = list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    if not listed:
        raise JtrawlError(f"{name} is empty. Give at least one.")
    return listed


def _distinct(name: str, values: list[Any]) -> list[Any]:
    if len(set(values)) < len(values):
        raise JtrawlError(f"{name} lists a value twice: {values}. Give each once.")
    return values


def _check_in_advance(settings: Settings, by: str, covariates: Any) -> None:
    """Raise now for what would otherwise fail at every station."""
    if not settings.formulas:
        if covariates is not None:
            raise JtrawlError("Covariates were given but no formula uses them. Add formulas={'sigma': 'NAME'}.")
        stationary_map(choose_family(settings.model, settings.latent)).hold(settings.fixed)
        return
    from jtrawl.covariates.design import check_covariates_offered

    check_covariates_offered(settings.formulas, covariates)
    if (target := threshold_target(settings.formulas)) and by != "quantile":
        raise JtrawlError(f"A formula for the {target} estimates a quantile: give quantiles, not thresholds.")


def _levels(quantiles: Any, thresholds: Any, auto: bool) -> tuple[str, list[float]]:
    if auto and quantiles is None and thresholds is None:
        return "threshold", [math.nan]
    if (quantiles is None) == (thresholds is None):
        raise JtrawlError(
            "Give exactly one of quantiles (such as [0.9, 0.95]) and thresholds (in the data's units), or let "
            "auto=True choose."
        )
    if thresholds is None:
        return "quantile", [probability("Each quantile", q) for q in number_list("quantiles", quantiles)]
    return "threshold", number_list("thresholds", thresholds)


def make_plan(
    quantiles: Any, thresholds: Any, covariates: Any, auto: bool, returns: LevelOptions, given: dict[str, Any]
) -> Plan:
    """`given` holds options of `Settings`; its model and latent may be lists."""
    if not isinstance(auto, bool):
        raise JtrawlError(f"auto must be True or False, not {auto!r}.")
    by, levels = _levels(quantiles, thresholds, auto)
    # Where the model is chosen, the general one stands for it, because it takes every option of the others.
    options: dict[str, Any] = {"model": "general" if auto else Settings.model, "latent": Settings.latent} | given
    models, latents = _listed("model", options["model"]), _listed("latent", options["latent"])
    settings = [Settings(**options | {"model": model, "latent": latent}) for model in models for latent in latents]
    for each in settings:
        _check_in_advance(each, "quantile" if math.isnan(levels[0]) else by, covariates)
    families = [choose_family(each.model, each.latent) for each in settings]
    return Plan(
        by,
        _distinct(f"{by}s", levels),
        [CHOSEN] if auto and "model" not in given else _distinct("model", models),
        _distinct("latent", [family.latent_name for family in families[: len(latents)]]),
        settings,
        covariates,
        returns,
        sorted(name for name, value in given.items() if name != "lags" or value is not None) if auto else None,
        [family.latent for family in families],
    )

"""What a sweep fits at every station."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from jtrawl.arguments import number_list, probability
from jtrawl.errors import JtrawlError
from jtrawl.fitting.settings import Settings
from jtrawl.likelihood.family import choose_family
from jtrawl.likelihood.parameter_map import stationary_map


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """A station's rows are ordered by level, then model, then latent process."""

    by: str  # "quantile" or "threshold"
    levels: list[float]
    models: list[str]
    latents: list[str]
    settings: list[Settings]
    covariates: Any

    @property
    def fits_per_station(self) -> int:
        return len(self.levels) * len(self.settings)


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
    if "threshold" in settings.formulas and by != "quantile":
        raise JtrawlError("A formula for the threshold estimates a quantile: give quantiles, not thresholds.")


def make_plan(quantiles: Any, thresholds: Any, model: Any, latent: Any, covariates: Any, **options: Any) -> Plan:
    if (quantiles is None) == (thresholds is None):
        raise JtrawlError("Give exactly one of quantiles (such as [0.9, 0.95]) and thresholds (in the data's units).")
    if thresholds is None:
        by, levels = "quantile", [probability("Each quantile", q) for q in number_list("quantiles", quantiles)]
    else:
        by, levels = "threshold", number_list("thresholds", thresholds)
    models, latents = _listed("model", model), _listed("latent", latent)
    settings = [
        Settings(model=one_model, latent=one_latent, **options) for one_model in models for one_latent in latents
    ]
    for each in settings:
        _check_in_advance(each, by, covariates)
    names = [choose_family(models[0], each).latent_name for each in latents]
    return Plan(
        by, _distinct(f"{by}s", levels), _distinct("model", models), _distinct("latent", names), settings, covariates
    )

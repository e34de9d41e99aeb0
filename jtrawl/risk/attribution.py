"""How much likelier and how much more intense an event is in one scenario than in another."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jtrawl.arguments import finite_number, probability, whole_number
from jtrawl.bayes.importance import draws_of
from jtrawl.bayes.result import Posterior
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.notices import warn
from jtrawl.numerics.progress import Progress
from jtrawl.risk.blocks import Block
from jtrawl.risk.periods import RiskOptions
from jtrawl.risk.questions import excesses_at, excesses_of, rates_at, year_block
from jtrawl.risk.risk_curves import RiskCurves
from jtrawl.scenarios.scenario import is_steady
from jtrawl.scenarios.year import PerYear

QUANTITIES = ("probability", "reference_probability", "ratio", "intensity_change")
_PAIRED_DRAWS = 2047


class _World(NamedTuple):
    fit: Fit
    block: Block
    base: float
    excess: float  # of the event


def _world(name: str, fit: Fit, described: Any, value: float, per_year: PerYear) -> _World:
    described = {"fit": described} if isinstance(described, Fit) else {} if described is None else described
    if not isinstance(described, Mapping):
        raise JtrawlError(f"{name} must be a fit, or a dict such as {{'year': 1950}}, not {described!r:.80}.")
    constants = dict(described)
    fit = require_fit(constants.pop("fit", fit))
    options = {"per_year": per_year} | {
        key: constants.pop(key) for key in ("per_year", "year", "covariates", "threshold") if key in constants
    }
    if is_steady(fit) and described.keys() - {"fit", "per_year"}:
        raise JtrawlError(
            f"This fit does not change with time or covariates, so {name}={dict(described)!r:.80} has no effect. Fit "
            "with formulas such as {'kappa': 'trend'}, or give another fit as the reference."
        )
    if constants and "covariates" in options:
        raise JtrawlError(f"{name} has both 'covariates' and {min(constants)!r}. Put every covariate in one place.")
    block, base = year_block(fit, RiskOptions(**options | ({"covariates": constants} if constants else {})))  # type: ignore[arg-type]
    return _World(fit, block, base, float(excesses_of(fit, [value], base)[0]))


def _quantities(actual: np.ndarray, other: np.ndarray, change: np.ndarray) -> np.ndarray:
    """From the rates in the two worlds. NaN marks a quantity that has no meaning, since the event cannot happen."""
    chances = -np.expm1(-np.array([actual, other]))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.array([*chances, chances[0] / chances[1], np.where(actual > 0, change, np.nan)])


def _change(reference: _World, excesses: np.ndarray) -> np.ndarray:
    """From the reference's excess that is as rare as the event. Below its threshold, that could be anywhere."""
    return reference.fit.sample.sign * np.where(excesses > 0, reference.excess - excesses, np.inf)  # type: ignore[no-any-return]


def _estimates(actual: _World, reference: _World) -> np.ndarray:
    rate, other = (rates_at(world.fit, world.block, np.array([world.excess])) for world in (actual, reference))
    as_rare = excesses_at(reference.fit, reference.block, np.clip(rate, 1e-12, 500))
    return _quantities(rate, other, _change(reference, as_rare))[:, 0]


def _by_draw(actual: _World, reference: _World, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The quantities for each draw, and the draws' weights."""
    draws = [draws_of(world.fit, seed) for world in (actual, reference)]
    if actual.fit is not reference.fit:
        generator = np.random.default_rng(seed)
        draws = [each.resampled(_PAIRED_DRAWS, generator) for each in draws]
    first, second = (RiskCurves(w.fit, w.block, each) for w, each in zip((actual, reference), draws, strict=True))
    rates, weights = first.rates(actual.excess), draws[0].weights
    as_rare = second.excesses(max(float(weights @ rates), 1e-12), np.maximum(rates, 1e-12))
    return _quantities(rates, second.rates(reference.excess), _change(reference, as_rare)), weights


def _limits(values: np.ndarray, weights: np.ndarray, level: float) -> np.ndarray:
    """The median and the limits, over the draws in which the quantity has a meaning."""
    defined = ~np.isnan(values)
    if weights[defined].sum() < 1 - level:
        return np.full(3, np.nan)
    probabilities = [0.5, (1 - level) / 2, (1 + level) / 2]
    return np.quantile(values[defined], probabilities, weights=weights[defined], method="inverted_cdf")


def probability_ratio(
    fit: Fit,
    value: float,
    *,
    scenario: Mapping[str, Any] | None = None,
    reference: Mapping[str, Any] | Fit,
    per_year: PerYear = None,
    level: float = 0.95,
    seed: int = 0,
) -> pd.DataFrame:
    """Compare the chance that a year passes a value, and the value's intensity, between two scenarios or two fits.

    The intervals come from draws of the parameters, as with `predictive=True`. Where the tail has an end point, the
    event may be impossible in one scenario, and the ratio or its limits are then 0 or infinite.

    Args:
        fit: The result of `fit` or `posterior`.
        value: The event, in the data's units.
        scenario: The world in which it happened, as the options `year`, `covariates` and `threshold` of
            `return_level`. Covariates may be named directly, as in `{"warming": 1.2}`. By default the last whole year.
        reference: The world to compare with, in the same form; or another fit, to data that are independent of the
            first; or a dict with that fit under "fit" and its scenario beside it.
        per_year: As in `return_level`.
        level: The level of the intervals.
        seed: The same seed gives the same intervals.

    Returns:
        `estimate`, `lower` and `upper` for `probability`, `reference_probability`, their `ratio`, and
        `intensity_change`: the value less the one that is as rare in the reference.
    """
    value, level, seed = finite_number("value", value), probability("level", level), whole_number("seed", seed, 0)
    if reference is None:
        raise JtrawlError("reference must be a fit, or a dict such as {'year': 1950}.")
    worlds = _world("scenario", fit, scenario, value, per_year), _world("reference", fit, reference, value, per_year)
    if worlds[0].fit.sample.sign != worlds[1].fit.sample.sign:
        raise JtrawlError("One fit is of the upper tail and the other of the lower. Fit the same tail in both.")
    with Progress("Probability ratio"):
        by_draw, weights = _by_draw(*worlds, seed)
        rows = [_limits(values, weights, level) for values in by_draw]
        table = pd.DataFrame(rows, pd.Index(QUANTITIES, name="quantity"), ["estimate", "lower", "upper"])
        if not isinstance(fit, Posterior):
            table["estimate"] = _estimates(*worlds)
    if table["estimate"].isna().any():
        warn(
            f"{value:g} lies past the fitted end point in the scenario, so NaN stands for what cannot be compared. Any "
            "limits given hold on the condition that the event is possible. If it happened, keep it in the record."
        )
    elif np.isinf(table.loc["intensity_change", "estimate"]):
        warn(
            "The value that is as rare in the reference is less extreme than its threshold, so the change in intensity "
            "is unbounded. Fit with a less extreme threshold."
        )
    table.attrs |= {"value": value, "level": level}
    return table

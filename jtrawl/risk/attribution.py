"""How much likelier and how much more intense an event is in one scenario than in another."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.arguments import finite_number
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.notices import warn
from jtrawl.numerics.progress import Progress
from jtrawl.numerics.sampling import limits_of
from jtrawl.risk.curves import RateCurves, curves_of
from jtrawl.risk.periods import RiskOptions
from jtrawl.risk.questions import heights_of
from jtrawl.scenarios.scenario import is_steady
from jtrawl.scenarios.year import PerYear
from jtrawl.uncertainty.options import IntervalOptions

QUANTITIES = ("probability", "reference_probability", "ratio", "intensity_change")


def _is_fit(thing: Any) -> bool:
    return curves_of.dispatch(type(thing)) is not curves_of.dispatch(object)


def _world(name: str, fit: Any, described: Any, per_year: PerYear, options: IntervalOptions) -> tuple[Any, RateCurves]:
    described = {"fit": described} if _is_fit(described) else {} if described is None else described
    if not isinstance(described, Mapping):
        raise JtrawlError(f"{name} must be a fit, or a dict such as {{'year': 1950}}, not {described!r:.80}.")
    constants = dict(described)
    fit = constants.pop("fit", fit)
    risk = {"per_year": per_year} | {
        key: constants.pop(key) for key in ("per_year", "year", "covariates", "threshold") if key in constants
    }
    if isinstance(fit, Fit) and is_steady(fit) and described.keys() - {"fit", "per_year"}:
        raise JtrawlError(
            f"This fit does not change with time or covariates, so {name}={dict(described)!r:.80} has no effect. Fit "
            "with formulas such as {'threshold': 'trend'}, or give another fit as the reference."
        )
    if constants and "covariates" in risk:
        raise JtrawlError(f"{name} has both 'covariates' and {min(constants)!r}. Put every covariate in one place.")
    curves = curves_of(fit, RiskOptions(**risk | ({"covariates": constants} if constants else {})), options)  # type: ignore[arg-type]
    if not isinstance(curves, RateCurves):
        if len(curves) > 1:
            raise JtrawlError("A ratio compares one place or duration at a time, and this fit has several. Fit one.")
        curves = curves.iloc[0]
    return fit, curves


def _by_row(actual: RateCurves, reference: RateCurves, value: float, seed: int | None) -> Float[np.ndarray, "rows 4"]:
    """With a seed, the draws of the two are paired at random. NaN marks a quantity of an event that cannot happen."""
    height = heights_of(reference, [value])
    rates, others = actual.log_rates(heights_of(actual, [value])), reference.log_rates(height)
    if seed is not None:
        chosen = np.resize(1 + np.random.default_rng(seed).permutation(len(rates) - 1), len(others) - 1)
        rates = rates[np.append(0, chosen)]
    as_rare = reference.heights(np.where(np.isfinite(rates), rates, 0))
    # Short of the reference's threshold, the value that is as rare could be anywhere.
    change = reference.sign * np.where(as_rare > reference.floor, height - as_rare, np.inf)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        chance, other = -np.expm1(-np.exp([rates, others]))
        return np.hstack([chance, other, chance / other, np.where(chance > 0, change, np.nan)])


def _summary(curves: RateCurves, by_row: Float[np.ndarray, " rows"], level: float) -> list[float]:
    """The limits are over the draws in which the quantity has a meaning."""
    drawn = by_row[1:][~np.isnan(by_row[1:])]
    if len(drawn) < (1 - level) * len(by_row):
        return [by_row[0], np.nan, np.nan]
    kept = np.append(drawn[0] if np.isnan(by_row[0]) else by_row[0], drawn)
    return [np.nan if np.isnan(by_row[0]) else curves.central(kept[:, None])[0], *limits_of(kept, level)]


def probability_ratio(
    fit: Any,
    value: float,
    *,
    scenario: Mapping[str, Any] | None = None,
    reference: Any,
    per_year: PerYear = None,
    level: float = 0.95,
    seed: int = 0,
) -> pd.DataFrame:
    """Compare the chance that a year passes a value, and the value's intensity, between two scenarios or two fits.

    The limits come from the same draws as those of `return_period`. Where the tail has an end point, the
    event may be impossible in one scenario, and the ratio or its limits are then 0 or infinite.

    Args:
        fit: A fit to one series, or its posterior.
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

    Example:
        >>> rain = np.random.default_rng(0).exponential(5, 10_000)
        >>> now, before = jt.autofit(rain + 3, per_year=365), jt.autofit(rain, per_year=365)
        >>> table = jt.probability_ratio(now, 40, reference=before, per_year=365)
        >>> print(round(table.loc["intensity_change", "estimate"], 2))
        3.0
    """
    value, options = finite_number("value", value), IntervalOptions(level, seed=seed)
    if reference is None:
        raise JtrawlError("reference must be a fit, or a dict such as {'year': 1950}.")
    with Progress("Probability ratio"):
        first, actual = _world("scenario", fit, scenario, per_year, options)
        second, other = _world("reference", fit, reference, per_year, options)
        if actual.sign != other.sign:
            raise JtrawlError("One fit is of the upper tail and the other of the lower. Fit the same tail in both.")
        by_row = _by_row(actual, other, value, None if first is second else seed)
    rows = [_summary(actual, column, level) for column in by_row.T]
    table = pd.DataFrame(rows, pd.Index(QUANTITIES, name="quantity"), ["estimate", "lower", "upper"])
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

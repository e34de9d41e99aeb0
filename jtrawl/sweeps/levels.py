"""Return levels for the rows of a sweep, with intervals that cost nothing beyond the level's gradient."""

import dataclasses
import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import special

from jtrawl.arguments import probability
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.notices import warn
from jtrawl.option_groups import option
from jtrawl.risk import annual
from jtrawl.risk.blocks import Block, block_for, each, log_level
from jtrawl.risk.periods import RiskOptions
from jtrawl.risk.questions import warn_if_rough
from jtrawl.series.screening.bounds import describe_impossible

Vector = Float[np.ndarray, " periods"]

SUFFIXES = ("", "_lower", "_upper")
_RISK = {field.name: field.metadata["description"] for field in dataclasses.fields(RiskOptions)}
_MEDIAN_RATE = math.log(2)
# The sandwich's triangular weights miss about a tenth of the variance of scores that span several lags.
_BARTLETT_ALLOWANCE = 1.1
_STEP = 1e-6
_CIRCLE = np.exp(2j * np.pi * np.arange(48) / 48)[:, None]


class Year(NamedTuple):
    block: Block  # that the levels refer to
    record: annual.Years  # to hold them against


@dataclasses.dataclass(frozen=True, eq=False)
class LevelOptions:
    return_periods: Any = option(
        None, "Periods in years, such as `[10, 100]`. Each adds `level_100`, `level_100_lower` and `level_100_upper`."
    )
    level: float = option(0.95, "The confidence level of those limits.")
    per_year: Any = option(None, _RISK["per_year"])
    year: int | None = option(None, _RISK["year"])
    recurrence: bool = option(False, _RISK["recurrence"])

    def __post_init__(self) -> None:
        probability("level", self.level)
        if self.return_periods is None:
            if stray := [f.name for f in dataclasses.fields(self) if getattr(self, f.name) != f.default]:
                raise JtrawlError(f"{stray[0]} applies to return levels. Add return_periods, such as [10, 100].")
            return
        object.__setattr__(self, "return_periods", self.risk.checked(self.return_periods))
        if len(set(self.columns)) < len(self.columns):
            raise JtrawlError(f"return_periods lists a period twice: {self.return_periods.tolist()}. Give each once.")

    @property
    def risk(self) -> RiskOptions:
        return RiskOptions(per_year=self.per_year, year=self.year, recurrence=self.recurrence)

    @property
    def wanted(self) -> bool:
        return self.return_periods is not None

    @property
    def columns(self) -> list[str]:
        return (
            [level_column(period) + suffix for period in self.return_periods for suffix in SUFFIXES]
            if self.wanted
            else []
        )

    def year_of(self, fit: Fit) -> tuple[Year, float]:
        """With the threshold that its levels are measured from. It reads the fit's data alone."""
        block, base = block_for(fit, 1, self.per_year, self.year, None, None)
        return Year(block, annual.years_of(fit, self.per_year)), base


def level_column(period: float) -> str:
    return f"level_{period:.12g}"


def _log_growth(xi: Any, hazards: Vector) -> np.ndarray:
    """How the log of a level depends on ξ while σ(1 + ξ), whose error is unrelated to that of ξ, stays the same."""
    return np.log(special.exprel(xi * hazards) / (1 + xi))  # type: ignore[no-any-return]


def log_limits(
    fit: Fit, gradients: Float[np.ndarray, "periods size"], hazards: Vector, level: float
) -> tuple[Vector, Vector]:
    """How far the limits lie from the log of each level. `hazards` says how far beyond the threshold each is.

    Wald's interval fails when a record happens to lack a great event: ξ is then low, and so is its sandwich error.
    So the error of ξ and its effect on the level are kept from falling below those for independent excesses, ξ is
    freed of its bias, and the limits are the extremes of the level over a region that is round in log(1 + ξ).
    """
    estimate, z, xi = fit.estimate, NormalDist().inv_cdf((1 + level) / 2), float(fit.estimate.values[-3])
    with_free = gradients @ estimate.free_cov
    variances = np.maximum(np.sum(with_free * gradients, axis=1), 0)
    by_first = -xi if fit.settings.model == "original" else 1.0  # the slope of ξ in the first free parameter
    of_xi, with_xi = estimate.free_cov[0, 0] * by_first**2, with_free[:, 0] * by_first
    if not of_xi > 0:  # ξ is held
        return -z * np.sqrt(variances), z * np.sqrt(variances)
    here = _log_growth(xi, hazards)
    usual = (_log_growth(xi + _STEP, hazards) - here) / _STEP
    slopes = np.maximum(with_xi / of_xi, usual)
    rest = _BARTLETT_ALLOWANCE * np.maximum(variances - 2 * slopes * with_xi + slopes**2 * of_xi, 0)
    # The information (1 + ξ)⁻² of an excess is reached too slowly to be counted on when ξ < 0.
    prior = 0.0 if estimate.prior is None else estimate.prior.precision[0] / by_first**2
    spread = math.sqrt(max(of_xi, 1 / (fit.n_exceedances / max(1 + xi, 1) ** 2 + prior))) / (1 + xi)
    bias = min((3 + xi) / (1 + 3 * max(xi, 0)) * spread**2, spread)  # the first-order bias of maximum likelihood
    change = (1 + xi) * np.expm1(bias + z * spread * _CIRCLE.real)
    moved = _log_growth(xi + change, hazards) - here + (slopes - usual) * change + z * np.sqrt(rest) * _CIRCLE.imag
    return np.minimum(moved.min(axis=0), 0), np.maximum(moved.max(axis=0), 0)


def _warn_of_doubts(fit: Fit, year: Year, base: float, rates: Vector, excesses: np.ndarray) -> None:
    """As `return_level` does. The record's own years say most about the 2-year level, which is the last excess."""
    warn_if_rough(fit, year.block, float(excesses[-1]))
    periods = -1 / np.expm1(-np.minimum(np.append(rates, _MEDIAN_RATE), 30))
    found = annual.agreement(fit, year.record, year.block, base, periods, excesses)
    for message in filter(None, [annual.describe(fit, found), annual.describe_freak(fit)]):
        warn(message)


def levels_of(fit: Fit, options: LevelOptions, year: Year, base: float) -> Float[np.ndarray, "periods 3"]:
    """Each level with its lower and upper limit. Whatever is missing or doubtful is warned of."""
    periods, sign, rates = options.return_periods, fit.sample.sign, options.risk.rates(options.return_periods)
    chances = np.exp(-np.append(rates, _MEDIAN_RATE))
    with_median, gradients = each(log_level, fit, year.block, chances, fit.estimate.free)
    logs, gradients, found = with_median[:-1], gradients[:-1], np.full((len(periods), 3), np.nan)
    exists = np.isfinite(logs)
    if not exists.all():
        warn(
            f"There is no {periods[~exists].max():g}-year level, because the threshold itself is passed less often "
            "than that. Use a less extreme threshold."
        )
    if not exists.any():
        return found
    _warn_of_doubts(fit, year, base, rates, np.exp(with_median))
    found[exists, 0] = np.exp(logs[exists])
    if fit.estimate.has_errors:
        hazards = np.log(np.maximum(year.block.n * fit.estimate.values[-1] / rates[exists], 1.001))
        limits = log_limits(fit, gradients[exists], hazards, options.level)
        with np.errstate(over="ignore"):
            found[exists, 1:] = np.exp(logs[exists] + limits[::sign]).T
    found = base + sign * found
    if impossible := describe_impossible(fit.sample.record, sign, found[:, 0]):
        warn(impossible)
    return found

"""Return levels for the rows of a sweep."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.arguments import probability
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.notices import collected, warn
from jtrawl.option_groups import option
from jtrawl.risk import annual
from jtrawl.risk.blocks import Block, block_for
from jtrawl.risk.fit_curves import FitCurves
from jtrawl.risk.periods import RiskOptions
from jtrawl.risk.questions import levels_at
from jtrawl.uncertainty.options import IntervalOptions

SUFFIXES = ("", "_lower", "_upper")
_RISK = {field.name: field.metadata["description"] for field in dataclasses.fields(RiskOptions)}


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

    def year_of(self, fit: Fit, covariates: Any = None) -> tuple[Year, float]:
        """With the threshold that its levels are measured from. It reads the fit's data alone.

        The sweep's table of covariates may go on beyond the data, to the year that is asked for.
        """
        is_used = self.year is not None and fit.sample.design is not None and fit.sample.design.covariates.shape[1]
        block, base = block_for(fit, 1, self.per_year, self.year, covariates if is_used else None, None)
        return Year(block, annual.years_of(fit, self.per_year)), base


def level_column(period: float) -> str:
    return f"level_{period:.12g}"


def levels_of(fit: Fit, options: LevelOptions, year: Year, base: float) -> Float[np.ndarray, "periods 3"]:
    """Those of `return_level`, each with its lower and upper limit. Whatever is missing or doubtful is warned of."""
    periods, risk, interval = options.return_periods, options.risk, IntervalOptions(options.level, "adjusted")
    curves = FitCurves(fit, year.block, base, risk, interval)
    with collected():  # the row's status says why limits are missing
        found = levels_at(curves, periods, risk, interval).T
    exists = curves.sign * found[:, 0] > curves.floor
    if not exists.all():
        warn(
            f"There is no {periods[~exists].max():g}-year level, because the threshold itself is passed less often "
            "than that. Use a less extreme threshold."
        )
    if exists.any():
        curves.warn_of_doubts(curves.sign * found[exists, 0], annual.agreement(fit, year.record, year.block, base))
    return np.where(exists[:, None], found, np.nan)

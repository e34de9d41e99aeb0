"""The year and the value that a question about storms refers to."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.arguments import finite_number
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.risk.blocks import Block, block_for
from jtrawl.risk.moving_threshold import moving_threshold
from jtrawl.risk.periods import RiskOptions
from jtrawl.scenarios.scenario import default_year, is_steady, warn_if_doubtful
from jtrawl.series.screening.bounds import ceiling_of
from jtrawl.storms.simulation import Setting
from jtrawl.uncertainty.draws import draws_of
from jtrawl.uncertainty.options import IntervalOptions


def setting_for(fit: Fit, value: float | None, rows: np.ndarray | None, threshold: np.ndarray | float) -> Setting:
    """At steps with these rows of the design and these thresholds. None is the threshold itself."""
    sign = fit.sample.sign
    excess = 0.0 if value is None else sign * (finite_number("value", value) - threshold)
    room = ceiling_of(fit.sample.record, sign) - float(np.min(sign * threshold + excess))
    setting = Setting(fit, rows, excess, room)
    if np.min(excess) < 0 or room < 0 or not setting.chances().any():
        raise JtrawlError(
            f"The value {value:g} is not between the threshold {sign * np.max(sign * threshold):.6g} and the fitted "
            "end point, so the model has no episodes there. Choose a value in that range, or fit with a less extreme "
            "threshold."
        )
    return setting


class Unknowns(NamedTuple):
    """Row 0 is the estimate, and the others are equally likely draws."""

    free: Float[np.ndarray, "rows size"]
    shifts: Float[np.ndarray, " rows"]  # of a threshold whose slopes were estimated, towards the tail
    are_known: bool  # if the fit has no errors, every row is the estimate


class Year(NamedTuple):
    """The year that `risk` names. `base` is its most extreme threshold."""

    fit: Fit
    risk: RiskOptions
    block: Block
    base: float

    @classmethod
    def of(cls, fit: Fit, risk: RiskOptions) -> "Year":
        warn_if_doubtful(fit)
        return cls(fit, risk, *block_for(fit, 1, risk.per_year, risk.year, risk.covariates, risk.threshold))

    def beyond(self, value: float | None) -> Setting:
        offsets = 0.0 if self.block.offsets is None else self.block.offsets
        return setting_for(self.fit, value, self.block.rows, self.base + self.fit.sample.sign * offsets)

    def unknowns(self, method: IntervalOptions) -> Unknowns:
        if method.method in ("profile", "wald"):
            raise JtrawlError(f"This answer has no {method.method} interval. Leave out method=, or use 'bootstrap'.")
        draws, own, floor = draws_of(self.fit, method), self.fit.estimate.free, self.fit.sample.sign * self.base
        free, are_known = np.vstack([own, np.where(np.isnan(draws), own, draws)]), not np.isnan(draws).any()
        if (moving := moving_threshold(self.fit, self.block, floor)) is None:
            return Unknowns(free, np.zeros(len(free)), are_known)
        free, floors = moving.drawn(free, floor, method.seed)
        return Unknowns(free, floors.ravel() - floor, are_known)

    def described(self, table: pd.DataFrame, unknowns: Unknowns, method: IntervalOptions) -> pd.DataFrame:
        if not unknowns.are_known:
            table[["lower", "upper"]] = np.nan
        if not is_steady(self.fit) and self.fit.sample.record.clock is not None:
            table["year"] = default_year(self.fit) if self.risk.year is None else self.risk.year
        table.attrs |= {"method": method.name_for(self.fit), "level": method.level}
        return table

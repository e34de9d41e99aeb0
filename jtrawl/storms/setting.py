"""The year and the value that a question about storms refers to."""

import numpy as np
import pandas as pd

from jtrawl.arguments import finite_number
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.risk.blocks import block_for
from jtrawl.risk.periods import RiskOptions
from jtrawl.scenarios.scenario import default_year, is_steady
from jtrawl.storms.simulation import Setting
from jtrawl.uncertainty.options import IntervalOptions


def setting_for(fit: Fit, value: float | None, rows: np.ndarray | None, threshold: np.ndarray | float) -> Setting:
    """At steps with these rows of the design and these thresholds. None is the threshold itself."""
    sign = fit.sample.sign
    setting = Setting(fit, rows, 0.0 if value is None else sign * (finite_number("value", value) - threshold))
    if np.min(setting.excess) < 0 or not setting.chances().any():
        raise JtrawlError(
            f"The value {value:g} is not between the threshold {sign * np.max(sign * threshold):.6g} and the fitted "
            "end point, so the model has no episodes there. Choose a value in that range, or fit with a less extreme "
            "threshold."
        )
    return setting


def year_for(fit: Fit, value: float | None, risk: RiskOptions) -> tuple[Setting, float]:
    """The year that `risk` names, and its number of steps."""
    block, base = block_for(fit, 1, risk.per_year, risk.year, risk.covariates, risk.threshold)
    threshold = base if block.offsets is None else base + fit.sample.sign * block.offsets
    return setting_for(fit, value, block.rows, threshold), float(block.n)


def described(table: pd.DataFrame, fit: Fit, risk: RiskOptions, method: IntervalOptions) -> pd.DataFrame:
    table.attrs |= {"method": method.name_for(fit), "level": method.level}
    if not is_steady(fit) and fit.sample.record.clock is not None:
        table["year"] = default_year(fit) if risk.year is None else risk.year
    return table

"""The rate curve of one or more years whose extremes follow a GEV."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.errors import JtrawlError
from jtrawl.maxima.law import Law
from jtrawl.notices import warn
from jtrawl.numerics.roots import falling_root
from jtrawl.risk.curves import ByRow, Given, RateCurves, Vector
from jtrawl.risk.periods import RiskOptions
from jtrawl.uncertainty.options import IntervalOptions


class YearlyCurves(RateCurves):
    """`law` has a row for each draw and a column for each kind of year, of which there are `counts`."""

    method = "posterior"

    def __init__(
        self, law: Law, counts: Float[np.ndarray, " years"], doubts: Sequence[str], year: int | None = None
    ) -> None:
        self.sign, self._counts, self._doubts, self._year = law.sign, counts, doubts, year
        self._law = law.across()

    def log_rates(self, heights: Given) -> ByRow:
        with np.errstate(divide="ignore"):
            return np.log(self._law.rates(heights[..., None]) @ self._counts)  # type: ignore[no-any-return]

    def heights(self, log_rates: Given) -> ByRow:
        alone = self._law.heights(log_rates[..., None] - np.log(self._counts.sum()))  # if all years were like each
        if len(self._counts) == 1:
            return alone[..., 0]
        return falling_root(lambda heights: self.log_rates(heights) - log_rates, alone.min(-1), alone.max(-1))

    def warn_of_doubts(self, heights: Vector) -> None:
        for doubt in self._doubts:
            warn(doubt)

    def describe(self, table: pd.DataFrame) -> None:
        if self._year is not None:
            table["year"] = self._year


def refuse_options(kind: str, risk: RiskOptions, options: IntervalOptions, scenarios: bool = False) -> None:
    """Those that were given, and mean nothing for this kind of fit."""
    allowed = {"recurrence", "predictive", "level", "seed", *("year", "covariates") * scenarios}
    for group in (risk, options):
        for field in reversed(dataclasses.fields(group)):  # n_boot= sets the method
            given = getattr(group, field.name)
            if field.name not in allowed and not (type(given) is type(field.default) and given == field.default):
                raise JtrawlError(f"{field.name}= has no effect on {kind}. Leave it out.")

"""The options of the risk functions, and the two meanings of a return period."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.arguments import flag, number_list
from jtrawl.errors import JtrawlError
from jtrawl.option_groups import option
from jtrawl.scenarios.year import PerYear

Periods = Float[np.ndarray, " k"]

# The chance of a year with no passing is exp(−1/T), which underflows for much shorter periods.
_SHORTEST_RECURRENCE, _LONGEST = 0.002, 1e12


@dataclasses.dataclass(frozen=True, eq=False)
class RiskOptions:
    """Which year a risk refers to, and how it is stated."""

    per_year: PerYear = option(
        None,
        'Time steps in a year. Dated series supply it themselves. "observed" counts only the part of the year that '
        "the record covers, such as its summers.",
    )
    year: int | None = option(
        None, "With formulas or a varying threshold, the year, as `year_start` has it; by default the data's last."
    )
    covariates: Any = option(
        None, "Their scenario, as constants by name or a DataFrame by date; by default as observed in that year."
    )
    threshold: Any = option(None, "Its scenario, if the fit's threshold was a Series that does not cover that year.")
    recurrence: bool = option(
        False,
        "If true, the T-year level is the one passed once in T years on average, a cluster counting once, and T may "
        "be 1 or less. Otherwise it is the one that a year passes with probability 1/T.",
    )
    predictive: bool = option(
        False,
        "If true, the chance of passing a level is averaged over the uncertainty of the parameters, which raises "
        "the levels of short records. The limits are unchanged.",
    )

    def __post_init__(self) -> None:
        for name in ("recurrence", "predictive"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise JtrawlError(f"{name} must be True or False, not {getattr(self, name)!r}.")

    def checked(self, periods: Any) -> Periods:
        wanted = np.array(number_list("periods", periods))
        if self.recurrence and not _SHORTEST_RECURRENCE <= wanted.min() <= wanted.max() <= _LONGEST:
            raise JtrawlError(
                f"Return periods are in years and must lie between {_SHORTEST_RECURRENCE} and 1e12, not {periods!r}."
            )
        if not self.recurrence and not 1 < wanted.min() <= wanted.max() <= _LONGEST:
            remedy = (
                " A year passes the T-year level with probability 1/T. For the level passed once in T years on "
                f"average, which exists for T = 1 too, set {flag('recurrence').replace('=', '=True')}."
            )
            raise JtrawlError(
                f"Return periods are in years and must lie above 1 and up to 1e12, not {periods!r}."
                + (remedy if 0 < wanted.min() <= 1 else "")
            )
        return wanted

    def rates(self, periods: Periods) -> Periods:
        """−log P(a year stays at or below the level), which is the mean number of clusters above it in a year."""
        return 1 / periods if self.recurrence else -np.log1p(-1 / periods)

    def periods(self, rates: Periods) -> Periods:
        """The inverse of `rates`."""
        with np.errstate(divide="ignore"):
            return 1 / (rates if self.recurrence else -np.expm1(-rates))


def period_index(periods: Periods) -> pd.Index:
    return pd.Index(periods.astype(int) if (periods % 1 == 0).all() else periods, name="period")

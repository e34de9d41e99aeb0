"""`expected_shortfall`: the mean of the values beyond a quantile."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from jtrawl.arguments import number_list, probability
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.likelihood.pareto import Tail, tail_at
from jtrawl.notices import warn
from jtrawl.numerics.roots import falling_root
from jtrawl.numerics.sampling import limits_of
from jtrawl.option_groups import picked, takes
from jtrawl.risk.periods import RiskOptions
from jtrawl.scenarios.scenario import is_steady
from jtrawl.series.screening.bounds import ceiling_of
from jtrawl.storms.setting import Year
from jtrawl.uncertainty.options import IntervalOptions

_MOST_STEPS = 1000


def _area(tails: Tail, excess: np.ndarray) -> np.ndarray:
    """Under the chance of passing, from this excess on; for ξ > 1, only differences of it have a meaning."""
    chances = tails.chance_beyond(excess)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(chances > 0, chances * (tails.sigma + tails.xi * excess) / (1 - tails.xi), 0)


def _beyond(tails: Tail, offsets: np.ndarray, chance: float, most: float) -> tuple[np.ndarray, np.ndarray]:
    """For each draw, the excess that steps pass with this mean chance, and the mean of what does.

    `tails` has a row for each step and a column for each draw. Excesses count from the most extreme threshold, and
    stop at `most`.
    """
    alone = tails.excess_at(np.log(chance)) + offsets
    excess = falling_root(
        lambda excess: tails.chance_beyond(excess - offsets).mean(axis=0) - chance, alone.min(axis=0), alone.max(axis=0)
    )
    excess = np.minimum(excess, most)
    rest = np.where(tails.xi < 1, 0, -np.inf) if np.isinf(most) else _area(tails, most - offsets)
    return excess, excess + (_area(tails, excess - offsets) - rest).mean(axis=0) / chance


@takes(RiskOptions, IntervalOptions, without=("recurrence", "predictive"))
def expected_shortfall(fit: Fit, probabilities: Any, **options: Any) -> pd.DataFrame:
    """A quantile of one step's value, and the mean of the values beyond it, in the data's units.

    With formulas or a varying threshold, the step is any one of a year, so the law is that of the year's values.

    Args:
        fit: The result of `autofit`, `fit` or `posterior`.
        probabilities: Of staying at or below the quantile, such as 0.999, or 0.001 for the lower tail.
        per_year: Time steps in a year, which only an undated fit with formulas needs. "observed" counts only the part
            of the year that the record covers.

    Returns:
        A DataFrame by probability: `quantile`, `shortfall`, and the shortfall's `lower` and `upper` limits. The
        shortfall is infinite for ξ ≥ 1.

    Example:
        >>> noise = np.random.default_rng(0).exponential(size=20_000)
        >>> fit = jt.fit(np.maximum(noise[1:], noise[:-1] - 1), quantile=0.95)
        >>> table = jt.expected_shortfall(fit, 0.99)
        >>> (table["shortfall"] - table["quantile"]).round().item()
        1.0
    """
    risk, method, sign = picked(RiskOptions, options), picked(IntervalOptions, options), require_fit(fit).sample.sign
    wanted = np.array([probability("Each probability", p) for p in number_list("probabilities", probabilities)])
    needs_no_year = is_steady(fit) and fit.sample.record.clock is None and risk.per_year is None
    year = Year.of(fit, dataclasses.replace(risk, per_year=1) if needs_no_year else risk)
    block, base, unknowns = year.block, year.base, year.unknowns(method)
    rows, offsets = block.rows, np.zeros((1, 1))
    if block.offsets is not None:
        some = slice(None, None, -(-len(block.offsets) // _MOST_STEPS) | 1)
        rows, offsets = None if rows is None else rows[some], block.offsets[some, None]
    chances = 1 - wanted if sign > 0 else wanted
    most = tail_at(fit.family, fit.estimate.free[:, None], rows).chance_beyond(-offsets).mean()
    if chances.max() > most:
        allowed = f"above {1 - most:.4g}" if sign > 0 else f"below {most:.4g}"
        raise JtrawlError(
            f"The quantile {wanted[chances.argmax()]:g} is less extreme than the threshold {base:.6g}, and the model "
            f"says nothing there. Ask for probabilities {allowed}, or fit with a less extreme threshold."
        )
    tails = tail_at(fit.family, unknowns.free.T, rows)
    room = ceiling_of(fit.sample.record, sign) - sign * base
    excesses, means = np.array([_beyond(tails, offsets, chance, room) for chance in chances]).transpose(1, 2, 0)
    if np.isinf(means[0]).any():
        warn("The fitted shape xi is 1 or more, so the values beyond a quantile have no finite mean.")
    limits = limits_of(np.minimum(means + unknowns.shifts[:, None], room), method.level)
    columns = base + sign * np.vstack([excesses[0], means[0], limits[::sign]])
    table = pd.DataFrame(columns.T, pd.Index(wanted, name="probability"), ["quantile", "shortfall", "lower", "upper"])
    return year.described(table, unknowns, method)

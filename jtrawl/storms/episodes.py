"""How large and how long the episodes beyond a value are."""

import contextlib
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from jtrawl.arguments import whole_number
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.models.quantities.episodes import LONGEST_SPAN
from jtrawl.numerics.progress import Progress
from jtrawl.scenarios.scenario import complete_scenario, is_steady, positions_for, warn_if_doubtful
from jtrawl.storms.setting import setting_for
from jtrawl.storms.simulation import STEPS_A_PIECE, Setting
from jtrawl.storms.spells import Passings
from jtrawl.storms.testimony import Testimony, warn_of_contradiction

_ENOUGH_EPISODES, _FEWEST_EPISODES, _MOST_STEPS = 40_000, 100, 50_000_000
# An episode that the end of a piece cuts is too short, so a piece is far longer than any that is asked about.
_PIECE_OVER_EPISODE = 200


class Law(NamedTuple):
    size: Float[np.ndarray, " longest"]
    duration: Float[np.ndarray, " longest"]
    in_a_row: Float[np.ndarray, " longest"]
    attrs: dict[str, Any]


def _exact(setting: Setting, run: int, longest: int) -> Law:
    with jax.enable_x64(True):
        model = setting.fit.family.model_at(setting.fit.estimate.free, setting.rows)
        law = jax.tree.map(np.asarray, model.cluster_law(setting.excess, run, longest))
        in_a_row = np.array([float(model.consecutive_probability(setting.excess, k + 1)) for k in range(longest)])
    attrs = {"beyond": float(law.beyond), "mean_size": float(law.mean_size), "method": "exact"}
    return Law(law.size, law.duration, in_a_row, attrs)


def _simulated(setting: Setting, run: int, longest: int, seed: int) -> Law:
    n = min(max(STEPS_A_PIECE, _PIECE_OVER_EPISODE * (longest + run)), _MOST_STEPS // 10)
    simulator, count = setting.simulator(n), 0
    pieces: list[tuple[np.ndarray, ...]] = []
    with Progress("Simulating episodes"):
        while count < _ENOUGH_EPISODES and len(pieces) * n < _MOST_STEPS:
            passings = Passings(*simulator.exceedances(seed, len(pieces))).beyond(setting.excess)
            spells = passings.spells(run)
            pieces.append((spells.size, spells.duration, passings.spells(1).size))
            count += len(spells.size)
    if count < _FEWEST_EPISODES:
        raise JtrawlError(
            f"Only {count} episodes come in {len(pieces) * n:,} simulated steps, which is too few for their law. "
            "Choose a less extreme value or a shorter run."
        )
    size, duration, unbroken = map(np.concatenate, zip(*pieces, strict=True))
    short = duration <= longest
    shares = [np.bincount(part[short], minlength=longest + 1)[1:] / count for part in (size, duration)]
    at_least = np.cumsum(np.bincount(unbroken, minlength=longest + 1)[::-1])
    windows = np.cumsum(at_least)[::-1][1 : longest + 1]  # an unbroken spell of m steps holds m − k + 1 of length k
    attrs = {"beyond": float(np.mean(~short)), "mean_size": float(size.mean()), "method": "simulation"}
    return Law(shares[0], shares[1], setting.chances() * windows / windows[0], attrs | {"episodes": count})


def _law(setting: Setting, run: int, longest: int, seed: int) -> Law:
    if setting.fit.family.model.kind != "gaussian" and longest + 2 * run <= LONGEST_SPAN:
        with contextlib.suppress(JtrawlError):  # rounding error swamps the exact sums under very strong dependence
            return _exact(setting, run, longest)
    return _simulated(setting, run, longest, seed)


def episodes(
    fit: Fit,
    value: float | None = None,
    *,
    run: int = 3,
    longest: int = 10,
    at: Any = None,
    covariates: Any = None,
    threshold: float | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """The law of the size and the duration of the episodes beyond a value.

    It is exact under the paper's models if longest + 2·run is at most 18, and otherwise comes from a simulation. It
    warns if the record's spells contradict the fit.

    Args:
        fit: The result of `autofit` or `fit`.
        value: A level at or beyond the threshold, in the data's units; by default the threshold.
        run: An episode ends after this many steps in a row that do not pass the value.
        longest: The table goes up to this many steps.
        at: With formulas or a varying threshold, the date whose margin is taken.
        covariates: Their values on that date, where the data do not have them.
        threshold: Its value on that date, if the fit's threshold was a Series that does not cover it.
        seed: The same seed gives the same simulation.

    Returns:
        A DataFrame by k = 1..longest, with the probabilities that an episode has k exceedances (`size`) and that it
        spans k steps (`duration`), both counting only episodes of at most `longest` steps, and that k given steps in a
        row all pass the value (`in_a_row`). `attrs` holds `beyond`, the probability of a longer episode; `mean_size`;
        `method`, which is "exact" or "simulation"; and for a simulation its number of `episodes`.

    Example:
        >>> noise = np.random.default_rng(0).normal(size=10_000)
        >>> table = jt.episodes(jt.fit(noise[1:] + noise[:-1], quantile=0.95), run=1, longest=30)
        >>> table.attrs["method"], table["duration"].sum().round(3).item()
        ('simulation', 1.0)
    """
    if not is_steady(require_fit(fit)) and at is None:
        raise JtrawlError("Episodes of this fit depend on the date. Choose one with at=, such as at='2020-07-15'.")
    run, longest, seed = whole_number("run", run, 1), whole_number("longest", longest, 1), whole_number("seed", seed, 0)
    warn_if_doubtful(fit)
    rows, level = complete_scenario(fit, np.zeros(1) if at is None else positions_for(fit, [at]), covariates, threshold)
    law = _law(setting_for(fit, value, None if rows is None else rows[0], float(level[0])), run, longest, seed)
    if fit.sample.record.times is None:
        warn_of_contradiction(fit, Testimony(fit, value, seed).contradiction(run))
    columns = {"size": law.size, "duration": law.duration, "in_a_row": law.in_a_row}
    table = pd.DataFrame(columns, pd.RangeIndex(1, longest + 1, name="k"))
    table.attrs |= law.attrs
    return table

"""Limits far above real use. Past them jtrawl refuses at once instead of exhausting memory."""

import itertools
import operator
from collections.abc import Iterable
from typing import Any, NamedTuple

from jtrawl.errors import DataError, JtrawlError

MAX_LAG = 1000
MAX_DRAWS = 100_000
MAX_SIMULATED_STEPS = 200_000_000
MAX_EXPONENTIALS = 10
MAX_DECOMPRESSED_BYTES = 2 * 1024**3
# A time grid may hold MAX_GRID_CELLS values, or MAX_GRID_GROWTH times the values given if that is more.
MAX_GRID_CELLS = 25_000_000
MAX_GRID_GROWTH = 5


class Size(NamedTuple):
    most: int
    remedy: str


_LONG_RUN = Size(10_000, "Aggregate the series to a longer time step first.")
_LONG_PATH = Size(MAX_SIMULATED_STEPS, "Simulate several shorter paths with different seeds.")
# The options that set a computation's time or memory. A name means the same in every function that takes it, and the
# checks of whole numbers look it up here.
SIZES = {
    "n_boot": Size(MAX_DRAWS, "A few thousand draws settle an interval's limits."),
    "replicates": Size(MAX_DRAWS, "A few thousand settle a study."),
    "draws": Size(MAX_DRAWS, "A few thousand draws settle an interval's limits."),
    "warmup": Size(MAX_DRAWS, "If a thousand do not tune the chains, raise target_acceptance."),
    "chains": Size(100, "Four are enough to show disagreement; raise draws for more precision."),
    "threads": Size(1024, "More threads than cores gain nothing."),
    "max_steps": Size(10**9, "A fit that converges does so in far fewer."),
    "capacity": Size(MAX_GRID_CELLS, "It need only hold the exceedances of one series."),
    "steps": Size(10_000, "So far ahead the past no longer matters: use return_level or design_life_risk."),
    "longest": _LONG_RUN,
    "k": Size(5000, _LONG_RUN.remedy),  # steps in a row, whose cost is their square
    "run": Size(100_000, _LONG_RUN.remedy),
    "max_lag": Size(100_000, _LONG_RUN.remedy),
    "n": _LONG_PATH,
    "simulation_steps": _LONG_PATH,
    "The number of steps": _LONG_PATH,
}


def check_size(name: str, size: int) -> int:
    if name in SIZES and size > (limit := SIZES[name]).most:
        raise JtrawlError(f"{name} = {size:,} is past the limit of {limit.most:,}. {limit.remedy}")
    return size


def short_list(name: str, values: Iterable[Any], most: int = MAX_GRID_CELLS) -> list[Any]:
    """The values as a list, without ever running through a huge range or an endless iterator."""
    known_too_long = isinstance(values, range) and values[most:]
    if known_too_long or len(listed := list(itertools.islice(values, most + 1))) > most:
        raise JtrawlError(f"{name} lists more values than the limit of {most:,}. Give fewer.")
    return listed


def check_max_lag(max_lag: int) -> int:
    """Return `max_lag` as an int if it is a whole number of steps from 1 to MAX_LAG."""
    try:
        lag = 0 if isinstance(max_lag, bool) else operator.index(max_lag)
    except TypeError:
        lag = 0
    if not 1 <= lag <= MAX_LAG:
        raise JtrawlError(
            f"max_lag must be a whole number of time steps from 1 to {MAX_LAG}, not {max_lag!r}. "
            "A few steps are usually enough; for longer memory, aggregate the series first."
        )
    return lag


def check_draws(n_boot: int) -> None:
    check_size("n_boot", n_boot)


def check_simulated_steps(steps: int) -> None:
    if steps > MAX_SIMULATED_STEPS:
        raise JtrawlError(
            f"A simulation of {steps:,} steps is past the limit of {MAX_SIMULATED_STEPS:,}. Simulate several shorter "
            "paths with different seeds."
        )


def check_exponentials(order: int) -> None:
    if order > MAX_EXPONENTIALS:
        raise JtrawlError(
            f"A sum of {order:,} exponentials is past the limit of {MAX_EXPONENTIALS} that can be fitted. Data seldom "
            "identify more than three; for long memory use latent='power' or 'sup-ig'."
        )


def grid_fits(cells: float, given: int) -> bool:
    """Whether a grid of `cells` values may be allocated to hold `given` values."""
    return cells <= max(MAX_GRID_CELLS, MAX_GRID_GROWTH * given)


def check_decompressed_size(size: int, source: str) -> None:
    if size > MAX_DECOMPRESSED_BYTES:
        raise DataError(
            f"{source} holds more than {MAX_DECOMPRESSED_BYTES / 1024**3:g} GiB once decompressed, which is the "
            "limit. Split it, or keep only the columns that you need."
        )

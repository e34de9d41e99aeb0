"""Limits far above real use. Past them jtrawl refuses at once instead of exhausting memory."""

import operator

from jtrawl.errors import DataError, JtrawlError

MAX_LAG = 1000
MAX_DRAWS = 100_000
MAX_SIMULATED_STEPS = 200_000_000
MAX_EXPONENTIALS = 10
MAX_DECOMPRESSED_BYTES = 2 * 1024**3
# A time grid may hold MAX_GRID_CELLS values, or MAX_GRID_GROWTH times the values given if that is more.
MAX_GRID_CELLS = 25_000_000
MAX_GRID_GROWTH = 5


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
    if n_boot > MAX_DRAWS:
        raise JtrawlError(
            f"n_boot = {n_boot:,} is past the limit of {MAX_DRAWS:,} draws. A few thousand settle an interval's limits."
        )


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

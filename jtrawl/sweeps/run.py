"""Running a plan over stations, here or on a cluster, with a checkpoint and progress."""

import contextlib
import dataclasses
import functools
import itertools
import os
import sys
import time
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, Protocol

from jtrawl.arguments import whole_number
from jtrawl.errors import JtrawlError
from jtrawl.numerics.ownership import is_fixed
from jtrawl.numerics.parallel import in_threads
from jtrawl.numerics.processes import Shared, spare_cores
from jtrawl.numerics.progress import Progress
from jtrawl.option_groups import option
from jtrawl.sweeps.checkpoint import open_checkpoint
from jtrawl.sweeps.cluster import on_cluster
from jtrawl.sweeps.plan import Plan
from jtrawl.sweeps.rows import Row, Station
from jtrawl.sweeps.units import fit_stations, stations_per_unit

Unit = tuple[Station, ...]

# A helper needs a few seconds to load its libraries.
_SECONDS_WORTH_HELPERS = 6


class Stations(Protocol):
    """Named stations that can be gone through more than once, and need not all be in memory."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[tuple[Hashable, Station]]: ...


@dataclasses.dataclass(frozen=True)
class Execution:
    client: Any = option(None, "A `distributed.Client`, or a scheduler's address, to run on.")
    checkpoint: str | os.PathLike[str] | None = option(
        None, "A file in which finished stations are kept. The same call resumes from it."
    )
    progress: bool | None = option(
        None, "Whether to report on standard error; by default only if the sweep takes a while."
    )
    threads: int | None = option(
        None,
        "How many threads to use, all in this process. By default every core is used, and a long sweep starts up to "
        "four helper processes.",
    )

    def __post_init__(self) -> None:
        if self.threads is not None:
            whole_number("threads", self.threads, 1)
            if self.client is not None:
                raise JtrawlError("A cluster's workers have their own threads. Leave threads out, or the cluster.")


def _here(plan: Plan, units: Iterable[Unit], count: int, threads: int | None) -> Iterator[tuple[int, list[list[Row]]]]:
    """The place and rows of each of `count` units. Helper processes join a sweep that turns out to be long."""
    helpers = spare_cores() if threads is None and all(map(is_fixed, plan.classes)) else 0
    with (
        Shared(functools.partial(fit_stations, plan)) as shared,
        contextlib.closing(in_threads(shared, units, threads)) as results,  # type: ignore[type-var]
    ):
        for place, rows in enumerate(results):
            if not place:
                began = time.monotonic()  # the first unit may have waited for the compiler
            elif helpers and (time.monotonic() - began) / place * (count - place) > _SECONDS_WORTH_HELPERS:
                shared.start(helpers)
                helpers = 0
            yield place, rows


def _finishing(
    plan: Plan, todo: Iterator[tuple[int, Station]], count: int, how: Execution
) -> Iterator[dict[int, list[Row]]]:
    """The rows of some of the `count` stations at a time, by their place."""
    size, places = stations_per_unit(plan), []

    def units() -> Iterator[Unit]:
        while unit := dict(itertools.islice(todo, size)):
            places.append(list(unit))
            yield tuple(unit.values())

    source: Any
    if how.client is None:
        source = _here(plan, units(), -(-count // size), how.threads)
    else:
        source = on_cluster(how.client, plan, units())
    with contextlib.closing(source):
        for unit, rows in source:
            yield dict(zip(places[unit], rows, strict=True))


def run(plan: Plan, stations: Stations, how: Execution) -> list[list[Row]]:
    with contextlib.ExitStack() as stack:
        checkpoint = None
        if how.checkpoint is not None:
            checkpoint = stack.enter_context(open_checkpoint(how.checkpoint, plan, stations))
        done = {} if checkpoint is None else dict(checkpoint.done)
        total, resumed = len(stations) * plan.fits_per_station, len(done) * plan.fits_per_station
        if resumed and how.progress is not False:
            print(f"Resuming: {resumed:,} of {total:,} fits are in the checkpoint.", file=sys.stderr)
        progress = stack.enter_context(Progress("Fits", total, done=resumed, show=how.progress, log=True))
        todo = ((place, station) for place, (_, station) in enumerate(stations) if place not in done)
        finishing = _finishing(plan, todo, len(stations) - len(done), how)
        for finished in stack.enter_context(contextlib.closing(finishing)):  # type: ignore[type-var]
            if checkpoint is not None:
                checkpoint.add(finished)
            done |= finished
            progress.advance(len(finished) * plan.fits_per_station)
    return [done[place] for place in range(len(stations))]

"""Running a plan over stations, here or on a cluster, with a checkpoint and progress."""

import contextlib
import dataclasses
import functools
import os
from collections.abc import Hashable, Sequence
from typing import Any

import jax

from jtrawl.fitting.maximum import BATCH
from jtrawl.numerics.parallel import in_threads
from jtrawl.progress import Progress
from jtrawl.sweeps.checkpoint import Checkpoint
from jtrawl.sweeps.plan import Plan
from jtrawl.sweeps.rows import Row, Station, fit_stations

# Batches in a unit of work: enough to be worth a task, and few enough that little is lost with it.
_BATCHES_PER_UNIT = 2


@dataclasses.dataclass(frozen=True)
class Execution:
    client: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: bool | None = None
    threads: int | None = None


def run(plan: Plan, stations: Sequence[tuple[Hashable, Station]], how: Execution) -> list[list[Row]]:
    checkpoint = None if how.checkpoint is None else Checkpoint(how.checkpoint, plan, stations)
    done = {} if checkpoint is None else dict(checkpoint.done)
    todo = [place for place in range(len(stations)) if place not in done]
    size = -(-_BATCHES_PER_UNIT * BATCH * jax.local_device_count() // len(plan.levels))
    groups = [todo[first : first + size] for first in range(0, len(todo), size)]
    units = [[stations[place][1] for place in group] for group in groups]
    source: Any
    if how.client is None:
        source = in_threads(functools.partial(fit_stations, plan), units, how.threads)
        results = enumerate(source)
    else:
        from jtrawl.sweeps.cluster import on_cluster

        results = source = on_cluster(how.client, plan, units)  # type: ignore[assignment]
    progress = Progress(len(stations) * plan.fits_per_station, len(done) * plan.fits_per_station, how.progress)
    with contextlib.closing(source), contextlib.closing(progress):
        for unit, rows in results:
            finished = dict(zip(groups[unit], rows, strict=True))
            if checkpoint is not None:
                checkpoint.add(finished)
            done |= finished
            progress.advance(len(finished) * plan.fits_per_station)
    return [done[place] for place in range(len(stations))]

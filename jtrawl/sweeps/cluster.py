"""Running the units of a sweep on a Dask cluster, which reschedules those of a worker that dies."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from jtrawl.errors import JtrawlError
from jtrawl.extras import require
from jtrawl.sweeps.plan import Plan
from jtrawl.sweeps.rows import Row, Station
from jtrawl.sweeps.units import fit_stations

_UNITS_IN_FLIGHT_PER_THREAD = 4
_SECONDS_TO_CONNECT = 10


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The client itself, or one for the duration of the block if an address is given."""
    distributed = require("distributed", "dask", "Running on a cluster")
    if isinstance(client, distributed.Client):
        yield client
        return
    if not isinstance(client, str):
        raise JtrawlError(f"client must be a distributed.Client or a scheduler's address, not {client!r}.")
    try:
        own = distributed.Client(client, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise JtrawlError(f"Cannot reach a Dask scheduler at {client} ({error}). Check that it runs there.") from error
    with own:
        yield own


def on_cluster(client: Any, plan: Plan, units: Iterable[Sequence[Station]]) -> Iterator[tuple[int, list[list[Row]]]]:
    """The place and rows of each unit, as they finish."""
    distributed = require("distributed", "dask", "Running on a cluster")
    with connected(client) as live:
        remaining = enumerate(units)
        places: dict[Any, int] = {}
        running = distributed.as_completed(loop=live.loop)

        def top_up() -> None:
            # The data travel inside the task, not by `scatter`, so that they outlive any worker.
            room = _UNITS_IN_FLIGHT_PER_THREAD * max(sum(live.nthreads().values()), 2) - len(places)
            for place, unit in itertools.islice(remaining, max(room, 0)):
                future = live.submit(fit_stations, plan, tuple(unit), pure=False)
                places[future] = place
                running.add(future)

        try:
            top_up()
            for future in running:
                yield places.pop(future), future.result()
                top_up()
        except distributed.KilledWorker as error:
            raise JtrawlError(f"Workers keep dying on the same stations ({error}). Give them more memory.") from error
        finally:
            live.cancel(list(places))

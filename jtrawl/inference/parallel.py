"""Threads over the cores. Compiled code releases the interpreter's lock, so one prepares while another solves."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Results that may wait behind a slow item, for each thread.
_AHEAD = 8


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> Iterator[Result]:
    """A lazy `map`, in order. Work that has not begun is dropped when the caller stops or is interrupted."""
    threads = threads or cores() + 1  # one is usually waiting for the interpreter
    if threads == 1:
        yield from map(function, items)
        return
    remaining, pool = iter(items), ThreadPoolExecutor(threads, thread_name_prefix="jtrawl")
    pending: deque[Future[Result]] = deque()
    try:
        pending.extend(pool.submit(function, item) for item in itertools.islice(remaining, _AHEAD * threads))
        while pending:
            result = pending.popleft().result()
            pending.extend(pool.submit(function, item) for item in itertools.islice(remaining, 1))
            yield result
    finally:
        pool.shutdown(cancel_futures=True)

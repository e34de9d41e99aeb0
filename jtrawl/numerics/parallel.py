"""Threads over the cores. They take turns at Python, so one prepares its next batch while the others solve."""

import contextlib
import functools
import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Results that may wait behind a slow item, for each thread.
_AHEAD = 8


class _Turn(threading.local):
    """If this thread belongs to a pool: the lock that it holds while it runs Python, and the sign to give up."""

    lock: "threading.Lock | None" = None
    abandoned: threading.Event | None = None


_turn = _Turn()


def _stop_if_abandoned() -> None:
    if _turn.abandoned is not None and _turn.abandoned.is_set():
        raise CancelledError


def _in_turn(
    lock: threading.Lock, abandoned: threading.Event, function: Callable[[Item], Result], item: Item
) -> Result:
    # Threads that make many short NumPy calls at once spend their time handing the interpreter to and fro.
    with lock:
        _turn.lock, _turn.abandoned = lock, abandoned
        _stop_if_abandoned()
        return function(item)


@contextlib.contextmanager
def in_compiled_code() -> Iterator[None]:
    """Let the pool's next thread run Python meanwhile. Work that nobody waits for any more ends here."""
    if _turn.lock is None:
        yield
        return
    _turn.lock.release()
    try:
        yield
    finally:
        _turn.lock.acquire()
    _stop_if_abandoned()


def result_of(future: Future[Result]) -> Result:
    """Wait in short spells, because Ctrl-C reaches only the main thread, and on Windows not while it waits."""
    while not future.done():
        _stop_if_abandoned()
        wait([future], timeout=0.2)
    return future.result()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> Iterator[Result]:
    """A lazy `map`, in order. When the caller stops or is interrupted, each thread ends at its next compiled call."""
    threads = threads or cores() + 1  # one of them is always in Python or waiting for its turn
    if threads == 1:
        yield from map(function, items)
        return
    remaining, pool = iter(items), ThreadPoolExecutor(threads, thread_name_prefix="jtrawl")
    abandoned, interrupted = threading.Event(), False
    function = functools.partial(_in_turn, threading.Lock(), abandoned, function)
    pending: deque[Future[Result]] = deque()
    try:
        pending.extend(pool.submit(function, item) for item in itertools.islice(remaining, _AHEAD * threads))
        while pending:
            result = result_of(pending.popleft())
            pending.extend(pool.submit(function, item) for item in itertools.islice(remaining, 1))
            yield result
    except KeyboardInterrupt:
        interrupted = True  # a compiled call cannot be stopped, and Ctrl-C does not wait for it
        raise
    finally:
        abandoned.set()
        pool.shutdown(wait=not interrupted, cancel_futures=True)

"""Helper processes for long jobs that are mostly Python, which one interpreter can run on only one core.

They are started afresh, because JAX does not survive a fork, and not by multiprocessing, which would run the user's
script again in each. They only ever save time: what a helper cannot do, for whatever reason, is done here.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, Self

import jax

from jtrawl.numerics import program_cache, source
from jtrawl.numerics.parallel import Item, Result, cores, in_compiled_code

# Each takes about 0.5 GB, and a container may have far less memory than its machine's cores suggest.
_MOST_HELPERS = 4
# What a helper that has gone, or something that cannot be pickled, raises.
_LOST = (OSError, EOFError, ValueError, TypeError, AttributeError, pickle.PickleError)


def spare_cores() -> int:
    """How many helpers to start: none if they would compile everything again, or run on other devices."""
    is_python = Path(sys.executable or "").name.lower().startswith("python") and not getattr(sys, "frozen", False)
    is_plain = jax.default_backend() == "cpu" and jax.local_device_count() == 1
    return min(cores() - 1, _MOST_HELPERS) if is_python and is_plain and program_cache.folder() is not None else 0


def _identity() -> tuple[Any, ...]:
    return source.digest(), jax.__version__, jax.config.jax_default_prng_impl  # type: ignore[attr-defined]


def serve() -> None:
    """A helper's life. It ends when its input does, so it cannot outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing is printed among the answers
    function, answer = pickle.load(sys.stdin.buffer), _identity()
    while True:
        pickle.dump(answer, answers)
        answers.flush()
        answer = function(pickle.load(sys.stdin.buffer))


def _ask(helper: subprocess.Popen[bytes], question: bytes) -> Any:
    assert helper.stdin is not None and helper.stdout is not None
    helper.stdin.write(question)
    helper.stdin.flush()
    return pickle.load(helper.stdout)


class Shared(Generic[Item, Result]):
    """A function for `in_threads`. A call goes to an idle helper if there is one, and otherwise runs here."""

    def __init__(self, function: Callable[[Item], Result]) -> None:
        self._function = function
        self._helpers: list[subprocess.Popen[bytes]] = []
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes]] = queue.SimpleQueue()

    def start(self, helpers: int) -> None:
        """It returns at once, and each helper joins in when it has loaded its libraries."""
        command = [sys.executable, "-P", "-c", f"import {__name__} as helper; helper.serve()"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(Path(each).absolute()) for each in sys.path)}
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with contextlib.suppress(*_LOST):
            function = pickle.dumps(self._function)
            for _ in range(helpers):
                self._helpers.append(helper := subprocess.Popen(command, env=environment, **pipes))
                threading.Thread(target=self._welcome, args=(helper, function), daemon=True).start()

    def _welcome(self, helper: subprocess.Popen[bytes], function: bytes) -> None:
        with contextlib.suppress(*_LOST):
            if _ask(helper, function) == _identity() and source.digest() is not None:
                self._idle.put(helper)

    def __call__(self, item: Item) -> Result:
        with contextlib.suppress(queue.Empty, *_LOST):
            helper = self._idle.get_nowait()
            question = pickle.dumps(item)
            with in_compiled_code():
                result: Result = _ask(helper, question)
            self._idle.put(helper)
            return result
        return self._function(item)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for helper in self._helpers:
            with contextlib.suppress(OSError), helper:
                helper.kill()

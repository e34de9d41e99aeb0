"""Timing calls and whole processes, and printing the results as Markdown. Needs Unix."""

import os
import pty
import select
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

# Started from this small process, a command's peak memory does not include the benchmark's own.
MEASURING_SCRIPT = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def seconds(work: Callable[[], Any], repeats: int = 5, warm: bool = True) -> float:
    """The median time."""
    times = []
    for _ in range(repeats + warm):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times[warm:])


def side_by_side(*works: tuple[Callable[[], Any], int], rounds: int = 5) -> list[float]:
    """Median times for (work, repeats) pairs, taken in turns so that a change in the machine's load hits them all."""
    times = [[seconds(work, repeats, turn == 0) for work, repeats in works] for turn in range(rounds)]
    return np.median(times, axis=0).tolist()


def _environment(cache: str) -> dict[str, str]:
    """As for an installed package: with Python's bytecode, and with no cache of programs but the given one."""
    dropped = ("PYTHONDONTWRITEBYTECODE", "JAX_COMPILATION_CACHE_DIR", "JTRAWL_PROGRESS")
    return {name: value for name, value in os.environ.items() if name not in dropped} | {"JTRAWL_CACHE_DIR": cache}


class Run(NamedTuple):
    seconds: float
    gigabytes: float


def process(*arguments: Any, cache: str = "off") -> Run:
    """The time and the peak memory of a whole Python process."""
    command = [sys.executable, "-c", MEASURING_SCRIPT, sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=_environment(cache), capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    elapsed, peak = done.stdout.split()
    return Run(float(elapsed), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e9)


def interrupted(*arguments: Any, cache: str = "off") -> tuple[float, float]:
    """For a process in a terminal: the seconds until it shows progress, and from a Ctrl-C then until it has ended."""
    screen, terminal = pty.openpty()
    command, began = [sys.executable, *map(str, arguments)], time.perf_counter()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on that it ignores Ctrl-C
    with subprocess.Popen(command, env=_environment(cache), stdout=terminal, stderr=terminal) as child:
        shown = b""
        while b" s)" not in shown and child.poll() is None:
            shown += os.read(screen, 4096) if select.select([screen], [], [], 0.05)[0] else b""
        appeared = time.perf_counter()
        child.send_signal(signal.SIGINT)
        while child.poll() is None:
            if select.select([screen], [], [], 0.02)[0]:
                os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    return appeared - began if b" s)" in shown else np.nan, time.perf_counter() - appeared


def table(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: Any) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def duration(value: float) -> str:
    return f"{1000 * value:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def show(case: str, value: float, detail: str = "") -> None:
    """One line of a plain listing."""
    print(f"{case:<58}{value:>10.4g}   {detail}", flush=True)


def faster(case: str, ours: float, theirs: float) -> None:
    show(f"{case}: times faster", theirs / ours, f"{duration(ours)} against {duration(theirs)}")

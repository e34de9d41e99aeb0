import io
import signal
import sys
import threading
import time

import numpy as np
import pytest

from jtrawl.numerics import compiled, progress
from jtrawl.numerics.progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture
def stderr(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_TICK_SECONDS", 0.005)
    monkeypatch.delenv("JTRAWL_PROGRESS", raising=False)

    def become(kind):
        monkeypatch.setattr(sys, "stderr", kind())
        return sys.stderr

    return become


def appears(text, stream):
    for _ in range(3000):
        if text in stream.getvalue():
            return True
        time.sleep(0.01)
    return False


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_nested_waits_share_a_line_that_is_wiped_at_the_end(stderr, kind):
    stream = stderr(kind)
    with Progress("Report"), Progress("Bootstrap", 499) as bootstrap:
        bootstrap.advance(120)
        assert appears("Report | Bootstrap: 120 of 499, about", stream)
    assert "\n" not in stream.getvalue()
    assert stream.getvalue().split("\r")[-2].isspace()


@pytest.mark.parametrize("reason", ["brief", "piped", "hidden", "off"])
def test_it_stays_silent(stderr, monkeypatch, reason):
    stream = stderr(io.StringIO if reason == "piped" else Terminal)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e6 if reason == "brief" else 0)
    monkeypatch.setenv("JTRAWL_PROGRESS", "off" if reason == "off" else "")
    with Progress("Sweep", show=False if reason == "hidden" else None), Progress("Compiling"):
        progress._display._draw()
    assert not stream.getvalue()


def test_a_log_gets_whole_lines_and_the_final_count(stderr):
    stream = stderr(io.StringIO)
    with Progress("Fits", 10, done=4, log=True) as fits:
        assert appears("Fits: 4 of 10", stream)
        fits.advance(6)
    assert "\r" not in stream.getvalue()
    assert stream.getvalue().splitlines()[-1].startswith("Fits: 10 of 10")


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_compiling_is_shown_and_ctrl_c_ends_the_wait(stderr):
    stream, interrupted = stderr(Terminal), threading.Event()

    def slow_to_build(x):
        appears("Compiling", stream)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        interrupted.wait(60)
        return 2 * x

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            compiled.fetch(slow_to_build, (), np.array(1.0))
    finally:
        signal.signal(signal.SIGINT, before)
    interrupted.set()
    assert "Compiling" in stream.getvalue()
    assert compiled.fetch(slow_to_build, (), np.array(1.0)) == pytest.approx(2)

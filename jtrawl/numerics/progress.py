"""One line on standard error that says what a long wait is for, in a terminal or a notebook.

A thread of its own draws it, so it moves on while XLA compiles. rich's live display would take over the standard
streams, and needs widgets in a notebook.
"""

import contextlib
import os
import shutil
import sys
import threading
import time
from typing import Self

QUIET_SECONDS = 2.0
_TICK_SECONDS = 0.2
_SECONDS_BETWEEN_LOG_LINES = 5.0


class Progress:
    """A wait, as a context manager. Waits that overlap share the line, which appears once the first is 2 s old.

    Args:
        label: What is being done, such as "Bootstrap". An empty one gives way to any other.
        total: The number of items, if they are counted with `advance`.
        done: How many of them were finished before, as in a resumed run.
        show: True shows it at once, and False hides it along with every wait inside it.
        log: Whether to write a line now and then also when standard error is a file or a pipe.
    """

    def __init__(
        self, label: str = "", total: int | None = None, *, done: int = 0, show: bool | None = None, log: bool = False
    ) -> None:
        self.label, self.total, self.done, self.show, self.log = label, total, done, show, log or bool(show)
        self.began, self._resumed = time.monotonic(), done

    def __enter__(self) -> Self:
        _display.add(self)
        return self

    def __exit__(self, *exception: object) -> None:
        _display.remove(self)

    def advance(self, items: int = 1) -> None:
        self.done += items

    def describe(self, now: float) -> str:
        if self.total is None:
            return self.label
        text = f"{self.label}: {self.done:,} of {self.total:,}"
        if self._resumed < self.done < self.total:
            left = (now - self.began) * (self.total - self.done) / (self.done - self._resumed)
            text += f", about {left:.0f} s left"
        return text


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, where a line can be rewritten."""
    try:
        return sys.stderr.isatty() or type(sys.stderr).__module__.startswith(("ipykernel", "marimo"))
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


def _write(text: str) -> None:
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sys.stderr.write(text)
        sys.stderr.flush()


class _Display:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock, self._ticking = threading.RLock(), False
        self._waits: list[Progress] = []
        self._width = 0  # of the line on the screen
        self._logged_at: float | None = None

    def add(self, wait: Progress) -> None:
        with self._lock:
            self._waits.append(wait)
            if not self._ticking and (wait.log or _is_watched()):
                self._ticking = True
                threading.Thread(target=self._tick, name="jtrawl-progress", daemon=True).start()

    def remove(self, wait: Progress) -> None:
        with self._lock:
            if wait.log and (wait.show or self._logged_at is not None) and not _is_watched():
                self._logged_at = None
                self._draw()  # a log ends with the final count
                self._logged_at = None
            with contextlib.suppress(ValueError):  # a forked child has forgotten it
                self._waits.remove(wait)
            if self._width and not self._waits:
                _write(f"\r{'':{self._width}}\r")
                self._width = 0

    def _tick(self) -> None:
        while True:
            time.sleep(_TICK_SECONDS)
            with self._lock:
                if not self._waits:
                    self._ticking = False
                    return
                self._draw()

    def _draw(self) -> None:
        waits, now = self._waits, time.monotonic()
        if not waits or any(wait.show is False for wait in waits):
            return
        elapsed, asked = now - waits[0].began, any(wait.show for wait in waits)
        if not asked and (elapsed < QUIET_SECONDS or os.environ.get("JTRAWL_PROGRESS") == "off"):
            return
        parts = dict.fromkeys(filter(None, (wait.describe(now) for wait in waits)))
        line = f"{' | '.join(parts) or 'Computing'} ({elapsed:.0f} s)"
        if _is_watched():
            line = line[: shutil.get_terminal_size((120, 24)).columns - 1]
            self._width = max(self._width, len(line))
            # The cursor is left at the start, so that a warning overwrites the line instead of trailing it.
            _write(f"\r{line:{self._width}}\r")
        elif any(wait.log for wait in waits) and (
            self._logged_at is None or now >= self._logged_at + _SECONDS_BETWEEN_LOG_LINES
        ):
            self._logged_at = now
            _write(line + "\n")


_display = _Display()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_display.reset)

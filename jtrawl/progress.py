"""Progress of a long run, on standard error."""

import sys
import time

_QUIET_SECONDS = 2.0


class Progress:
    """With `show=None` it stays silent unless the run proves long. A terminal gets one line that is rewritten."""

    def __init__(self, total: int, done: int, show: bool | None, unit: str = "fits") -> None:
        self._unit = unit
        self._total, self._done, self._resumed, self._show = total, done, done, show
        self._began, self._terminal, self._shown = time.monotonic(), sys.stderr.isatty(), False
        self._due = self._began + (0 if show else _QUIET_SECONDS)
        if done and show is not False:
            print(f"Resuming: {done:,} of {total:,} {unit} are in the checkpoint.", file=sys.stderr)

    def advance(self, count: int) -> None:
        self._done += count
        now, finished = time.monotonic(), self._done == self._total
        if self._show is False or not (now >= self._due or (finished and self._shown)):
            return
        elapsed = now - self._began
        left = elapsed * (self._total - self._done) / (self._done - self._resumed)
        line = f"{self._done:,} of {self._total:,} {self._unit} in {elapsed:.0f} s" + (
            "" if finished else f", about {left:.0f} s left"
        )
        print(
            f"\r{line:<60}" if self._terminal else line, end="" if self._terminal else "\n", file=sys.stderr, flush=True
        )
        self._due, self._shown = now + (0.2 if self._terminal else 5), True

    def close(self) -> None:
        if self._terminal and self._shown:
            print(file=sys.stderr)

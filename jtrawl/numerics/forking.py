"""A clear error in a forked child, where JAX would wait for ever on threads that the fork did not copy."""

import os
import sys

from jtrawl.errors import JtrawlError

_forked_while_running = False


def _note_fork() -> None:
    global _forked_while_running
    # JAX has no public way to ask whether it has started without starting it.
    _forked_while_running = bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def refuse_forked_child() -> None:
    if _forked_while_running:
        raise JtrawlError(
            "This process was forked from one in which JAX was already running, and JAX would hang here. To fit many "
            "series use jt.sweep, which runs on all cores. Or start the workers with spawn: "
            "multiprocessing.get_context('spawn').Pool()."
        )


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)

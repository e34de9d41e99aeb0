"""Where the command keeps compiled programs."""

import os
from pathlib import Path


def use_cache() -> None:
    """JTRAWL_CACHE_DIR moves the cache, and an empty value turns it off."""
    from platformdirs import user_cache_path

    from jtrawl.numerics import program_cache

    chosen = os.environ.get("JTRAWL_CACHE_DIR")
    if chosen != "":
        program_cache.use(user_cache_path("jtrawl", appauthor=False) if chosen is None else Path(chosen).expanduser())

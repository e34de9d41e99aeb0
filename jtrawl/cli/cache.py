"""The library keeps compiled programs by itself: see `numerics/program_cache.py`."""


def use_cache() -> None:
    """Nothing is left to switch on."""

"""Latent trawl models for time series whose extremes come in clusters.

Names are imported on first use, so that `jtrawl --help` and the readers start without JAX.
"""

import gc

import lazy_loader

import jtrawl.numerics.source as _source  # noqa: F401  (it notes the files before any can be loaded or edited)

__version__ = "0.1.0"
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    """The garbage collector waits meanwhile: it would go through pandas and JAX many times over, and find nothing."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        globals()[name] = _load(name)
    finally:
        if collecting:
            gc.enable()
    return globals()[name]

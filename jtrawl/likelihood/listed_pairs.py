"""`distinct` lives in `pair_table`."""

from jtrawl.likelihood.pair_table import distinct

__all__ = ["distinct"]

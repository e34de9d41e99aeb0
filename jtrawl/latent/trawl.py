"""A trawl process: a gamma Lévy basis summed over a set that slides along the time axis."""

from typing import ClassVar

from jtrawl.latent.base import LatentProcess
from jtrawl.latent.pair_laws import PairLaw, TrawlPair


class Trawl(LatentProcess):
    """A monotone trawl. A subclass declares its parameters and `log_autocorrelation`; all else follows."""

    pair_law: ClassVar[type[PairLaw]] = TrawlPair

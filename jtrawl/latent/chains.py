"""The two gamma Markov chains of Bortot and Gaetan (2014)."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array, Float

from jtrawl.latent.base import LatentProcess
from jtrawl.latent.constraints import UnitInterval, parameter
from jtrawl.latent.pair_laws import GaverLewisPair, PairLaw, WarrenPair


class MarkovChain(LatentProcess):
    """A chain with r(h) = ρ^h."""

    rho: Float[Array, ""] = parameter(UnitInterval())

    def log_autocorrelation(self, lag: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return lag * jnp.log(self.rho)


class GaverLewis(MarkovChain):
    """Λ′ = rΛ + an independent innovation. It is not time-reversible, and it is asymptotically dependent."""

    kind: ClassVar[str] = "gaver-lewis"
    pair_law: ClassVar[type[PairLaw]] = GaverLewisPair


class Warren(MarkovChain):
    """Λ′ ~ Gamma(α + N, rate β/(1 − r)) with N ~ Poisson(Λβr/(1 − r)). It is asymptotically independent."""

    kind: ClassVar[str] = "warren"
    pair_law: ClassVar[type[PairLaw]] = WarrenPair

"""What the formulas need from a model. All models reduce to it, so they share their compiled code."""

from typing import NamedTuple, Self

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jtrawl.latent.base import LatentProcess
from jtrawl.latent.gaussian_pair import GaussianPair
from jtrawl.latent.pair_laws import PairLaw
from jtrawl.models.margin import Margin

Values = Float[Array, "*shape"]


class Parts(NamedTuple):
    """With gamma noise."""

    margin: Margin
    alpha: Float[Array, ""]
    beta: Float[Array, ""]
    latent: LatentProcess

    @property
    def pair_law(self) -> type[PairLaw]:
        return self.latent.pair_law

    def law_at(self, lag: Values) -> PairLaw:
        return self.pair_law(self.latent.log_autocorrelation(lag), self.alpha)

    def joint_tail_gain(self, lag: Values) -> Values:
        return self.latent.joint_tail_gain(lag)

    def at(self, depth: Float[ArrayLike, "*shape"]) -> Self:
        """With the latent process of the level at this depth, in case it depends on the level."""
        return self._replace(latent=self.latent.at_rarity(self.alpha * depth))

    def at_threshold(self) -> Self:
        """For a question about several levels at once. A threshold whose rarity changes counts at its mean."""
        return self.at(-jnp.nanmean(self.margin.log_probability) / self.alpha)


class GaussianParts(Parts):
    """With Gaussian noise. α and β are 1, so a depth is −log P(X > x)."""

    @property
    def pair_law(self) -> type[PairLaw]:
        return GaussianPair

    def joint_tail_gain(self, lag: Values) -> Values:
        r = self.latent.autocorrelation(lag)
        return 2 * r / (1 + r)  # Ledford and Tawn (1996)

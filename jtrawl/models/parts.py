"""What the formulas need from a model. All models reduce to it, so they share their compiled code."""

from typing import NamedTuple

from jaxtyping import Array, Float

from jtrawl.latent.base import LatentProcess
from jtrawl.models.margin import Margin


class Parts(NamedTuple):
    margin: Margin
    alpha: Float[Array, ""]
    beta: Float[Array, ""]
    latent: LatentProcess

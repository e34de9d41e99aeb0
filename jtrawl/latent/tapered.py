"""Trawls that depend on the level, as the conclusion of Noven, Veraart and Gandy (2018) proposes.

A level that one step in exp(w) passes has the rarity w. Its trawl is the plain one, with ρ times ((1 + w)/5)^taper.
"""

import abc
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jtrawl.latent.constraints import Above, Real, UpTo, parameter
from jtrawl.latent.families import ExponentialTrawl, SmoothTrawl
from jtrawl.latent.trawl import Trawl

# The rarity at which the rate is ρ itself: 1.8% of steps pass that level, much as they do a usual threshold.
REFERENCE = 4.0


def log_height(xp: Any, rarity: Any) -> Any:
    """What `taper` multiplies. It grows slowly, so that little is assumed of levels beyond the record."""
    return xp.log((1 + rarity) / (1 + REFERENCE))


class Tapered(Trawl):
    """Clusters shorten as the level rises if `taper` is positive, and lengthen if it is negative."""

    depends_on_level: ClassVar[bool] = True
    rho: eqx.AbstractVar[Float[Any, ""]]
    taper: eqx.AbstractVar[Float[Any, ""]]

    @abc.abstractmethod
    def _with_rate(self, rho: Float[Array, "*shape"]) -> Trawl: ...

    def at_rarity(self, rarity: Any) -> Trawl:
        return self._with_rate(self.rho * jnp.exp(self.taper * log_height(jnp, rarity)))

    def log_autocorrelation(self, lag: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return self._with_rate(self.rho).log_autocorrelation(lag)


class TaperedTrawl(Tapered):
    """An `ExponentialTrawl` whose rate is ρ((1 − log p)/5)^taper at the level that a share p of the steps pass.

    Args:
        rho: The decay a step, at the level that 1.8% of steps pass.
        taper: How fast clusters shorten as the level rises. Zero is the plain trawl.

    Example:
        >>> print(f"{jt.TaperedTrawl(0.2, 1.0).at_rarity(9.0).rho:.2f}")
        0.40
    """

    kind: ClassVar[str] = "tapered"
    rho: Float[Any, ""] = parameter(Above(0))
    taper: Float[Any, ""] = parameter(Real())

    def _with_rate(self, rho: Float[Array, "*shape"]) -> Trawl:
        return ExponentialTrawl(rho)


class TaperedSmoothTrawl(Tapered):
    """A `SmoothTrawl` whose rate depends on the level, as that of a `TaperedTrawl` does. It needs a `GaussianModel`.

    Args:
        rho: The decay a step, at the level that 1.8% of steps pass.
        smoothness: As in `SmoothTrawl`.
        power: As in `SmoothTrawl`.
        taper: How fast clusters shorten as the level rises. Zero is the plain trawl.

    Example:
        >>> print(f"{jt.TaperedSmoothTrawl(0.2, 1.5, 1.0, -1.0).at_rarity(9.0).rho:.2f}")
        0.10
    """

    kind: ClassVar[str] = "tapered-smooth"
    is_weighted: ClassVar[bool] = True
    rho: Float[Any, ""] = parameter(Above(0))
    smoothness: Float[Any, ""] = parameter(UpTo(2))
    power: Float[Any, ""] = parameter(Above(0))
    taper: Float[Any, ""] = parameter(Real())

    def _with_rate(self, rho: Float[Array, "*shape"]) -> Trawl:
        return SmoothTrawl(rho, self.smoothness, self.power)

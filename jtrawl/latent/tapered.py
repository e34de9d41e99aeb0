"""Trawls that depend on the level, as the conclusion of Noven, Veraart and Gandy (2018) proposes.

A level that one step in exp(w) passes has the rarity w. Its trawl is the plain one, with ρ times ((1 + w)/5)^taper.
"""

import abc
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jtrawl.latent.base import LatentProcess
from jtrawl.latent.constraints import Above, Real, UpTo, parameter
from jtrawl.latent.families import ExponentialTrawl, SmoothTrawl
from jtrawl.latent.trawl import Trawl

# The rarity at which the rate is ρ itself: 1.8% of steps pass that level, much as they do a usual threshold.
REFERENCE = 4.0
# In a simulated path the trawl stops changing at the level that one step in nine million passes.
_RAREST, _RUNGS = 16.0, np.linspace(0, 1, 10)


def log_height(xp: Any, rarity: Any) -> Any:
    """What `taper` multiplies. It grows slowly, so that little is assumed of levels beyond the record."""
    return xp.log((1 + rarity) / (1 + REFERENCE))


class Tapered(Trawl):
    """Clusters shorten as the level rises if `taper` is positive, and lengthen if it is negative."""

    depends_on_level: ClassVar[bool] = True

    @abc.abstractmethod
    def _with_rate(self, rho: Float[Array, "*shape"]) -> Trawl: ...

    def at_rarity(self, rarity: Any) -> Trawl:
        return self._with_rate(self.rho * jnp.exp(self.taper * log_height(jnp, rarity)))  # type: ignore[attr-defined]

    def log_autocorrelation(self, lag: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return self._with_rate(self.rho).log_autocorrelation(lag)  # type: ignore[attr-defined]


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


class Ladder(NamedTuple):
    """One path of a Gaussian process whose trawl depends on the level.

    Each level z has its own path Z_z, from its own trawl and the same noise. The value at a time is the level at which
    Z_z = z, so it passes z just when Z_z does, unless Z_z rises faster than z. That is rare: Z_z is smooth in z, so a
    few paths are drawn, and the others are interpolated.
    """

    rungs: Float[Any, " rungs"]  # rarities, from the lowest threshold to beyond any record
    drawn: Float[Any, " trawls"]  # those whose paths are drawn

    MOST_TRAWLS = 5  # type: ignore[misc]

    @staticmethod
    def trawls_for(trawl: LatentProcess, lowest: float) -> int:
        """Three keep each level's variance within 0.2% while the rates differ by a factor of four or less."""
        if not isinstance(trawl, Tapered):
            return 1
        spread = abs(float(trawl.taper)) * np.ptp(log_height(np, Ladder.above(np, lowest, 1).rungs))  # type: ignore[attr-defined]
        return 3 if spread < np.log(4) else Ladder.MOST_TRAWLS

    @classmethod
    def above(cls, xp: Any, lowest: Any, trawls: int) -> "Ladder":
        ratio = xp.maximum((1 + _RAREST) / (1 + lowest), 2)
        return cls(*((1 + lowest) * ratio**shares - 1 for shares in (_RUNGS, _chebyshev(trawls))))

    def reached(self, xp: Any, scores: Float[Any, " rungs"], paths: Float[Any, "trawls n"]) -> Float[Any, " n"]:
        """The normal score at each time: the lowest rung's, and the length of the levels z with Z_z > z."""
        if len(paths) == 1:
            return paths[0]
        basis = np.vander(_RUNGS, len(paths)) @ np.linalg.inv(np.vander(_chebyshev(len(paths))))
        gaps = xp.asarray(basis, paths.dtype) @ paths - scores[:, None]
        over, sizes = xp.maximum(gaps, 0), xp.abs(gaps) + 1e-30
        shares = (over[1:] + over[:-1]) / (sizes[1:] + sizes[:-1])
        return scores[0] + xp.minimum(gaps[0], 0) + xp.diff(scores) @ shares + over[-1]


def _chebyshev(count: int) -> Float[np.ndarray, " count"]:
    return (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2

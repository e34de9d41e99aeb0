"""One path of a Gaussian process whose trawl depends on the level.

Each level z has its own path Z_z, from its own trawl and the same noise. The value at a time is the level at which
Z_z = z, so it passes z just when Z_z does, unless Z_z rises faster than z, which is rare. Z_z is smooth in z, so a few
paths are drawn, and the others are interpolated.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.latent.base import LatentProcess
from jtrawl.latent.tapered import Tapered, log_height

# In a simulated path the trawl stops changing at the level that one step in nine million passes.
_RAREST, _RUNGS = 16.0, np.linspace(0, 1, 10)
MOST_TRAWLS = 5


class Ladder(NamedTuple):
    rungs: Float[Any, " rungs"]  # rarities, from the lowest threshold to beyond any record
    drawn: Float[Any, " trawls"]  # those whose paths are drawn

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


def trawls_for(trawl: LatentProcess, lowest: float) -> int:
    """How many paths to draw. Three are enough while the levels' rates differ by a factor of less than four."""
    if not isinstance(trawl, Tapered):
        return 1
    spread = abs(float(trawl.taper)) * np.ptp(log_height(np, Ladder.above(np, lowest, 1).rungs))
    return 3 if spread < np.log(4) else MOST_TRAWLS

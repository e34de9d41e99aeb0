"""The spells beyond a value, and how a year's spells are measured."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

MEASURES = ("duration", "total", "count")


class Spells(NamedTuple):
    """A spell ends when `run` steps in a row do not pass the value, as a cluster does at the threshold."""

    first: Int[np.ndarray, " spells"]
    duration: Int[np.ndarray, " spells"]
    size: Int[np.ndarray, " spells"]  # the steps that pass
    total: Float[np.ndarray, " spells"]


class Passings(NamedTuple):
    """The steps that pass a value, and by how much."""

    where: Int[np.ndarray, " m"]
    heights: Float[np.ndarray, " m"]

    def beyond(self, excess: float | Float[np.ndarray, " n"]) -> "Passings":
        """Those that pass a value this much further out, which may differ from step to step."""
        heights = self.heights - (excess[self.where] if isinstance(excess, np.ndarray) else excess)
        passes = heights > 1e-9 * self.heights  # a rounded value that equals it does not, whatever its last bits
        return Passings(self.where[passes], heights[passes])

    def spells(self, run: int) -> Spells:
        starts = np.flatnonzero(np.diff(self.where, prepend=-np.inf) > run)
        size, first = np.diff(starts, append=len(self.where)), self.where[starts]
        return Spells(first, self.where[starts + size - 1] - first + 1, size, np.add.reduceat(self.heights, starts))

    def by_year(self, run: int, starts: Int[np.ndarray, " years"]) -> Float[np.ndarray, "measures years"]:
        """Each of `MEASURES`, for years that begin at `starts`. A spell belongs whole to the year that it begins in."""
        spells, (duration, total) = self.spells(run), np.zeros((2, len(starts)))
        years = starts.searchsorted(spells.first, side="right") - 1
        np.maximum.at(duration, years, spells.duration.astype(float))
        np.maximum.at(total, years, spells.total)
        return np.array([duration, total, np.diff(self.where.searchsorted(starts), append=len(self.where))])

"""Finding the grid of values that an instrument can record."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

# On a grid, the values' phases within a step agree at least this well. That leaves room for a few strays, and for a
# second, finer rounding after a change of units.
_COHERENCE = 0.85
_COMMON = 0.2


class Lattice(NamedTuple):
    """The values origin + k·step."""

    step: float
    origin: float

    def midpoint_beyond(self, level: Float[np.ndarray, "*shape"], sign: int) -> Float[np.ndarray, "*shape"]:
        """The point halfway between two recordable values that leaves the same ones beyond `level`."""
        # The slack keeps a level that is on the grid, to within rounding, from counting as short of it.
        index = np.floor(sign * (level - self.origin) / self.step + 1e-3)
        return self.origin + sign * (index + 0.5) * self.step  # type: ignore[no-any-return]


def _aligned(levels: Float[np.ndarray, " u"], counts: Int[np.ndarray, " u"], step: float) -> Lattice | None:
    """The grid with this step on which the values lie, if they do."""
    commonest = float(levels[counts.argmax()])
    phase = counts @ np.exp(2j * np.pi * (levels - commonest) / step) / counts.sum()
    if abs(phase) < _COHERENCE:
        return None
    shift = float(np.angle(phase)) / (2 * np.pi)
    return Lattice(step, commonest + step * shift * (abs(shift) > 0.02))


def lattice_with_step(values: Float[np.ndarray, " m"], step: float) -> Lattice:
    """Values that are on no such grid are counted in cells around the multiples of the step."""
    return _aligned(*np.unique(values, return_counts=True), step) or Lattice(step, 0.0)


def _steps_near(guess: float, gaps: Float[np.ndarray, " k"]) -> list[float]:
    """Sharper values of a step: exact if the gaps are its multiples, and an average if they were rounded again."""
    multiples = np.round(gaps / guess)
    close = (multiples >= 1) & (multiples <= 3) & (np.abs(gaps / guess - multiples) < 0.3)
    return [float(np.median(gaps[close] / multiples[close])), float(gaps[close].sum() / multiples[close].sum())]


def _polished(step: float, gaps: Float[np.ndarray, " k"]) -> float:
    """Six digits, from all the gaps that are exact multiples; float32 values give too few from one gap."""
    multiples = np.round(gaps / step)
    exact = np.abs(gaps / step - multiples) < 0.01
    return float(f"{gaps[exact].sum() / multiples[exact].sum() if exact.mean() > 0.8 else step:.6g}")


def find_lattice(values: Float[np.ndarray, " m"]) -> Lattice | None:
    """The coarsest grid that nearly all of the values lie on; None if there is none, or it is too fine to show."""
    # Twelve digits make one level of values that differ only by the arithmetic of a change of units.
    unit = 10.0 ** (np.floor(np.log10(np.quantile(np.abs(values), 0.9) or 1)) - 12)
    levels, counts = np.unique(np.round(values / unit) * unit, return_counts=True)
    if len(levels) < 2 or len(levels) == len(values):
        return None
    padded = np.pad(counts, 2)
    among_neighbours = np.max([padded[k : k + len(counts)] for k in range(5)], axis=0)
    found = []
    for kept in (levels, levels[(counts > 1) & (counts >= _COMMON * among_neighbours)]):
        gaps = np.diff(kept)
        for guess in np.unique(np.quantile(gaps, [0, 0.1, 0.25, 0.5], method="lower")) if len(gaps) else ():
            lattices = (_aligned(levels, counts, _polished(step, gaps)) for step in _steps_near(guess, gaps))
            lattice = next(filter(None, lattices), None)
            # A grid must be seen in use: values that crowd into one cell agree with any coarse one.
            if lattice and len(np.unique(np.round((levels - lattice.origin) / lattice.step))) >= min(len(levels), 3):
                found.append(lattice)
    return max(found, default=None)

"""Finding the grid of values that an instrument can record."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

# On a grid, the values' phases within a step agree at least this well. That leaves room for a few strays, and for a
# second, finer rounding after a change of units.
_COHERENCE = 0.85
# A value is on the grid, and no stray, if it is at least this common beside the commonest of its neighbours.
_COMMON = 0.2
# A mean phase under this share of a step comes from strays, and leaves the grid on the commonest value.
_LEAST_SHIFT = 0.02


class Lattice(NamedTuple):
    """The values origin + k·step."""

    step: float
    origin: float

    def midpoint_beyond(self, level: Float[np.ndarray, "*shape"], sign: int) -> Float[np.ndarray, "*shape"]:
        """The point halfway between two recordable values that leaves the same ones beyond `level`."""
        # The slack keeps a level that is on the grid, to within rounding, from counting as short of it.
        index = (sign * (level - self.origin) / self.step + 1e-3) // 1
        return self.origin + sign * (index + 0.5) * self.step  # type: ignore[no-any-return]


def in_cells(excesses: Any, step: float | None) -> Any:
    """The middle of each one's cell, in NumPy or JAX, if the threshold is halfway between two recordable values."""
    return excesses if step is None else ((excesses / step) // 1 + 0.5) * step


def grid_origin(levels: Float[Any, " u"], counts: Float[Any, " u"], step: float) -> tuple[Any, Any]:
    """A point of the grid with this step that is nearest to the values, and whether they lie on it; in NumPy or JAX."""
    xp, commonest = levels.__array_namespace__(), levels[counts.argmax()]
    phase = (counts * xp.exp(2j * np.pi * (levels - commonest) / step)).sum() / counts.sum()
    shift = xp.angle(phase) / (2 * np.pi)
    return commonest + step * shift * (abs(shift) > _LEAST_SHIFT), abs(phase) >= _COHERENCE


def _aligned(levels: Float[np.ndarray, " u"], counts: Int[np.ndarray, " u"], step: float) -> Lattice | None:
    origin, is_on_grid = grid_origin(levels, counts, step)
    return Lattice(step, float(origin)) if is_on_grid else None


def lattice_with_step(values: Float[np.ndarray, " m"], step: float) -> Lattice:
    """Values that are on no such grid are counted in cells around the multiples of the step."""
    return _aligned(*np.unique(values, return_counts=True), step) or Lattice(step, 0.0)


def _steps_near(guess: float, gaps: Float[np.ndarray, " k"]) -> list[float]:
    """Sharper values of a step: exact if the gaps are its multiples, and an average if they were rounded again."""
    multiples = np.round(gaps / guess)
    # Beyond three steps a rough guess would miscount them; a second rounding moves a gap by less than 0.3 of one.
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

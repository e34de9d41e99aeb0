"""Long simulations of a fit, in pieces that keep the memory small."""

import math
import weakref
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.sample.resolution import in_cells
from jtrawl.likelihood.pareto import tail_at
from jtrawl.numerics.progress import Progress
from jtrawl.storms.spells import Passings
from jtrawl.uncertainty.simulator import Simulator

STEPS_A_PIECE = 2**17

# The last years of each fit, which its next measure or period shares.
_last: weakref.WeakKeyDictionary[Fit, tuple[Any, np.ndarray]] = weakref.WeakKeyDictionary()


class Setting(NamedTuple):
    """Some steps of a fit, and a value as the excess over each one's threshold."""

    fit: Fit
    rows: Float[np.ndarray, "*n margin_size"] | None
    excess: Any  # a float, or one for each step
    room: float = math.inf  # how far beyond the value a step can go, as a river can only fall to zero

    def chances(self) -> Float[np.ndarray, " n"]:
        """That each step passes the value; a single one if the steps are alike."""
        return np.atleast_1d(tail_at(self.fit.family, self.fit.estimate.free, self.rows).chance_beyond(self.excess))

    def at(self, steps: Any) -> "Setting":
        rows = self.rows[steps] if self.rows is not None and self.rows.ndim == 2 else self.rows
        return self._replace(rows=rows, excess=self.excess[steps] if np.ndim(self.excess) else self.excess)

    def typical(self) -> "Setting":
        """The one step such that half of the passings come at steps where they are likelier."""
        order = np.argsort(chances := self.chances())
        return self.at(order[np.cumsum(chances[order]).searchsorted(chances.sum() / 2)])

    def simulator(self, n: int) -> Simulator:
        with jax.enable_x64(True):
            model = self.fit.family.model_at(self.fit.estimate.free, self.rows)
        return Simulator(model, n, None, most_paths=1)


def _simulate(year: Setting, steps: float, years: int, run: int, seed: int) -> Float[np.ndarray, "measures years"]:
    per_piece = max(int(STEPS_A_PIECE / steps), 1)
    starts = np.ceil(np.arange(per_piece + 1) * steps).astype(int)
    piece = year.at(np.arange(starts[-1]) % math.ceil(steps))
    simulator, found = piece.simulator(int(starts[-1])), []
    with Progress("Simulating years"):
        for index in range(math.ceil(years / per_piece)):
            where, sizes = simulator.exceedances(seed, index)
            recorded = Passings(where, in_cells(sizes, year.fit.sample.resolution))
            where, heights = recorded.beyond(piece.excess)
            found.append(Passings(where, heights.clip(max=year.room)).by_year(run, starts[:-1]))
    return np.hstack(found)


def simulated_years(
    year: Setting, steps: float, years: int, run: int, seed: int
) -> Float[np.ndarray, "measures years"]:
    """The measures of years like this one, which has so many steps. Asking for more leaves the first as they were."""
    question = (np.asarray(year.excess).tobytes(), year.rows is None or year.rows.tobytes(), steps, run, seed)
    if year.fit not in _last or _last[year.fit][0] != question or _last[year.fit][1].shape[1] < years:
        _last[year.fit] = question, _simulate(year, steps, years, run, seed)
    return _last[year.fit][1][:, :years]

"""The rate curve of a fitted model over a block, at any parameters."""

import weakref
from collections.abc import Hashable

import numpy as np
from jaxtyping import Float

from jtrawl.fitting.results.result import Fit
from jtrawl.risk import clustering
from jtrawl.risk.blocks import Block
from jtrawl.risk.counts import ByRow, Counts, fewer, steps_of

Rows = Float[np.ndarray, "rows size"]

_STEP = 1e-6
_BLOCKS_KEPT = 3


class ModelCurve:
    """Excesses are measured beyond the block's most extreme threshold. Short of it, the tail is stretched."""

    def __init__(
        self, fit: Fit, block: Block, years: float = 1, free: Float[np.ndarray, " size"] | None = None
    ) -> None:
        """It is exact at `free`, by default the estimate, and to first order in the dependence elsewhere."""
        block = block._replace(drivers=None)  # compiled code has no use for them
        self._family, self._free = fit.family, fit.estimate.free if free is None else free
        self._steps = fewer(self._family, steps_of(block), self._free)
        arguments = self._family, self._free, block, self._steps
        self.clustering = clustering.tabulated(*arguments) if years == 1 else clustering.over_years(*arguments, years)

    def excesses(self, log_rates: ByRow, free: Rows | None = None) -> ByRow:
        """For each row of parameters; by default for the estimate."""
        free = self._free[None] if free is None else free
        return Counts(self._family, self._steps, free).excesses(self.clustering.counts_at(log_rates, free - self._free))

    def log_rates(self, excesses: ByRow, free: Rows | None = None) -> ByRow:
        free = self._free[None] if free is None else free
        return self.clustering.rates_at(Counts(self._family, self._steps, free).logs(excesses), free - self._free)

    def with_slopes(
        self, log_rates: Float[np.ndarray, " k"], free: Float[np.ndarray, " size"]
    ) -> tuple[Float[np.ndarray, " k"], Float[np.ndarray, "k size"]]:
        """The excesses at one vector of parameters, and their gradients."""
        moves = _STEP * np.eye(len(free))
        found = self.excesses(log_rates, np.vstack([free, free + moves, free - moves]))
        return found[0], np.subtract(*np.split(found[1:], 2)).T / (2 * _STEP)


# A report asks several questions of one year, and over a changing block its table is costly.
_remembered: weakref.WeakKeyDictionary[Fit, dict[Hashable, ModelCurve]] = weakref.WeakKeyDictionary()


def model_curve(fit: Fit, block: Block, years: float = 1) -> ModelCurve:
    key, known = (years, *(None if part is None else part.tobytes() for part in block)), _remembered.get(fit, {})
    curve = known[key] if key in known else ModelCurve(fit, block, years)
    _remembered[fit] = dict(list(known.items())[1 - _BLOCKS_KEPT :]) | {key: curve}
    return curve

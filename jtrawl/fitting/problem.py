"""What goes into the solver, and what comes out."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jtrawl.likelihood.pair_sum import PairTable
from jtrawl.likelihood.pair_table import LagCounts
from jtrawl.numerics.trust_region import TOLERANCE, Region

Vector = Float[Any, " size"]


class Box(NamedTuple):
    """Where each unconstrained coordinate starts and may go, and how a prior pulls on it."""

    start: Vector
    lower: Vector
    upper: Vector
    held: Bool[Any, " size"]
    centre: Vector
    stiffness: Vector

    @property
    def region(self) -> Region:
        return Region(self.lower, self.upper, self.held)


class Tries(NamedTuple):
    """Which starts to try, and the most steps from each."""

    given: Any  # the box's own start
    from_data: Any
    max_steps: Any

    @classmethod
    def of(cls, given: bool, from_data: bool, max_steps: int) -> "Tries":
        """As NumPy's numbers, which a compiled program can take."""
        return cls(np.int64(given), np.int64(from_data), np.int64(max_steps))


class SolverInput(NamedTuple):
    terms: PairTable
    counts: LagCounts
    box: Box
    tries: Tries

    def starting_at(self, free: Vector, max_steps: int | None = None) -> "SolverInput":
        """With that one start in place of those from the data."""
        steps = self.tries.max_steps if max_steps is None else max_steps
        return self._replace(box=self.box._replace(start=free), tries=Tries.of(True, False, steps))


class Summary(NamedTuple):
    """What every model has. With formulas, it is at the average covariates."""

    xi: Any
    sigma: Any
    probability: Any  # of an exceedance
    correlation: Any  # of the latent process, at the shortest lag


class Maximum(NamedTuple):
    free: Vector
    loglik: Float[Any, ""]  # less the prior's penalty, as in the next two
    gradient: Vector
    information: Float[Any, "size size"]  # H, minus the Hessian
    promise: Float[Any, ""]
    evaluations: Int[Any, ""]
    reported: Float[Any, " reported"]  # the parameters, then the summary
    jacobian: Float[Any, "reported size"]
    scores: Float[Any, "size entries"]  # of each distinct pair

    @property
    def converged(self) -> bool:
        return bool(self.promise < TOLERANCE)

    @property
    def summary(self) -> Summary:
        return Summary(*self.reported[-len(Summary._fields) :])

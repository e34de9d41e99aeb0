"""Normal priors on the unconstrained parameters, weighed so that they meet the Godambe information.

A pairwise likelihood counts each value many times, and would swamp a prior. Ribatet, Cooley and Davison (2012) scale
the likelihood down by the ratio of the sandwich variance to that from the Hessian alone. Here each prior is scaled up
by its own parameter's ratio instead, which leaves the likelihood as it is.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Vector = Float[np.ndarray, " size"]
Matrix = Float[np.ndarray, "size size"]


class Prior(NamedTuple):
    centre: Vector
    precision: Vector  # zero where there is no prior
    weight: Vector

    @property
    def stiffness(self) -> Vector:
        """The objective is the log-likelihood less stiffness·(free − centre)²/2."""
        return self.weight * self.precision

    @property
    def variability(self) -> Matrix:
        """What it adds to J. A prior counts as one more observation, whose centre has the prior's own spread."""
        return np.diag(self.weight**2 * self.precision)

    def penalty(self, free: Vector) -> float:
        return float(self.stiffness @ (free - self.centre) ** 2) / 2

    def reweighed(self, inverse: Matrix, information: Matrix, variability: Matrix) -> "Prior":
        """With the ratios that a fit under this prior shows. Its H, H⁻¹ and J all include the prior."""
        sandwich = np.diag(inverse @ (variability - self.variability) @ inverse)
        naive = np.diag(inverse @ (information - np.diag(self.stiffness)) @ inverse)
        ratio = np.divide(sandwich, naive, out=self.weight.copy(), where=(naive > 0) & (sandwich > 0))
        # Where the data say next to nothing, the ratio is one of two tiny numbers.
        return self._replace(weight=np.clip(ratio, 1, 100 * self.weight))

    def redrawn(self, truth: Vector, generator: np.random.Generator) -> "Prior":
        """For a bootstrap: the prior of someone who knew `truth` as well as this one claims to."""
        spread = np.divide(1, np.sqrt(self.precision), out=np.zeros_like(truth), where=self.precision > 0)
        return self._replace(centre=truth + spread * generator.standard_normal(len(truth)))

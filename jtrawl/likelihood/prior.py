"""Normal priors on the unconstrained parameters, weighed so that they meet the Godambe information.

A pairwise likelihood counts each value many times, and would swamp a prior. Ribatet, Cooley and Davison (2012) scale
the likelihood down by the ratio of the sandwich variance to that from the Hessian alone. Here each prior is scaled up
by its own parameter's ratio instead, which leaves the likelihood as it is.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

Vector = Float[Any, " size"]
Matrix = Float[Any, "size size"]

# Where the data say next to nothing, a parameter's ratio is one of two tiny numbers, and may be anything.
_MOST_GROWTH = 100


class Prior(NamedTuple):
    """In NumPy for `fit`, and in JAX for `fit_arrays`."""

    centre: Vector
    precision: Vector  # zero where there is no prior
    weight: Vector

    @classmethod
    def first_guess(cls, normal: Float[Any, "2 size"], lags: Any) -> "Prior":
        """From the centres and precisions. The weight is the number of pairs that hold each value: two a lag."""
        centre, precision = normal
        return cls(centre, precision, 0 * centre + 2.0 * lags)

    @property
    def stiffness(self) -> Vector:
        """The objective is the log-likelihood less stiffness·(free − centre)²/2."""
        return self.weight * self.precision

    @property
    def variability(self) -> Matrix:
        """What it adds to J. A prior counts as one more observation, whose centre has the prior's own spread."""
        return self.weight.__array_namespace__().diag(self.weight**2 * self.precision)

    def penalty(self, free: Vector) -> Float[Any, ""]:
        return self.stiffness @ (free - self.centre) ** 2 / 2

    def reweighed(self, inverse: Matrix, information: Matrix, variability: Matrix) -> "Prior":
        """With the ratios that a fit under this prior shows. Its H, H⁻¹ and J all include the prior."""
        xp = information.__array_namespace__()
        sandwich = (inverse @ (variability - self.variability) @ inverse).diagonal()
        naive = (inverse @ (information - xp.diag(self.stiffness)) @ inverse).diagonal()
        is_known = (naive > 0) & (sandwich > 0)
        ratio = xp.where(is_known, sandwich / xp.where(is_known, naive, 1), self.weight)
        return self._replace(weight=xp.clip(ratio, 1, _MOST_GROWTH * self.weight))

    def redrawn(self, truth: Vector, generator: np.random.Generator) -> "Prior":
        """For a bootstrap: the prior of someone who knew `truth` as well as this one claims to."""
        spread = np.divide(1, np.sqrt(self.precision), out=np.zeros_like(truth), where=self.precision > 0)
        return self._replace(centre=truth + spread * generator.standard_normal(len(truth)))

"""The law of a year's extreme: a generalised extreme value law (GEV), which may stop at zero."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.likelihood.pareto import hazard, inverse_hazard

Array = Float[np.ndarray, "..."]


class Law(NamedTuple):
    """P(a year stays at or below a height) = exp(−rate), with rate = (1 + ξ(height − μ)/σ)^(−1/ξ).

    A height is a value times the tail's sign. A quantity that cannot be negative is zero with the chance `dry`, and
    otherwise follows the GEV, whose negative values count as zero too. The fields broadcast against each other.
    """

    mu: Array
    sigma: Array
    xi: Array
    sign: int = 1
    dry: Array | None = None  # None if the quantity can be negative

    def across(self) -> "Law":
        """With an axis between the rows and the columns of its fields, for the heights or rates that are asked."""
        return self._replace(**{name: part[:, None] for name, part in self._asdict().items() if np.ndim(part)})

    def _gev_log_rates(self, heights: Any) -> Array:
        return -hazard(self.xi, (heights - self.mu) / self.sigma)

    def log_density(self, heights: Any) -> Array:
        """Of heights other than zero."""
        log_rates = self._gev_log_rates(heights)
        with np.errstate(over="ignore", invalid="ignore"):
            logs = (1 + self.xi) * log_rates - np.exp(log_rates) - np.log(self.sigma)
        logs[~np.isfinite(log_rates)] = -np.inf
        return logs if self.dry is None else logs + np.log1p(-self.dry)

    def rates(self, heights: Any) -> Array:
        """For minima that stop at zero, the rate at zero is that of reaching it."""
        with np.errstate(over="ignore", divide="ignore"):
            rates = np.exp(self._gev_log_rates(heights))
            if self.dry is None:
                return rates  # type: ignore[no-any-return]
            if self.sign < 0:
                return np.where(heights > 0, 0, rates - np.log1p(-self.dry))
            with_dry = np.where(self.dry > 0, -np.log1p((1 - self.dry) * np.expm1(-rates)), rates)
            return np.where(heights < 0, np.inf, with_dry)

    def log_chance_of_zero(self) -> Array:
        with np.errstate(divide="ignore"):
            rates = self.rates(np.zeros(1))
            return -rates if self.sign > 0 else np.log(-np.expm1(-rates))  # type: ignore[no-any-return]

    def heights(self, log_rates: Any) -> Array:
        """The inverse of `rates`."""
        if self.dry is None:
            return self.mu + self.sigma * inverse_hazard(self.xi, -log_rates)
        rates = np.exp(log_rates)
        with np.errstate(divide="ignore"):
            if self.sign < 0:
                own = np.maximum(rates + np.log1p(-self.dry), 0)
            else:
                own = np.where(self.dry > 0, -np.log1p(np.maximum(np.expm1(-rates) / (1 - self.dry), -1)), rates)
            heights = self.mu + self.sigma * inverse_hazard(self.xi, -np.log(own))
        return np.where((own == 0) | np.isinf(own), 0, self.sign * np.maximum(self.sign * heights, 0))

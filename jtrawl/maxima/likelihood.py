"""The likelihood of yearly extremes, for many rows of parameters at once."""

import dataclasses
import functools
import math

import numpy as np
from jaxtyping import Float

from jtrawl.maxima.history import Evidence
from jtrawl.maxima.law import Law
from jtrawl.maxima.predictors import Rows
from jtrawl.maxima.shapes import Normal

Free = Float[np.ndarray, "rows size"]

# Below −1 the likelihood has no maximum (Smith 1985). A large ξ lets it spike on tied values.
LEAST_XI, MOST_XI = -1.0, 3.0
_CELLS_AT_ONCE = 16_000  # which stay in the processor's cache


@dataclasses.dataclass(frozen=True, eq=False)
class Likelihood:
    """A year's height is factor × (μ + shift + σ × a standard GEV). The free parameters are of order one."""

    evidence: Evidence
    sign: int
    nonnegative: bool
    rows: Rows  # for the years of the evidence
    xi: float | None = None  # if it is held

    @functools.cached_property
    def _zero(self) -> np.ndarray:
        return self.evidence.exact & (self.evidence.values == 0) & self.nonnegative  # type: ignore[no-any-return]

    @functools.cached_property
    def _measured(self) -> np.ndarray:
        return self.evidence.exact & ~self._zero  # type: ignore[no-any-return]

    @functools.cached_property
    def _gumbel(self) -> tuple[float, float]:
        """The location and scale by moments, from which the free parameters are measured."""
        heights = self.sign * self.evidence.values[self._measured]
        heights = heights if len(heights) else np.array([float(self.sign)])
        scale = float(heights.std() or abs(heights[0])) * math.sqrt(6) / math.pi
        return float(heights.mean()) - np.euler_gamma * scale, scale

    @functools.cached_property
    def places(self) -> dict[str, slice]:
        """Where each group of parameters lies in a row."""
        sizes = {"mu": 1, "log_sigma": 1, "xi": int(self.xi is None), "dry": int(self._zero.any())}
        sizes |= {target: rows.shape[1] for target, rows in self.rows.items()}
        ends = np.cumsum(list(sizes.values())).tolist()
        return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True) if size}

    @property
    def size(self) -> int:
        return max(place.stop for place in self.places.values())

    def slopes(self, free: Free, target: str) -> Free:
        """The coefficients of a formula's scaled columns: for heights, or for the logarithm of a multiplier."""
        location, scale = self._gumbel
        unit = {"threshold": scale, "sigma": 1, "factor": scale / max(abs(location), scale)}[target]
        return unit * free[:, self.places[target]]

    def law(self, free: Free, rows: Rows) -> Law:
        """With fields of shape (rows of parameters, years)."""
        own, (location, scale) = {name: free[:, place] for name, place in self.places.items()}, self._gumbel
        effects = {target: self.slopes(free, target) @ rows[target].T for target in rows if target in own}
        factor = np.exp(effects.get("factor", 0))
        mu = factor * (location + scale * own["mu"] + effects.get("threshold", 0))
        sigma = factor * scale * np.exp(own["log_sigma"] + effects.get("sigma", 0))
        dry = 1 / (1 + np.exp(-own["dry"])) if "dry" in own else np.zeros((len(free), 1))
        xi = own["xi"] if self.xi is None else np.full((len(free), 1), self.xi)
        return Law(mu, sigma, xi, self.sign, dry if self.nonnegative else None)

    @functools.cached_property
    def _groups(self) -> dict[str, tuple[np.ndarray, np.ndarray, Rows]]:
        """The heights of each kind of year, how often each occurs, and their rows."""
        groups = {}
        for kind, chosen in {"measured": self._measured, "zero": self._zero, "short": ~self.evidence.exact}.items():
            heights, rows = self.sign * self.evidence.values[chosen], {k: v[chosen] for k, v in self.rows.items()}
            heights, counts = (heights, np.ones(len(heights))) if rows else np.unique(heights, return_counts=True)
            if len(heights):
                groups[kind] = heights, counts.astype(float), rows
        return groups

    def _of_some(self, free: Free) -> Float[np.ndarray, " rows"]:
        total = np.zeros(len(free))
        for kind, (heights, counts, rows) in self._groups.items():
            law = self.law(free, rows)
            if kind == "measured":
                logs = law.log_density(heights)
            else:
                logs = law.log_chance_of_zero() if kind == "zero" else -law.rates(heights)
            total += np.broadcast_to(logs, (len(free), len(counts))) @ counts
        return total

    def __call__(self, free: Free) -> Float[np.ndarray, " rows"]:
        step = max(_CELLS_AT_ONCE // max(len(counts) for _, counts, _ in self._groups.values()), 1)
        with np.errstate(all="ignore"):  # a trial far from the data has no likelihood, which is all that it says
            logs = np.concatenate([self._of_some(free[k : k + step]) for k in range(0, len(free), step)])
        return np.where(np.isfinite(logs), logs, -np.inf)

    def log_posterior(self, free: Free, shape: Normal | None) -> Float[np.ndarray, " rows"]:
        """Flat in μ and log σ, for which intervals cover exactly when ξ is known, and flat in the slopes."""
        logs = self(free)
        if self.xi is None:
            xi = free[:, self.places["xi"].start]
            logs[(xi <= LEAST_XI) | (xi >= MOST_XI)] = -np.inf
            logs -= 0 if shape is None else ((xi - shape[0]) / shape[1]) ** 2 / 2
        if "dry" in self.places:
            logit = free[:, self.places["dry"].start]
            logs -= np.logaddexp(logit / 2, -logit / 2)  # Jeffreys' prior for a chance
            # The GEV of a river that is nearly always dry rests on a few years or none, and must still be finite.
            logs -= (
                (free[:, self.places["mu"].start] / 5) ** 2 + (free[:, self.places["log_sigma"].start] / 2) ** 2
            ) / 2
        return logs

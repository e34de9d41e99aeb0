"""Made-up networks whose stations share storms, with their true return levels. None comes from the trawl model."""

import dataclasses
import functools

import numpy as np
import pandas as pd
from scipy import signal, stats
from scipy.spatial.distance import cdist

DAYS = 365


@dataclasses.dataclass(frozen=True)
class Storms:
    """A normal field that is AR(1) in time. With `freedom`, each day has a strength that the whole network shares."""

    memory: float
    reach: float  # the distance, in widths of the network, at which the correlation is 1/e
    freedom: float = np.inf  # of Student's t, under which the greatest storms hit far-off stations together

    def chances(self, rng: np.random.Generator, days: int, points: np.ndarray) -> np.ndarray:
        """The chance of a higher value than each day's, at each point."""
        mixing = np.linalg.cholesky(np.exp(-cdist(points, points) / self.reach))
        shocks = rng.standard_normal((days + 200, len(points))) @ mixing.T
        field = signal.lfilter([np.sqrt(1 - self.memory**2)], [1, -self.memory], shocks, axis=0)[200:]
        if np.isinf(self.freedom):
            return stats.norm.sf(field)
        return stats.t.sf(field / np.sqrt(rng.chisquare(self.freedom, (days, 1)) / self.freedom), self.freedom)

    @functools.cache  # noqa: B019  there are only a few designs
    def chance_of_level(self, periods: tuple[float, ...]) -> np.ndarray:
        """The daily chance of passing each return level, from 40,000 simulated years."""
        rng, point = np.random.default_rng(0), np.zeros((1, 2))
        rarest = [self.chances(rng, 4000 * DAYS, point).reshape(-1, DAYS).min(axis=1) for _ in range(10)]
        return np.quantile(np.concatenate(rarest), 1 / np.array(periods))


@dataclasses.dataclass(frozen=True)
class Design:
    storms: Storms
    xi: float
    xi_spread: float = 0.0  # between stations: two thirds of the variance is smooth in space
    scale_spread: float = 0.15
    stations: int = 30
    years: int = 20
    broken: bool = False  # records of 3 years or more, at different times
    resolution: float = 0.1

    def draw(self, seed: int, periods: tuple[float, ...], ungauged: int = 0) -> tuple[pd.DataFrame, ...]:
        """The series, the coordinates, and the true levels. The last `ungauged` places have no series."""
        rng, n = np.random.default_rng([1, seed]), self.stations + ungauged
        points, height = rng.uniform(size=(n, 2)), rng.gamma(2, 100, n)
        smooth = np.linalg.cholesky(np.exp(-((cdist(points, points) / 0.5) ** 2)) + 1e-9 * np.eye(n))
        varied = np.sqrt(2 / 3) * smooth @ rng.normal(size=(n, 2)) + np.sqrt(1 / 3) * rng.normal(size=(n, 2))
        xi, scale = (
            self.xi + self.xi_spread * varied[:, 0],
            5 * np.exp(self.scale_spread * (varied[:, 1] + height / 200)),
        )
        values = stats.genpareto.isf(self.storms.chances(rng, self.years * DAYS, points), xi, scale=scale)
        values = (values / self.resolution).round() * self.resolution
        for column in values.T if self.broken else ():
            length = rng.integers(3, self.years + 1)
            first = rng.integers(self.years - length + 1)
            column[: first * DAYS] = column[(first + length) * DAYS :] = np.nan
        coordinates = pd.DataFrame({"lat": 50 + 2 * points[:, 0], "lon": 3 * points[:, 1], "height": height})
        truth = stats.genpareto.isf(self.storms.chance_of_level(periods)[:, None], xi, scale=scale).T
        return pd.DataFrame(values[:, : self.stations]), coordinates, pd.DataFrame(truth, columns=periods)

"""The bias of autofit's return levels, and the coverage of their intervals with all of its choices included.

python -m experiments.autofit_coverage [--designs smooth,rounded,...] [--replicates 500] [--first-seed 0]

Every design is 30 years of a Gaussian AR(1) under a transformed margin, so none comes from jtrawl's models.
"""

import argparse
import dataclasses
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import optimize, signal, stats

import jtrawl as jt

PERIODS = (2, 10, 100)
YEARS = 30


def gaussian_level(memory: float, steps: int, period: float) -> float:
    """The level that the maximum of this many steps passes with probability 1/period, by quadrature of the chain."""
    nodes, weights = np.polynomial.legendre.leggauss(200)

    def chance_of_passing(level: float) -> float:
        z, dz = (level - 8) / 2 + (level + 8) / 2 * nodes, (level + 8) / 2 * weights
        step = stats.norm.pdf(z, memory * z[:, None], np.sqrt(1 - memory**2)) * dz
        return 1 - float((stats.norm.pdf(z) * dz @ np.linalg.matrix_power(step, steps - 1)).sum())

    return optimize.brentq(lambda level: chance_of_passing(level) - 1 / period, 1, 6, xtol=1e-6)


def pareto(xi: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda z: stats.genpareto.isf(stats.norm.sf(z), xi)


@dataclasses.dataclass
class Design:
    margin: Callable[[np.ndarray], np.ndarray]
    memory: float = 0.6
    step: str = "D"
    per_year: int = 365
    rounded: bool = False

    def draw(self, seed: int) -> pd.Series:
        noise = np.random.default_rng([3, seed]).standard_normal(YEARS * self.per_year + 2000)
        values = self.margin(signal.lfilter([np.sqrt(1 - self.memory**2)], [1, -self.memory], noise)[2000:])
        series = pd.Series(values, pd.date_range("1980", periods=len(values), freq=self.step))
        return series.round() if self.rounded else series

    def truth(self) -> np.ndarray:
        return self.margin(np.array([gaussian_level(self.memory, self.per_year, period) for period in PERIODS]))


DESIGNS = {
    "smooth": Design(pareto(0), 0.95, "3h", 2922),
    "rounded": Design(pareto(0.1), rounded=True),
    "light": Design(lambda z: 15 + 5 * z, 0.75),  # like temperatures
    "heavy": Design(pareto(0.35), 0.3),
    "lognormal": Design(np.exp, 0.9),  # like a river, whose tail is Pareto at no threshold
    # These two had no part in settling the method.
    "windy": Design(lambda z: stats.weibull_min.isf(stats.norm.sf(z), 2, scale=10), 0.5),
    "showery": Design(lambda z: stats.gamma.isf(np.minimum(stats.norm.sf(z) / 0.4, 1), 0.7, scale=9), 0.4),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--designs", default=",".join(DESIGNS))
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.replicates)
    print(f"| Design | {' | '.join(f'{period}-year level' for period in PERIODS)} |\n|{' --- |' * (1 + len(PERIODS))}")
    for name in arguments.designs.split(","):
        design, truth = DESIGNS[name], DESIGNS[name].truth()
        tables = [jt.return_level(jt.autofit(design.draw(k)), PERIODS) for k in seeds]
        level, lower, upper = (np.array([table[column] for table in tables]) for column in ("level", "lower", "upper"))
        figures = (
            np.median(level, axis=0) / truth - 1,
            np.mean((lower <= truth) & (truth <= upper), axis=0),
            np.mean(truth < lower, axis=0),
            np.mean(upper < truth, axis=0),
        )
        cells = ("{:+.1f}%; {:.1f} ({:.1f}, {:.1f})".format(*column) for column in 100 * np.transpose(figures))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

"""How often each row of `jt.check` fails at its default 1% level, on right fits and on wrong ones.

python -m experiments.power_of_checks [--right 300] [--wrong 50]

Every series is 30 years of days, and every check takes 99 simulations.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import jtrawl as jt
from experiments.autofit_coverage import Design, pareto
from jtrawl.uncertainty.bootstrap import simulate_model

DATES = pd.date_range("1980", periods=365 * 30)
TIME = np.arange(len(DATES)) / 365.25


def own(k: int, alpha: float = 1.0, rho: float = 0.4, kappa: Any = 24.0) -> pd.Series:
    model = jt.GeneralModel(0.1, 2.0, kappa, alpha, jt.ExponentialTrawl(rho))
    return pd.Series(simulate_model(model, len(DATES), 30_000 + k), DATES)


def two_kinds(k: int) -> pd.Series:
    series = own(k)
    return series.where((series == 0) | (np.random.default_rng(k).random(len(series)) < 0.75), 4 + series)


RIGHT: dict[str, Callable[[int], jt.Fit]] = {
    "Our model, α = 1": lambda k: jt.fit(own(k), 0),
    "Our model, α = 0.3, rounded": lambda k: jt.fit(np.ceil(own(k, 0.3, 0.15)), 0, model="general", resolution=1),
    "Gaussian AR(1), 0.6": lambda k: jt.fit(Design(pareto(0.1)).draw(k), quantile=0.96),
}
WRONG: dict[str, Callable[[int], jt.Fit]] = {
    "A quarter of the excesses raised by 2σ": lambda k: jt.fit(two_kinds(k), 0),
    "α = 0.3, fitted with α = 1": lambda k: jt.fit(own(k, 0.3, 0.1), 0),
    "Gaussian AR(1), 0.95, fitted with α = 1": lambda k: jt.fit(Design(pareto(0), 0.95).draw(k), quantile=0.95),
    "The rate varies by ±50% through the year": lambda k: jt.fit(
        own(k, kappa=24 / (1 + np.cos(2 * np.pi * TIME) / 2)), 0
    ),
    "The rate doubles over the record": lambda k: jt.fit(own(k, kappa=24 * 2 ** (0.5 - TIME / 30)), 0),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--right", type=int, default=300)
    parser.add_argument("--wrong", type=int, default=50)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    for designs, replicates in ((RIGHT, arguments.right), (WRONG, arguments.wrong)):
        for place, (name, fit) in enumerate(designs.items()):
            passed = pd.DataFrame([jt.check(fit(k), n_boot=99, seed=k)["passed"] for k in range(replicates)])
            if not place:
                print(f"\n| {replicates} series | {' | '.join(passed)} |\n|{' --- |' * (1 + passed.shape[1])}")
            print(f"| {name} | {' | '.join(f'{1 - share:.1%}' for share in passed.mean())} |", flush=True)


if __name__ == "__main__":
    main()

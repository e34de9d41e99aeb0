"""How many times as often as stated the 100-year levels from 20-year records are passed, plug-in and predictive.

python experiments/predictive_levels.py [--designs ozone,rainfall,gaussian] [--replicates 400]

Each record gives a level, and the true law gives the chance that a year passes it. The mean of those chances should be
1/100. Every record is fitted with the defaults of jt.fit, or with --auto by jt.autofit.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from scipy import signal, stats

import jtrawl as jt
from jtrawl.uncertainty.bootstrap import simulate_model

PER_YEAR, YEARS, PERIOD = 365, 20, 100


class Truth(NamedTuple):
    draw: Callable[[int, int], np.ndarray]  # excesses, from a seed and a length
    chance: Callable[[float], float]  # that a year passes an excess


def from_model(model: Any) -> Truth:
    return Truth(
        lambda seed, n: simulate_model(model, n, seed),
        lambda excess: -float(np.expm1(model.log_maximum_cdf(excess, PER_YEAR))),
    )


def ozone() -> Truth:
    return from_model(jt.TransformedModel(-0.11, 20.73, 32.69, jt.ExponentialTrawl(0.17)))


def rainfall() -> Truth:
    return from_model(jt.OriginalModel(6.33, 20.12, 12.18, jt.ExponentialTrawl(0.27)))


def gaussian() -> Truth:
    """Not our model: GPD(0.1, 8) above the 0.95 quantile of a Gaussian AR(1) with coefficient 0.7."""
    margin, rate, memory = stats.genpareto(0.1, scale=8), 0.05, 0.7

    def normal(seed: int, n: int) -> np.ndarray:
        noise = np.random.default_rng(seed).normal(size=n + 100)
        return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[100:]  # type: ignore[no-any-return]

    def excesses(z: np.ndarray) -> np.ndarray:
        return margin.isf(np.minimum(stats.norm.sf(z) / rate, 1))  # type: ignore[no-any-return]

    years = [normal(10**6 + k, PER_YEAR * 10_000).reshape(-1, PER_YEAR).max(axis=1) for k in range(40)]
    maxima = excesses(np.concatenate(years))
    return Truth(lambda seed, n: excesses(normal(seed, n)), lambda excess: float(np.mean(maxima > excess)))


def main() -> None:
    designs = {design.__name__: design for design in (ozone, rainfall, gaussian)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", default=",".join(designs))
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--auto", action="store_true")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    for name in arguments.designs.split(","):
        truth, rows = designs[name](), []
        for k in range(arguments.replicates):
            record = truth.draw(k, YEARS * PER_YEAR)
            fit = jt.autofit(record, per_year=PER_YEAR) if arguments.auto else jt.fit(record, 0)
            if fit.estimate.has_errors:
                options = {"per_year": PER_YEAR, "seed": k}
                tables = (jt.return_level(fit, PERIOD, predictive=each, **options) for each in (False, True))
                rows.append([PERIOD * truth.chance(table["level"].item()) for table in tables])
        ratios = pd.DataFrame(rows, columns=["plug-in", "predictive"])
        found = ", ".join(f"{kind} {each.mean():.2f} ± {each.sem():.2f}" for kind, each in ratios.items())
        print(f"{name}: {found}; {len(ratios)} of {arguments.replicates} fits had errors to average over", flush=True)


if __name__ == "__main__":
    main()

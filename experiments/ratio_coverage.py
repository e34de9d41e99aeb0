"""How often the 95% intervals of jt.probability_ratio hold the truth, and how often they are unbounded.

python experiments/ratio_coverage.py [--designs warming,two_records] [--replicates 200]
"""

import argparse
import warnings
from collections.abc import Callable

import jax
import numpy as np
import pandas as pd
from predictive_levels import PER_YEAR, gaussian
from scipy.optimize import brentq

import jtrawl as jt

Design = tuple[Callable[[int], pd.DataFrame], list[float]]


def truths(value: float, actual: Callable[[float], float], reference: Callable[[float], float]) -> list[float]:
    as_rare = brentq(lambda x: reference(x) - actual(value), 1e-6, 10 * value)
    return [actual(value), reference(value), actual(value) / reference(value), value - as_rare]


def warming() -> Design:
    """Sixty years of heat with an end point, whose scale and rate follow a covariate. One fit, and two scenarios."""

    def model(warming: np.ndarray | float) -> jt.TransformedModel:
        return jt.TransformedModel(
            -0.2, 2 * np.exp(0.15 * warming), 50 * np.exp(-0.8 * warming), jt.ExponentialTrawl(0.3)
        )

    def chance(warming: float) -> Callable[[float], float]:
        return lambda excess: -float(np.expm1(model(warming).log_maximum_cdf(excess, PER_YEAR)))

    covariates = pd.DataFrame({"warming": np.repeat(np.linspace(0, 1, 60) ** 2, PER_YEAR)})
    value, formulas = float(model(1.0).maximum_quantile(0.97, PER_YEAR)), {"sigma": "warming", "kappa": "warming"}

    def replicate(k: int) -> pd.DataFrame:
        excesses = np.asarray(model(covariates["warming"].to_numpy()).simulate(jax.random.key(k), len(covariates)))
        fit = jt.fit(excesses, 0, formulas=formulas, covariates=covariates)
        worlds = {"scenario": {"warming": 1.0}, "reference": {"warming": 0.0}}
        return jt.probability_ratio(fit, value, **worlds, per_year=PER_YEAR, seed=k)

    return replicate, truths(value, chance(1.0), chance(0.0))


def two_records() -> Design:
    """Not our model: two 30-year records of a Gaussian AR(1) with GPD margins, one 20% more intense. Two fits."""
    truth, value, n = gaussian(), 75.0, 30 * PER_YEAR

    def replicate(k: int) -> pd.DataFrame:
        actual, reference = jt.fit(1.2 * truth.draw(2 * k, n), 0), jt.fit(truth.draw(2 * k + 1, n), 0)
        return jt.probability_ratio(actual, value, reference=reference, per_year=PER_YEAR, seed=k)

    return replicate, truths(value, lambda excess: truth.chance(excess / 1.2), truth.chance)


def main() -> None:
    designs = {design.__name__: design for design in (warming, two_records)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", default=",".join(designs))
    parser.add_argument("--replicates", type=int, default=200)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    for name in arguments.designs.split(","):
        replicate, truth = designs[name]()
        found = pd.concat([replicate(k).assign(truth=truth) for k in range(arguments.replicates)])
        found["coverage"] = found["truth"].between(found["lower"], found["upper"])
        found["unbounded"] = np.isinf(found["upper"] - found["lower"])
        table = found.groupby(level=0, sort=False)[["truth", "coverage", "unbounded"]].mean()
        table.insert(2, "error", np.sqrt(table["coverage"] * (1 - table["coverage"]) / arguments.replicates))
        print(f"\n{name}\n{table.to_string(float_format='{:.4g}'.format)}", flush=True)


if __name__ == "__main__":
    main()

"""How often the quick 95% intervals of a sweep's return levels hold the truth, by simulation.

python experiments/sweep_coverage.py [--designs ozone,rainfall,...] [--replicates 1000]
"""

import argparse
import functools
import warnings
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy import stats
from storm_networks import DAYS, Storms

import jtrawl as jt

PERIODS = (2, 10, 100)
Case = tuple[np.ndarray, np.ndarray, dict[str, Any]]  # a series a column, the true levels, and the sweep's options


def from_model(model: Any, days: int, replicates: int) -> Case:
    with jax.enable_x64(True):
        series = [np.asarray(model.simulate(jax.random.key(10_000 + k), days)) for k in range(replicates)]
        truth = np.asarray(model.maximum_quantile(1 - 1 / np.array(PERIODS), DAYS))
    return np.column_stack(series), truth, {"thresholds": 0, "model": model.kind}


def gaussian(memory: float, xi: float, years: int, options: dict[str, Any], replicates: int) -> Case:
    """Not our model: an AR(1) with a generalised Pareto margin, rounded to a tenth."""
    storms, rng = Storms(memory, reach=1), np.random.default_rng(1)
    chances = np.hstack([storms.chances(rng, years * DAYS, np.zeros((1, 2))) for _ in range(replicates)])
    margin = stats.genpareto(xi, scale=8)
    return margin.isf(chances).round(1), margin.isf(storms.chance_of_level(PERIODS)), options


DESIGNS = {
    "ozone": functools.partial(from_model, jt.TransformedModel(-0.11, 20.73, 32.69, jt.ExponentialTrawl(0.17)), 6500),
    "rainfall": functools.partial(from_model, jt.OriginalModel(6.33, 20.12, 12.18, jt.ExponentialTrawl(0.27)), 23_376),
    "gaussian": functools.partial(gaussian, 0.7, 0.1, 27, {"quantiles": 0.95}),
    "short": functools.partial(gaussian, 0.3, 0.1, 10, {"quantiles": 0.98}),
    "heavy": functools.partial(gaussian, 0.5, 0.3, 40, {"quantiles": 0.98}),
    "bounded": functools.partial(gaussian, 0.7, -0.2, 40, {"quantiles": 0.98}),
    "sharp": functools.partial(gaussian, 0.5, -0.3, 30, {"quantiles": 0.97}),
    "auto": functools.partial(gaussian, 0.7, 0.1, 20, {"auto": True}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", default=",".join(DESIGNS))
    parser.add_argument("--replicates", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    print(f"In percent; the Monte Carlo error is {100 * np.sqrt(0.95 * 0.05 / arguments.replicates):.1f}.")
    for name in arguments.designs.split(","):
        series, truth, options = DESIGNS[name](arguments.replicates)
        table = jt.sweep(series, return_periods=PERIODS, per_year=DAYS, progress=False, **options)
        rows = {}
        for period, true in zip(PERIODS, truth, strict=True):
            lower, upper = table[f"level_{period}_lower"], table[f"level_{period}_upper"]
            outcomes = {"covered": (lower <= true) & (true <= upper), "too low": upper < true, "none": lower.isna()}
            rows[period] = pd.DataFrame(outcomes).mean().to_dict() | {"width": (upper - lower).median() / true}
        print(f"\n{name}\n{(100 * pd.DataFrame(rows).T).round(1).to_string()}", flush=True)


if __name__ == "__main__":
    main()

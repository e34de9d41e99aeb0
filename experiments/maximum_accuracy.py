"""The law of the maximum against long simulations, for the Gaussian model and for margins that change.

    python -m experiments.maximum_accuracy [--years 20000]

Each cell is the stated rate, −log P(maximum ≤ level), over the simulated one, at the simulation's own levels.
"""

import argparse

import jax
import numpy as np
import pandas as pd

import jtrawl as jt
from jtrawl.uncertainty.simulator import Simulator

PERIODS = np.array([2, 10, 50])
DAYS = np.arange(365)
STEPS_A_PATH = 730_000
SMOOTH = {  # rho, smoothness, power and taper
    "gusts": (1.2, 1.3, 0.6, 0.5),
    "heat": (0.4, 1.5, 0.8, 0.0),
    "flashy river": (0.2, 1.4, 0.6, 1.5),
    "great river": (0.07, 1.8, 1.0, 0.2),
    "long memory": (0.5, 1.2, 0.2, 0.0),
    "hourly waves": (0.03, 1.3, 3.0, 0.5),
}
# The log odds against an exceedance, and the log of the scale, through the year.
MARGINS = {
    "steady": (3.6, 0.0),
    "a mild season": (4 + 1.5 * np.cos(2 * np.pi * DAYS / 365), 0.0),
    "a sharp season": (9 + 7.5 * np.cos(2 * np.pi * (DAYS // 7) / 52), 0.0),
    "a daily covariate": (3.6, 0.2 * np.random.default_rng(0).normal(size=365)),
}
GAMMA = {"gamma, alpha 1": (1.0, 0.17), "gamma, alpha 0.3": (0.3, 0.05)}


def model_for(name: str, margin: str, years: int) -> jt.GaussianModel | jt.GeneralModel:
    kappa, sigma = (np.tile(np.exp(part), years) if np.ndim(part) else np.exp(part) for part in MARGINS[margin])
    if margin != "steady":
        kappa, sigma = np.broadcast_arrays(kappa, sigma)
    if name in GAMMA:
        alpha, rho = GAMMA[name]
        return jt.GeneralModel(0.0, sigma, kappa, alpha, jt.ExponentialTrawl(rho))
    return jt.GaussianModel(0.0, sigma, kappa, jt.TaperedSmoothTrawl(*SMOOTH[name]))


def ratios(name: str, margin: str, years: int) -> np.ndarray:
    n = 8766 if "hourly" in name else 365
    at_once, years = STEPS_A_PATH // n, years // 5 if "hourly" in name else years
    simulator = Simulator(model_for(name, margin, at_once), at_once * n, None)
    maxima = [simulator.excesses(0, path).reshape(-1, n).max(axis=1) for path in range(-(-years // at_once))]
    levels = np.quantile(maxima, 1 - 1 / PERIODS)
    rates = -np.log(np.mean(np.ravel(maxima) <= levels[:, None], axis=1))
    return -np.asarray(model_for(name, margin, 1).log_maximum_cdf(levels, n)) / rates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=20_000)
    years = parser.parse_args().years
    cases = [(name, "steady") for name in SMOOTH]
    cases += [(name, margin) for name in ("heat", "great river", *GAMMA) for margin in list(MARGINS)[1:]]
    with jax.enable_x64(True):
        table = pd.DataFrame({case: ratios(*case, years) for case in cases}, PERIODS).T
    print(table.round(2))
    print(f"Standard errors: {np.sqrt(PERIODS / years).round(3)}, and {5**0.5:.1f} times those for hours.")


if __name__ == "__main__":
    main()

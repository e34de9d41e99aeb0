"""Coverage and width of every interval method, by simulation.

python experiments/interval_coverage.py [--designs ozone,rainfall,...] [--replicates 500] [--n-boot 79]
"""

import argparse
import dataclasses
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy import signal, stats

import jtrawl as jt
from jtrawl.uncertainty.bootstrap import simulate_model

PER_YEAR, PERIOD, LEVEL = 365.25, 100, "100-year level"
METHODS = ("wald", "profile", "bootstrap", "block")


@dataclasses.dataclass
class Design:
    draw: Callable[[int], Any]  # excesses, so the threshold is 0
    truth: dict[str, float]
    fit: dict[str, Any] = dataclasses.field(default_factory=dict)
    scenario: dict[str, Any] = dataclasses.field(default_factory=lambda: {"per_year": PER_YEAR})
    methods: tuple[str, ...] = METHODS


def from_model(model: Any, n: int, truth: dict[str, float]) -> Design:
    truth = truth | {LEVEL: float(model.maximum_quantile(1 - 1 / PERIOD, PER_YEAR))}
    return Design(lambda k: np.asarray(model.simulate(jax.random.key(10_000 + k), n)), truth, {"model": model.kind})


def ozone() -> Design:
    margin = {"xi": -0.11, "sigma": 20.73, "kappa": 32.69}
    return from_model(jt.TransformedModel(**margin, latent=jt.ExponentialTrawl(0.17)), 6500, margin | {"rho": 0.17})


def rainfall() -> Design:
    margin = {"alpha": 6.33, "beta": 20.12, "kappa": 12.18}
    return from_model(jt.OriginalModel(**margin, latent=jt.ExponentialTrawl(0.27)), 23_376, margin | {"rho": 0.27})


def general(alpha: float, latent: Any, n: int, **options: Any) -> Design:
    margin = {"xi": 0.1, "sigma": 2.0, "kappa": 24.0, "alpha": alpha}
    model = jt.GeneralModel(**margin, latent=latent)
    truth = margin | {name: float(value) for name, value in vars(latent).items()}
    return Design(
        lambda k: simulate_model(model, n, 10_000 + k),
        truth | {LEVEL: float(model.maximum_quantile(1 - 1 / PERIOD, PER_YEAR))},
        {"model": "general", "latent": latent.kind} | options,
        methods=("wald", "bootstrap"),
    )


def small_alpha() -> Design:
    return general(0.3, jt.ExponentialTrawl(0.1), 11_000, max_lag="auto")


def large_alpha() -> Design:
    return general(5.0, jt.ExponentialTrawl(0.1), 22_000, lags=[1, 2, 4, 8])


def long_memory() -> Design:
    """The autocorrelation falls as the root of the lag, so the estimator need not be asymptotically normal."""
    return general(1.0, jt.PowerTrawl(2.0, 1.5), 11_000, lags=[1, 2, 4, 8, 16, 32])


def gaussian() -> Design:
    """Not our model: GPD margins above the 0.95 quantile of a Gaussian AR(1) with coefficient 0.7."""
    xi, sigma, rate, memory, n = 0.1, 8.0, 0.05, 0.7, 10_000

    def normal(rng: np.random.Generator, size: int) -> np.ndarray:
        return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=size + 100))[100:]

    def excesses(z: np.ndarray) -> np.ndarray:
        return np.maximum(sigma * ((stats.norm.sf(z) / rate) ** -xi - 1) / xi, 0)

    rng = np.random.default_rng(0)
    maxima = np.concatenate([normal(rng, 365 * 10_000).reshape(-1, 365).max(axis=1) for _ in range(40)])
    level = float(excesses(np.quantile(maxima, 1 - 1 / PERIOD)))
    truth = {"xi": xi, "sigma": sigma, "kappa": 1 / rate - 1, LEVEL: level}
    return Design(lambda k: excesses(normal(np.random.default_rng([1, k]), n)), truth, scenario={"per_year": 365})


def seasonal() -> Design:
    """An annual cycle in the rate and a trend in the scale, over 18 years."""
    truth = {"xi": -0.1, "log_sigma.intercept": 2.9, "log_sigma.trend": 0.15}
    truth |= {"log_kappa.intercept": 3.6, "log_kappa.cos1": 1.5, "log_kappa.sin1": -0.3, "rho": 0.25}

    def model(dates: pd.DatetimeIndex) -> Any:
        years = 1970 + (dates - pd.Timestamp("1970-01-01")).days.to_numpy() / 365.25
        angle, (xi, a, b, c, cos, sin, rho) = 2 * np.pi * years, truth.values()
        kappa = np.exp(c + cos * np.cos(angle) + sin * np.sin(angle))
        return jt.TransformedModel(xi, np.exp(a + b * (years - 2000) / 10), kappa, jt.ExponentialTrawl(rho))

    dates = pd.date_range("2000-01-01", "2017-12-31")
    record, level = model(dates), float(model(dates[-365:]).maximum_quantile(1 - 1 / PERIOD, 365))
    return Design(
        lambda k: pd.Series(np.asarray(record.simulate(jax.random.key(10_000 + k), len(dates))), dates),
        truth | {LEVEL: level},
        {"formulas": {"kappa": "season(1)", "sigma": "trend"}},
        {"year": 2017},
        ("wald", "bootstrap"),
    )


def replicate(design: Design, k: int, n_boot: int) -> list[dict[str, Any]]:
    try:
        fit, rows = jt.fit(design.draw(k), 0, **design.fit), []
    except jt.DataError as error:  # under long memory, a whole record may lie in a quiet spell
        print(f"Series {k} is left out. {error}", file=sys.stderr)
        return []
    for method in design.methods:
        options = {"method": method, "n_boot": n_boot, "seed": k}
        levels = jt.return_level(fit, PERIOD, **design.scenario, **options).set_axis([LEVEL])
        limits = pd.concat([jt.confint(fit, **options), levels]).loc[list(design.truth)]
        for name, lower, upper in zip(limits.index, limits["lower"], limits["upper"], strict=True):
            truth = design.truth[name]
            # An interval that does not exist counts as a miss.
            rows.append(
                {"quantity": name, "method": method, "coverage": lower <= truth <= upper, "too_low": upper < truth}
                | {"too_high": lower > truth, "missing": np.isnan(lower + upper), "median_width": upper - lower}
            )
    return rows


def main() -> None:
    designs = {
        design.__name__: design
        for design in (ozone, rainfall, gaussian, seasonal, small_alpha, large_alpha, long_memory)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", default=",".join(designs))
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--n-boot", type=int, default=79)
    parser.add_argument("--out", type=Path, default=Path("results/coverage"))
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.designs.split(","):
        design, rows = designs[name](), []
        for k in range(arguments.replicates):
            rows += replicate(design, k, arguments.n_boot)
            if (k + 1) % 50 == 0:
                print(f"{name}: {k + 1} of {arguments.replicates}", file=sys.stderr)
        summary = dict.fromkeys(("coverage", "too_low", "too_high", "missing"), "mean") | {"median_width": "median"}
        table = pd.DataFrame(rows).groupby(["quantity", "method"], sort=False).agg(summary)
        table.to_csv(arguments.out / f"{name}.csv")
        print(f"\n{name}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)


if __name__ == "__main__":
    main()

"""How often each limit of an interval misses the truth, by simulation.

python experiments/interval_coverage.py [--designs ozone,rainfall,...] [--replicates 500] [--methods auto,autofit]

"auto" is the default interval of jt.fit, and "autofit" that of the level from jt.autofit. The others are wald, profile,
bootstrap and block.
"""

import argparse
import contextlib
import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy import signal, stats

import jtrawl as jt
from jtrawl.uncertainty.bootstrap import simulate_model

PER_YEAR, PERIOD, LEVEL = 365.25, 100, "100-year level"


@dataclasses.dataclass
class Design:
    draw: Callable[[int], Any]  # excesses, so the threshold is 0
    truth: dict[str, float]
    fit: dict[str, Any] = dataclasses.field(default_factory=dict)
    scenario: dict[str, Any] = dataclasses.field(default_factory=lambda: {"per_year": PER_YEAR})


def from_model(model: Any, n: int, truth: dict[str, float]) -> Design:
    truth = truth | {LEVEL: float(model.maximum_quantile(1 - 1 / PERIOD, PER_YEAR))}
    return Design(lambda k: simulate_model(model, n, 10_000 + k), truth, {"model": model.kind})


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
        lambda k: pd.Series(simulate_model(record, len(dates), 10_000 + k), dates),
        truth | {LEVEL: level},
        {"formulas": {"kappa": "season(1)", "sigma": "trend"}},
        {"year": 2017},
    )


def limits_of(design: Design, data: Any, method: str, n_boot: int) -> pd.DataFrame:
    if method == "autofit":
        formulas = {name: design.fit[name] for name in design.fit.keys() & {"formulas"}}
        fit = jt.autofit(data, per_year=design.scenario.get("per_year"), **formulas)
        return jt.return_level(fit, PERIOD, **design.scenario).set_axis([LEVEL])
    fit = jt.fit(data, 0, **design.fit)
    refits = method in ("bootstrap", "block") or (method == "auto" and design.fit.get("latent") == "power")
    options = {"method": method} | ({"n_boot": n_boot} if refits else {})
    levels = jt.return_level(fit, PERIOD, **design.scenario, **options).set_axis([LEVEL])
    return pd.concat([jt.confint(fit, **options), levels]).loc[list(design.truth)]


def cell(found: pd.DataFrame, truth: float) -> str:
    """The coverage, then how often the truth lies below and above. An interval that does not exist is a miss."""
    shares = (found["lower"] <= truth) & (truth <= found["upper"]), truth < found["lower"], truth > found["upper"]
    return "{:.1f} ({:.1f}, {:.1f})".format(*(100 * share.mean() for share in shares))


def main() -> None:
    designs = {
        design.__name__: design
        for design in (ozone, rainfall, gaussian, seasonal, small_alpha, large_alpha, long_memory)
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--designs", default=",".join(designs))
    parser.add_argument("--methods", default="auto,autofit")
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--n-boot", type=int, default=79)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    for name in arguments.designs.split(","):
        design = designs[name]()
        for method in arguments.methods.split(","):
            tables = []
            for k in range(arguments.replicates):
                with contextlib.suppress(jt.DataError):  # under long memory, a whole record may lie in a quiet spell
                    tables.append(limits_of(design, design.draw(k), method, arguments.n_boot))
            groups = pd.concat(tables).groupby(level=0, sort=False)
            cells = "; ".join(f"{quantity} {cell(found, design.truth[quantity])}" for quantity, found in groups)
            print(f"{name}, {method}, {len(tables)} series: {cells}", flush=True)


if __name__ == "__main__":
    main()

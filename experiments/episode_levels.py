"""Are episode levels passed as often as stated on real rivers, do their intervals cover, and what do they cost?

python -m experiments.episode_levels rivers FILE     a table of daily flows, with a column for each gauge
python -m experiments.episode_levels coverage [--designs gaussian,floods,autoregression] [--replicates 100]
python -m experiments.episode_levels sensitivity
python -m experiments.episode_levels speed
"""

import argparse
import dataclasses
import resource
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import jtrawl as jt
from jtrawl.fitting.results.choices import Choices
from jtrawl.storms.spells import MEASURES
from jtrawl.uncertainty.bootstrap import simulate_model
from jtrawl.uncertainty.draws import draws_of

YEARS, PERIODS = 40, [5, 50]


def by_year(series: pd.Series, value: float) -> pd.DataFrame:
    """The measures of the years that are 80% complete, each by itself and without jtrawl."""
    years = series.index.year
    table = pd.DataFrame({"excess": series - value, "year": years, "spell": np.cumsum(~(series > value))})
    spells = table.query("excess > 0").groupby(["year", "spell"])["excess"].agg(duration="size", total="sum")
    found = spells.groupby("year").agg({"duration": ["max", "sum"], "total": "max"})
    found.columns = ["duration", "count", "total"]
    seen = series.groupby(years).count()
    return found.reindex(seen.index[seen >= 0.8 * seen.max()]).fillna(0)


def rivers(path: Path) -> None:
    """Levels from the whole record, against its own years. `model alone` is without the move towards them."""
    passed = []
    for _, series in pd.read_csv(path, index_col=0, parse_dates=True).items():
        series = series.loc[series.first_valid_index() : series.last_valid_index()]
        fit = jt.autofit(series)
        for name, value in (("threshold", fit.threshold), ("0.99 quantile", series.quantile(0.99))):
            value = max(value, fit.threshold)
            for measure, years in by_year(series, value).items():
                table = jt.episode_level(fit, value, [2, 5, 20], measure=measure)
                for (period, level), move in zip(table["level"].items(), table.attrs["factors"], strict=True):
                    for method, factor in (("episode_level", 1), ("model alone", move)):
                        counts = np.sum(years > level / factor), len(years) / period
                        passed.append((measure, name, method, period, *counts))
    totals = pd.DataFrame(passed, columns=["measure", "value", "method", "period", "passed", "stated"])
    totals = totals.groupby(["measure", "value", "method", "period"]).sum()
    print((totals["passed"] / totals["stated"]).unstack(["method", "period"]).round(2))


def gaussian(n: int, seed: int) -> np.ndarray:
    return simulate_model(jt.GaussianModel(0.1, 2.0, 4.0, jt.SmoothTrawl(0.2, 1.5, 2.0)), n, seed)


def floods(n: int, seed: int) -> np.ndarray:
    """Showers through a quick and a slow reservoir. The flow jumps and recedes, as none of jtrawl's models does."""
    rng = np.random.default_rng([1, seed])
    rain = (rng.random(n + 500) < 0.15) * rng.exponential(size=n + 500) ** 1.3
    return (signal.lfilter([1], [1, -0.7], rain) + signal.lfilter([0.15], [1, -0.96], rain))[500:]


def autoregression(n: int, seed: int) -> np.ndarray:
    """Heavy-tailed shocks with a short memory, like rain or losses."""
    return signal.lfilter([1], [1, -0.5], np.random.default_rng([2, seed]).standard_t(5, n + 50))[50:]


DESIGNS: dict[str, Callable[[int, int], np.ndarray]] = {f.__name__: f for f in (gaussian, floods, autoregression)}


def dated(values: np.ndarray, step: str = "D") -> pd.Series:
    return pd.Series(values, pd.date_range("1980", periods=len(values), freq=step, unit="s"))


def coverage(names: list[str], replicates: int) -> None:
    """Beyond the true 0.985 quantile. The truth is the usual quantile of 20,000 years, a whole number if they are.

    A level between whole steps is rounded before it is compared.
    """
    for name in names:
        long = [dated(DESIGNS[name](365_250 * 2, 10_000 + k)) for k in range(10)]
        value = float(np.quantile(long, 0.985))
        years = pd.concat(by_year(series, value) for series in long)
        truth, found = years.quantile(1 - 1 / np.array(PERIODS), interpolation="higher").set_axis(PERIODS), []
        for seed in range(replicates):
            fit = jt.autofit(dated(DESIGNS[name](round(YEARS * 365.25), seed)))
            if fit.threshold <= value:
                tables = {m: jt.episode_level(fit, value, PERIODS, measure=m) for m in MEASURES}
                tables |= {m: tables[m].round({"level": 0}) for m in ("duration", "count")}
                found.append(pd.concat({m: tables[m].div(truth[m], axis=0) for m in MEASURES}, names=["measure"]))
        ratios = pd.concat(found)
        covers = (ratios["lower"] <= 1) & (ratios["upper"] >= 1)
        scores = ratios.assign(covers=covers, too_low=ratios["upper"] < 1, error=np.log(ratios["level"]))
        summary = {"covers": "mean", "too_low": "mean", "level": "median", "lower": "median", "upper": "median"}
        print(f"\n{name}: {len(found)} records whose threshold is below the value; levels over the truth")
        print(truth.round(1))
        print(scores.groupby(["measure", "period"]).agg(summary | {"error": "std"}).round(3), flush=True)


def sensitivity() -> None:
    """The spread of the model's log levels, as stretched, over that from a simulation for each of 60 draws."""
    series = dated(gaussian(round(YEARS * 365.25), 0))
    fit = dataclasses.replace(jt.autofit(series), choices=Choices())
    value, found = series.quantile(0.985), []
    for free in draws_of(fit)[8::17]:
        other = dataclasses.replace(fit, estimate=dataclasses.replace(fit.estimate, free=free))
        found.append(pd.concat({m: jt.episode_level(other, value, PERIODS, measure=m)["level"] for m in MEASURES}))
    stated = pd.concat({m: jt.episode_level(fit, value, PERIODS, measure=m, level=0.6827) for m in MEASURES})
    print((np.log(stated["upper"] / stated["lower"]) / 2 / np.log(pd.DataFrame(found)).std()).round(2))


def speed() -> None:
    """CPU seconds for the 10 and 100-year duration with limits, on a new fit with its programs compiled."""
    for step, n, memory in (("D", 14_610, 0.2), ("D", 58_440, 0.2), ("h", 175_320, 0.03), ("h", 701_280, 0.03)):
        model = jt.GaussianModel(0.1, 2.0, 4.0, jt.SmoothTrawl(memory, 1.5, 2.0))
        fit, seconds = jt.autofit(dated(simulate_model(model, n, 0), step)), []
        for _ in range(3):
            began = time.process_time()
            jt.episode_level(dataclasses.replace(fit), None, [10, 100])
            seconds.append(time.process_time() - began)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2
        print(f"{n:>8,} steps of 1{step}, {fit.family.latent_name}: {min(seconds):.2f} s; so far {peak:.2f} GB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=["rivers", "coverage", "sensitivity", "speed"])
    parser.add_argument("file", type=Path, nargs="?")
    parser.add_argument("--designs", default=",".join(DESIGNS))
    parser.add_argument("--replicates", type=int, default=100)
    options = parser.parse_args()
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    if options.study == "rivers":
        rivers(options.file or parser.error("rivers needs a file"))
    elif options.study == "coverage":
        coverage(options.designs.split(","), options.replicates)
    else:
        {"sensitivity": sensitivity, "speed": speed}[options.study]()


if __name__ == "__main__":
    main()

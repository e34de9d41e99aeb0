"""Speed and memory, as ratios from one run, in Markdown tables for docs/performance.md. Needs Unix and pyextremes.

python experiments/benchmark.py [--data-dir data] [--only answers,warm,simulation,scaling,waiting]
"""

import argparse
import importlib.metadata
import platform
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import dense_baseline
import jax
import numpy as np
import pandas as pd
from timing import duration, figure, interrupted, process, row, seconds, side_by_side, table

import jtrawl as jt
from jtrawl.numerics.parallel import cores

HEATHROW, HOURLY = "heathrow_rain.csv", "series/wave_ndbc44007.csv.gz"
RIVER, SEASONAL_RIVER = "series/flow_danube_donauwoerth.csv.gz", "series/flow_stjohn_fortkent.csv.gz"
QUANTILES = np.linspace(0.9, 0.995, 20).round(3).tolist()
MILLION = 1_000_000

FIT_SCRIPT = """
import sys, jtrawl as jt
series = jt.read_series(sys.argv[1])
fit = jt.fit(series, float(sys.argv[2])) if sys.argv[2:] else jt.autofit(series)
print(jt.return_level(fit, [10, 100]))
"""
PEER_SCRIPT = """
import sys, pandas, pyextremes
analysis = pyextremes.EVA(pandas.read_csv(sys.argv[1], index_col=0, parse_dates=True).iloc[:, 0].dropna())
analysis.get_extremes(method="POT", threshold=float(sys.argv[2]), r="3D")
analysis.fit_model(distribution="genpareto")
print(analysis.get_summary([10, 100], alpha=0.95, n_samples=499))
"""
AUTOFIT_SCRIPT = "import sys, jtrawl as jt; jt.autofit(jt.read_series(sys.argv[1]))"
LONG_FIT_SCRIPT = "import sys, numpy, jtrawl; assert jtrawl.fit(numpy.load(sys.argv[1]), quantile=0.95).status == 'ok'"
SIMULATION_SCRIPT = """
import jax, jtrawl as jt
jax.config.update("jax_enable_x64", True)
jt.OriginalModel(6.33, 20.12, 12.18, jt.ExponentialTrawl(0.27)).simulate(jax.random.key(0), 10**7).block_until_ready()
"""


def baseline(values: Any, threshold: float) -> None:
    z = dense_baseline.excesses(values, threshold)
    dense_baseline.sandwich(dense_baseline.fit(z)[0], z)


def answers(data: Path) -> None:
    table("From a file to an answer", "Job", "Run", "jtrawl", "pyextremes", "Ratio")
    process("-c", "import pyextremes, jtrawl.cli.main, jtrawl as jt; [getattr(jt, name) for name in jt.__all__]")

    def compare(job: str, ours: list[Any], peer: list[Any], rounds: int) -> None:
        with tempfile.TemporaryDirectory() as cache:
            cold = process(*ours, cache=cache).seconds
            runs = [(process(*ours, cache=cache).seconds, process(*peer).seconds) for _ in range(rounds)]
        warm, theirs = np.median(runs, axis=0)
        row(job, "first", duration(cold), duration(theirs), figure(cold / theirs))
        row("", "later", duration(warm), duration(theirs), figure(warm / theirs))

    def peer(name: str, threshold: float | None = None) -> list[Any]:
        return ["-c", PEER_SCRIPT, data / name, threshold or jt.autofit(jt.read_series(data / name)).threshold]

    compare("`fit`, Heathrow rain", ["-c", FIT_SCRIPT, data / HEATHROW, 8.9], peer(HEATHROW, 8.9), 3)
    named = {"Heathrow rain": HEATHROW, "the Danube": RIVER, "the St John": SEASONAL_RIVER, "hourly waves": HOURLY}
    for job, name in named.items():
        compare(f"`autofit`, {job}", ["-c", FIT_SCRIPT, data / name], peer(name), 3)
    with tempfile.TemporaryDirectory() as folder:
        report = ["-m", "jtrawl", "report", "--out", f"{folder}/report.html"]
        compare("`jtrawl report`, Heathrow rain", [*report, data / HEATHROW], peer(HEATHROW, 8.9), 3)
        job = "`jtrawl report`, the St John (seasonal)"
        compare(job, [*report, data / SEASONAL_RIVER], peer(SEASONAL_RIVER), 3)


def _sweep(path: Path) -> None:
    stations = jt.read_stations(path)
    fits = jt.sweep(stations, QUANTILES, progress=False)
    sample = fits.iloc[np.random.default_rng(0).integers(stations.shape[1], size=20) * 20 + np.arange(20)]
    cases = [(stations[fit.station].to_numpy(), fit.threshold) for fit in sample.itertuples()]
    theirs = seconds(lambda: [baseline(*case) for case in cases], 1, warm=False) / len(cases)
    ours = seconds(lambda: jt.sweep(stations, QUANTILES, progress=False), 3, warm=False) / len(fits)
    case = f"The Irish sweep of {len(fits):,} fits, for each"
    row(case, duration(ours), duration(theirs), "times faster", figure(theirs / ours))
    # Boundaries are checked too: if one were false, the baseline would find a higher maximum inside.
    checked = pd.concat([sample[::4], fits[fits["status"] == "boundary"].head(3)])
    shortfall = max(
        dense_baseline.fit(dense_baseline.excesses(stations[fit.station], fit.threshold), polish=True)[1] - fit.loglik
        for fit in checked.itertuples()
    )
    statuses = ", ".join(f"{count:,} `{status}`" for status, count in fits["status"].value_counts().items())
    row(f"Its fits: {statuses}", "", "", f"most log-likelihood lost in {len(checked)}", figure(shortfall))


def warm(data: Path) -> None:
    table("Once compiled", "Case", "jtrawl", "Baseline", "Measure", "Figure")
    rain, ozone = jt.read_series(data / HEATHROW), jt.read_series(data / "bloomsbury_ozone.csv")
    values = rain.to_numpy()
    ours, on_rain = side_by_side((lambda: jt.fit(values, 8.9), 100), (lambda: baseline(values, 8.9), 1))
    row("One fit, Heathrow", duration(ours), duration(on_rain), "times faster", figure(on_rain / ours))
    _sweep(data / "ireland_rain.csv.gz")

    seasonal, intervals, theirs = side_by_side(
        (lambda: jt.fit(ozone, 81, formulas={"kappa": "season(1)"}), 10),
        (lambda: jt.confint(jt.fit(ozone, 81)), 1),
        (lambda: baseline(ozone, 81), 1),
    )
    case = "Ozone with `season(1)`, against no season"
    row(case, duration(seasonal), duration(theirs), "times faster", figure(theirs / seasonal))
    case = "The default `confint`, ozone"
    row(case, duration(intervals), duration(theirs), "baseline fits", figure(intervals / theirs))

    for case, series in (("Heathrow", rain), ("hourly waves", jt.read_series(data / HOURLY))):
        works = (lambda series=series: jt.autofit(series), 3), (lambda: baseline(values, 8.9), 1)
        ours, on_rain = side_by_side(*works, rounds=3)
        row(
            f"`autofit`, {case}", duration(ours), duration(on_rain), "baseline fits of Heathrow", figure(ours / on_rain)
        )


def simulation(_: Path) -> None:
    table("A million simulated steps", "Model", "jtrawl", "Independent draws", "Ratio")

    def independent() -> object:
        rng = np.random.default_rng(0)
        return rng.gamma(6.33, size=MILLION), rng.exponential(size=MILLION)

    for name, model in (
        ("Rain, `ExponentialTrawl(0.27)`", jt.OriginalModel(6.33, 20.12, 12.18, jt.ExponentialTrawl(0.27))),
        ("Ozone, `ExponentialTrawl(0.17)`", jt.TransformedModel(-0.11, 20.73, 32.69, jt.ExponentialTrawl(0.17))),
        ("Rain, `Warren(0.78)`", jt.OriginalModel(6.33, 20.12, 12.18, jt.Warren(0.78))),
        ("Gaussian, `SmoothTrawl(0.1, 1.7, 1)`", jt.GaussianModel(0.1, 2.0, 30.0, jt.SmoothTrawl(0.1, 1.7, 1.0))),
    ):
        ours, theirs = side_by_side((lambda model=model: _path(model, MILLION), 1), (independent, 3))
        row(name, duration(ours), duration(theirs), figure(ours / theirs))


def _path(model: Any, n: int) -> np.ndarray:
    with jax.enable_x64(True):
        return np.asarray(model.simulate(jax.random.key(0), n))


def scaling(data: Path) -> None:
    table("Ten times the size", "Case", "Time", "Times as long")
    model = jt.TransformedModel(xi=0.1, sigma=5.0, kappa=9.0, latent=jt.ExponentialTrawl(0.5))
    short, long = side_by_side((lambda: _path(model, MILLION), 3), (lambda: _path(model, 10 * MILLION), 1), rounds=1)
    row("Simulating 10,000,000 steps", duration(long), figure(long / short))
    values, sizes = _path(model, 10 * MILLION), (10**4, 10**5, 10**6, 10**7)
    times = side_by_side(
        *((lambda n=n: jt.fit(values[:n], quantile=0.95), 1 if n > MILLION else 5) for n in sizes), rounds=3
    )
    for n, shorter, longer in zip(sizes[1:], times, times[1:], strict=False):
        row(f"Fitting {n:,} values", duration(longer), figure(longer / shorter))

    table("Peak memory of a process, with nothing compiled", "Case", "Time", "GB")
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/long.npy", values)
        sweep = ["sweep", data / "ireland_rain.csv.gz", "--quantiles", "0.9:0.995:20", "--out", f"{folder}/out.csv"]
        for case, arguments in (
            ("`autofit`, hourly waves", ["-c", AUTOFIT_SCRIPT, data / HOURLY]),
            ("The Irish sweep, as a command", ["-m", "jtrawl", *sweep]),
            ("Fitting 10,000,000 values", ["-c", LONG_FIT_SCRIPT, f"{folder}/long.npy"]),
            ("Simulating 10,000,000 steps", ["-c", SIMULATION_SCRIPT]),
        ):
            run = process(*arguments)
            row(case, duration(run.seconds), figure(run.gigabytes))


def waiting(data: Path) -> None:
    table(
        "In a terminal, with nothing compiled", "Job", "From the start to the progress line", "From Ctrl-C to the exit"
    )
    with tempfile.TemporaryDirectory() as folder:
        for job, arguments in (
            ("`jtrawl report`, hourly waves", ["-m", "jtrawl", "report", data / HOURLY, "--out", f"{folder}/r.html"]),
            ("The same levels from Python", ["-c", FIT_SCRIPT, data / HOURLY]),
        ):
            row(job, *map(duration, interrupted(*arguments)))


def main() -> None:
    parts = {part.__name__: part for part in (answers, warm, simulation, scaling, waiting)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data-dir", type=Path, default=Path("data"))
    parser.add_argument("--only", default=",".join(parts))
    arguments, began = parser.parse_args(), time.perf_counter()
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    versions = ", ".join(
        f"{name} {importlib.metadata.version(name)}" for name in ("jax", "numpy", "scipy", "pyextremes")
    )
    print(f"{cores()} cores ({platform.machine()}), Python {platform.python_version()}, {versions}.")
    for name in arguments.only.split(","):
        parts[name](arguments.data_dir)
    print(f"\nThe run took {time.perf_counter() - began:.0f} s.")


if __name__ == "__main__":
    main()

"""The speed and memory of fits and sweeps, as ratios to dense_baseline.py from the same run. Needs Unix.

python experiments/benchmark.py [--data-dir data] [--only single,sweep,command,scaling,peers,extras]
"""

import argparse
import importlib.util
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dense_baseline
import numpy as np
import pandas as pd
from scipy import stats

import jtrawl as jt

QUANTILES = np.linspace(0.9, 0.995, 20).round(3).tolist()
SAMPLED_FITS = 20
BASELINE_SCRIPT = """
import sys, pandas, dense_baseline as baseline
z = baseline.excesses(pandas.read_csv(sys.argv[1]).iloc[:, 1], 8.9)
params, _ = baseline.fit(z)
print(params, baseline.sandwich(params, z))
"""
LONG_FIT_SCRIPT = """
import sys, numpy, jtrawl
assert jtrawl.fit(numpy.load(sys.argv[1]), quantile=0.95).status == "ok"
"""
# Started from this small process, a command's peak memory does not include the benchmark's own.
MEASURING_SCRIPT = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def seconds(work: Callable[[], Any], repeats: int = 5, warm: bool = True) -> float:
    """The median time."""
    times = []
    for _ in range(repeats + warm):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times[warm:])


def side_by_side(*works: tuple[Callable[[], Any], int], rounds: int = 7) -> list[float]:
    """Median times for (work, repeats) pairs, taken in turns so that a change in the machine's load hits them all."""
    return np.median(
        [[seconds(work, repeats, turn == 0) for work, repeats in works] for turn in range(rounds)], axis=0
    ).tolist()


def process(*arguments: Any, cache: str = "") -> tuple[float, float]:
    """The seconds and peak gigabytes of a whole Python process."""
    environment = os.environ | {"JTRAWL_CACHE_DIR": cache, "PYTHONPATH": str(Path(__file__).parent)}
    command = [sys.executable, "-c", MEASURING_SCRIPT, sys.executable, *map(str, arguments)]
    elapsed, peak = subprocess.run(command, env=environment, check=True, capture_output=True).stdout.split()
    return float(elapsed), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e9


def baseline(values: Any, threshold: float) -> None:
    z = dense_baseline.excesses(values, threshold)
    dense_baseline.sandwich(dense_baseline.fit(z)[0], z)


def show(case: str, value: float, target: str, detail: str = "") -> None:
    print(f"{case:<58}{value:>10.4g}   {target:<14}{detail}", flush=True)


def faster(case: str, ours: float, theirs: float, target: str) -> None:
    show(f"{case}: times faster", theirs / ours, target, f"{1000 * ours:.3g} ms against {1000 * theirs:.4g} ms")


def single(data: Path) -> None:
    rain = jt.read_series(data / "heathrow_rain.csv").to_numpy()
    ours, theirs = side_by_side((lambda: jt.fit(rain, 8.9), 100), (lambda: baseline(rain, 8.9), 1))
    faster("Warm single fit with errors, Heathrow", ours, theirs, "at least 150")
    # A logarithm and an exponential for each distinct excess, two logarithms and an exponential for each distinct
    # pair; three Newton evaluations and one for the scores.
    above = rain > 8.9
    levels, doubles = len(np.unique(rain[above])), sum(int(np.sum(above[h:] & above[:-h])) for h in range(1, 5))
    pairs = 4 * levels + doubles
    logs, exps = np.full(4 * (levels + 2 * pairs), 1.5), np.full(4 * (levels + pairs), 1.5)
    floor = seconds(lambda: (np.flatnonzero(rain > 8.9), np.log(logs), np.exp(exps)), 500)
    show(
        "  times the floor", ours / floor, "", f"one pass, {len(logs):,} logs, {len(exps):,} exps: {1e6 * floor:.0f} µs"
    )


def sweep(data: Path) -> None:
    path = data / "ireland_rain.csv.gz"
    stations = jt.read_stations(path)
    table = jt.sweep(stations, QUANTILES, progress=False)
    rng = np.random.default_rng(0)
    sample = table.iloc[rng.integers(stations.shape[1], size=SAMPLED_FITS) * 20 + np.arange(SAMPLED_FITS) % 20]
    cases = [(stations[row.station].to_numpy(), row.threshold) for row in sample.itertuples()]
    theirs = seconds(lambda: [baseline(*case) for case in cases], 1, warm=False) / len(cases)
    ours = seconds(lambda: jt.sweep(stations, QUANTILES, progress=False), 3, warm=False)
    faster(f"Irish sweep, {len(table):,} fits, warm, per fit", ours / len(table), theirs, "at least 500")
    with tempfile.TemporaryDirectory() as folder:
        cold, peak = process("-m", "jtrawl", "sweep", path, "--quantiles", "0.9:0.995:20", "--out", f"{folder}/out.csv")
    faster("The same from a cold process, no cache, per fit", cold / len(table), theirs, "at least 100")
    show("  peak gigabytes", peak, "under 2", f"{ours:.1f} s warm, {cold:.1f} s cold")
    counts = table["status"].value_counts().to_dict()
    show(
        "  percent ok or boundary", 100 * table["status"].isin(["ok", "boundary"]).mean(), "at least 99.5", str(counts)
    )
    # Every boundary is checked too: if it were false, the baseline would find a higher maximum inside.
    checked = pd.concat([sample, table[table["status"] == "boundary"].head(20)])
    shortfalls = [
        dense_baseline.fit(dense_baseline.excesses(stations[row.station], row.threshold), polish=True)[1] - row.loglik
        for row in checked.itertuples()
    ]
    show("  most below the refined baseline's log-likelihood", max(shortfalls), "under 0.001", f"{len(checked)} fits")
    few = seconds(lambda: jt.sweep(stations.iloc[:, ::10], QUANTILES, progress=False))
    show("Ten times the stations: times as long", ours / few, "at most 12")


def command(data: Path) -> None:
    path = data / "heathrow_rain.csv"
    with tempfile.TemporaryDirectory() as cache:
        first = process("-m", "jtrawl", "fit", path, "--threshold", 8.9, cache=cache)[0]
        runs = [
            (
                process("-m", "jtrawl", "fit", path, "--threshold", 8.9, cache=cache)[0],
                process("-c", BASELINE_SCRIPT, path)[0],
            )
            for _ in range(5)
        ]
    ours, theirs = np.median(runs, axis=0)
    detail = f"{ours:.2f} s against {theirs:.2f} s; the first run {first:.1f} s"
    show("jtrawl fit, second run: times the baseline script", ours / theirs, "at most 2", detail)
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "jtrawl", "--help"], capture_output=True, text=True
    )
    show("jtrawl --help: JAX modules imported", imports.stderr.count(" jax"), "none")


def scaling(_: Path) -> None:
    import jax

    model = jt.TransformedModel(xi=0.1, sigma=5.0, kappa=9.0, latent=jt.ExponentialTrawl(0.5))
    with jax.enable_x64(True):
        values = np.asarray(model.simulate(jax.random.key(0), 10_000_000))
    sizes = (10**4, 10**5, 10**6, 10**7)
    works = [(lambda n=n: jt.fit(values[:n], quantile=0.95), 1 if n == sizes[-1] else 5) for n in sizes]
    times = dict(zip(sizes, side_by_side(*works, rounds=5), strict=True))
    for n in (10**5, 10**6, 10**7):
        show(
            f"Ten times the length, to {n:,}: times as long",
            times[n] / times[n // 10],
            "at most 12",
            f"{times[n]:.3g} s",
        )
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/long.npy", values)
        show("Ten million points: peak gigabytes", process("-c", LONG_FIT_SCRIPT, f"{folder}/long.npy")[1], "under 2")


def peers(data: Path) -> None:
    rain = jt.read_series(data / "heathrow_rain.csv")
    ours = seconds(lambda: jt.fit(rain, 8.9), 200)
    values = rain.to_numpy()
    theirs = seconds(lambda: stats.genpareto.fit(values[values > 8.9] - 8.9, floc=0), 20)
    faster("Against scipy.stats.genpareto.fit (margin only)", ours, theirs, "above 1")
    if importlib.util.find_spec("pyextremes") is None:
        print("pyextremes is not installed, so it is left out.")
        return
    from pyextremes import EVA

    def theirs_fit(complete: pd.Series) -> None:
        analysis = EVA(complete)
        analysis.get_extremes(method="POT", threshold=8.9, r="3D")
        analysis.fit_model(distribution="genpareto")

    complete = rain.dropna()
    faster("Against pyextremes (margin only, no errors)", ours, seconds(lambda: theirs_fit(complete), 20), "above 1")


def extras(data: Path) -> None:
    ozone = jt.read_series(data / "bloomsbury_ozone.csv")
    formulas = {"kappa": "season(1)"}
    seasonal, theirs = side_by_side(
        (lambda: jt.fit(ozone, 81, formulas=formulas), 15), (lambda: baseline(ozone, 81), 1)
    )
    faster("Seasonal ozone fit against the stationary baseline", seasonal, theirs, "at least 10")
    first = seconds(lambda: jt.confint(jt.fit(ozone, 81)), 1, warm=False)
    again = seconds(lambda: jt.confint(jt.fit(ozone, 81)), 3, warm=False)
    detail = f"{again:.2f} s; {first:.1f} s with compilation"
    show("Default confint on ozone, in baseline fits", again / theirs, "under 30", detail)


def main() -> None:
    parts = {part.__name__: part for part in (single, sweep, command, scaling, peers, extras)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=Path("data"))
    parser.add_argument("--only", default=",".join(parts))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    print(f"{'Case':<58}{'Measured':>10}   Target")
    for name in arguments.only.split(","):
        parts[name](arguments.data_dir)


if __name__ == "__main__":
    main()

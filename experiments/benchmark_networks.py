"""The cost of return levels in sweeps, and of pooling. Needs Unix.

python experiments/benchmark_networks.py [--data-dir data] [--only levels,pooling,stations] [--quick]

--quick takes under two minutes once the programs are cached: fewer quantiles, rounds and stations.
"""

import argparse
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from storm_networks import DAYS, Design, Storms
from timing import show, side_by_side

import jtrawl as jt

PERIODS = [10, 100]


def levels(data: Path, quick: bool) -> None:
    stations = jt.read_stations(data / "ireland_rain.csv.gz")
    for quantiles in ([0.98], np.linspace(0.9, 0.995, 5 if quick else 20).round(3)):
        plain, with_levels = side_by_side(
            (lambda q=quantiles: jt.sweep(stations, q, progress=False), 1),
            (lambda q=quantiles: jt.sweep(stations, q, return_periods=PERIODS, progress=False), 1),
            rounds=2 if quick else 3,
        )
        case = f"Irish sweep of {stations.shape[1] * len(quantiles):,} fits, with levels over without"
        show(case, with_levels / plain, f"{with_levels:.2f} s against {plain:.2f} s")


def pooling(data: Path, quick: bool) -> None:
    stations, places = jt.read_stations(data / "ireland_rain.csv.gz"), pd.read_csv(data / "ireland_stations.csv")
    automatic, pooled = side_by_side(
        (lambda: jt.sweep(stations, auto=True, progress=False), 1),
        (lambda: jt.return_level(jt.fit_network(stations, places), PERIODS), 1),
        rounds=1 if quick else 3,
    )
    detail = f"{pooled:.1f} s with levels, against {automatic:.1f} s without"
    show("Irish pooling over the auto=True sweep", pooled / automatic, detail)


def stations(_: Path, quick: bool) -> None:
    for number in (50, 200) if quick else (50, 200, 1000):
        design = Design(Storms(memory=0.4, reach=0.3), xi=0.1, xi_spread=0.03, stations=number)
        series, places, _truth = design.draw(0, (100,))
        began = time.process_time()
        jt.return_level(jt.fit_network(series, places, per_year=DAYS), PERIODS)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
        show(f"Pooling {number:,} stations of 20 years: CPU seconds", time.process_time() - began, f"{peak:.1f} GB")


def main() -> None:
    cases = {case.__name__: case for case in (levels, pooling, stations)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=Path("data"))
    parser.add_argument("--only", default="levels,pooling")
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    for name in arguments.only.split(","):
        cases[name](arguments.data_dir, arguments.quick)


if __name__ == "__main__":
    main()

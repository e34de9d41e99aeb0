"""The cost of return levels in sweeps, of pooling, and of a grid from NetCDF to levels. Needs Unix.

python experiments/benchmark_networks.py [--data-dir data] [--only levels,pooling,grid,stations] [--quick]

--quick takes under two minutes once the programs are cached: fewer quantiles, and grids of 500 and 2,000 cells.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
from scipy import signal
from storm_networks import DAYS, Design, Storms
from timing import MEASURING_SCRIPT, show, side_by_side

import jtrawl as jt

PERIODS = [10, 100]
GRID_DAYS, GRID_WIDTH = 14_610, 100


def levels(data: Path, quick: bool) -> None:
    stations = jt.read_stations(data / "ireland_rain.csv.gz")
    for quantiles in ([0.98], np.linspace(0.9, 0.995, 5 if quick else 20).round(3)):
        plain, with_levels = side_by_side(
            (lambda q=quantiles: jt.sweep(stations, q, progress=False), 1),
            (lambda q=quantiles: jt.sweep(stations, q, return_periods=PERIODS, progress=False), 1),
            rounds=2 if quick else 3,
        )
        case = f"Irish sweep of {stations.shape[1] * len(quantiles):,} fits, with levels over without"
        show(case, with_levels / plain, "at most 3", f"{with_levels:.2f} s against {plain:.2f} s")


def pooling(data: Path, quick: bool) -> None:
    stations, places = jt.read_stations(data / "ireland_rain.csv.gz"), pd.read_csv(data / "ireland_stations.csv")
    automatic, pooled = side_by_side(
        (lambda: jt.sweep(stations, auto=True, progress=False), 1),
        (lambda: jt.return_level(jt.fit_network(stations, places), PERIODS), 1),
        rounds=1 if quick else 3,
    )
    detail = f"{pooled:.1f} s with levels, against {automatic:.1f} s without"
    show("Irish pooling over the auto=True sweep", pooled / automatic, "at most 5", detail)


def write_grid(path: Path, rows: int) -> None:
    """Rain-like values in tenths of a millimetre, stored day by day as models and agencies do."""
    rng = np.random.default_rng(0)
    with netCDF4.Dataset(path, "w") as file:
        axes = {
            "time": (None, "days since 1980-01-01"),
            "lat": (rows, "degrees_north"),
            "lon": (GRID_WIDTH, "degrees_east"),
        }
        for name, (size, units) in axes.items():
            file.createDimension(name, size)
            file.createVariable(name, "f8", name).units = units
            file[name][:] = np.arange(size) / 10 if size else np.arange(GRID_DAYS)
        rain = file.createVariable("rain", "f4", tuple(axes))
        rain.units = "mm"
        for first in range(0, GRID_DAYS, 1461):
            shocks = rng.standard_normal((1461, rows, GRID_WIDTH), np.float32)
            normal = signal.lfilter([0.9], [1, -0.45], shocks, axis=0)
            rain[first : first + 1461] = (3 * np.maximum(normal + 0.3, 0) ** 2.2).round(1)


def grid(_: Path, quick: bool) -> None:
    measured = {}
    with tempfile.TemporaryDirectory() as folder:
        for rows in (1, 1, 5, 20) if quick else (1, 1, 25, 100):  # the first run fills the cache of programs
            write_grid(Path(folder, "in.nc"), rows)
            sweep = ["sweep", f"{folder}/in.nc", "--quantiles", "0.98", "--return-periods", "10,100"]
            command = [sys.executable, "-c", MEASURING_SCRIPT, sys.executable, "-m", "jtrawl", *sweep]
            before = os.times()
            output = subprocess.run([*command, "--out", f"{folder}/out.nc"], check=True, capture_output=True).stdout
            wall, peak = map(float, output.split())
            cpu = sum(os.times()[2:4]) - sum(before[2:4])
            measured[rows * GRID_WIDTH] = np.array([wall, cpu]), peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    for cells, ((wall, cpu), peak) in measured.items():
        show(f"{cells:,} cells of 40 years: peak gigabytes", peak, "under 4", f"{wall:.1f} s, {cpu:.1f} s of CPU")
    (least, (start, _)), *larger = measured.items()
    small, large = ((times - start) / (cells - least) for cells, (times, _) in larger)
    detail = f"{1000 * large[0]:.2f} ms a cell; by CPU time {large[1] / small[1]:.2f}"
    show("Time for each further cell, largest grid over the next", large[0] / small[0], "about 1", detail)


def stations(_: Path, quick: bool) -> None:
    for number in (50, 200) if quick else (50, 200, 1000):
        design = Design(Storms(memory=0.4, reach=0.3), xi=0.1, xi_spread=0.03, stations=number)
        series, places, _truth = design.draw(0, (100,))
        began = time.process_time()
        jt.return_level(jt.fit_network(series, places, per_year=DAYS), PERIODS)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
        show(f"Pooling {number:,} stations of 20 years: CPU seconds", time.process_time() - began, "", f"{peak:.1f} GB")


def main() -> None:
    cases = {case.__name__: case for case in (levels, pooling, grid, stations)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=Path("data"))
    parser.add_argument("--only", default="levels,pooling,grid")
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    for name in arguments.only.split(","):
        cases[name](arguments.data_dir, arguments.quick)


if __name__ == "__main__":
    main()

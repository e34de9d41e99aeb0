"""Automatic sweeps with levels: against SciPy, on Dask workers, and from a NetCDF grid. Needs Linux and two cores.

python experiments/benchmark_grids.py [--data-dir data] [--only stations,workers,grid] [--cells 10000]
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path

import distributed
import netCDF4
import numpy as np
import pandas as pd
import psutil
from scipy import signal as filters
from scipy import stats
from timing import duration, figure, row, seconds, side_by_side, table

import jtrawl as jt

PERIODS = np.array([10, 100])
DAYS, WIDTH = 14_610, 100
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}


def temperatures(cells: int, seed: int = 0) -> np.ndarray:
    """Forty years of days for each cell: a season and weather that lasts a few days, to a hundredth of a degree."""
    weather = filters.lfilter([0.71], [1, -0.7], np.random.default_rng(seed).standard_normal((DAYS, cells)), axis=0)
    return (15 + 8 * np.cos(2 * np.pi * (np.arange(DAYS)[:, None] - 200) / 365.25) + 3 * weather).round(2)


def seasonal_stations(count: int) -> pd.DataFrame:
    return pd.DataFrame(temperatures(count), pd.date_range("1980-01-01", periods=DAYS))


def levels(stations: pd.DataFrame, **options: object) -> pd.DataFrame:
    return jt.sweep(stations, auto=True, return_periods=PERIODS, progress=False, **options)


def gev_levels(stations: pd.DataFrame) -> list[np.ndarray]:
    """From the years with four fifths of their values, and without intervals."""
    years = stations.groupby(stations.index.year)
    maxima = years.max().where(years.count() >= 0.8 * 365)
    return [stats.genextreme.isf(1 / PERIODS, *stats.genextreme.fit(maxima[name].dropna())) for name in maxima]


def stations(arguments: argparse.Namespace) -> None:
    table("`sweep(auto=True)` with levels", "Stations", "jtrawl, each", "SciPy's GEV, each", "Ratio")
    for case, data in (
        ("Simulated temperatures", seasonal_stations(100)),
        ("Irish temperatures", jt.read_stations(arguments.data_dir / "networks/tmax_ireland.csv.gz")),
        ("Irish rain", jt.read_stations(arguments.data_dir / "ireland_rain.csv.gz").iloc[:, ::2]),
    ):
        ours, theirs = side_by_side((lambda d=data: levels(d), 1), (lambda d=data: gev_levels(d), 1), rounds=1)
        count = data.shape[1]
        row(f"{case} ({count})", duration(ours / count), duration(theirs / count), figure(ours / theirs))


def _pin(core: int) -> None:
    for thread in psutil.Process().threads():
        os.sched_setaffinity(thread.id, {core})


def workers(_: argparse.Namespace) -> None:
    table("Dask workers of one core each", "Workers", "Time", "Times as fast", "Same numbers")
    data, times = seasonal_stations(200), {}
    expected = levels(data)
    for count in (1, 2):
        with (
            distributed.LocalCluster(n_workers=count, threads_per_worker=1, **LOOPBACK) as cluster,
            distributed.Client(cluster, set_as_default=False) as client,
        ):
            for address, core in zip(client.nthreads(), sorted(os.sched_getaffinity(0)), strict=False):
                client.run(_pin, core, workers=[address])
            levels(data.iloc[:, :32], client=client)  # each loads its libraries and programs
            began, found = time.perf_counter(), levels(data, client=client)
            times[count] = time.perf_counter() - began
            row(count, duration(times[count]), figure(times[1] / times[count]), found.equals(expected))
            if count == 2:
                victim = min(client.run(os.getpid).values())
                threading.Timer(times[2] / 3, os.kill, (victim, signal.SIGKILL)).start()
                began, found = time.perf_counter(), levels(data, client=client)
                row("2, one killed", duration(time.perf_counter() - began), "", found.equals(expected))


def write_grid(path: Path, rows: int) -> None:
    """In single precision and day by day, as models and agencies store it."""
    field = np.stack([temperatures(WIDTH, seed).astype("f4") for seed in range(rows)], axis=1)
    units = {"time": "days since 1980-01-01", "lat": "degrees_north", "lon": "degrees_east"}
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(units, field.shape, strict=True):
            file.createDimension(name, None if name == "time" else size)
            file.createVariable(name, "f8", name).units = units[name]
            file[name][:] = np.arange(size) / (1 if name == "time" else 10)
        file.createVariable("tmax", "f4", tuple(units)).units = "degC"
        file["tmax"][:] = field


def gigabytes_of(command: list[str]) -> float:
    """The peak of the memory that the command and its helpers hold together."""
    peak = 0
    with psutil.Popen(command, stderr=subprocess.DEVNULL) as parent:
        while parent.poll() is None:
            try:
                peak = max(peak, sum(each.memory_info().rss for each in [parent, *parent.children()]))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.1)
    if parent.returncode:
        raise subprocess.CalledProcessError(parent.returncode, command)
    return peak / 1e9


def grid(arguments: argparse.Namespace) -> None:
    table("`jtrawl sweep --auto`, from NetCDF to levels", "Cells of 40 years", "Time", "For each cell", "Peak GB")
    levels(seasonal_stations(32))  # it fills the cache of programs
    with tempfile.TemporaryDirectory() as folder:
        sweep = ["sweep", f"{folder}/in.nc", "--auto", "--return-periods", "10,100", "--out", f"{folder}/out.nc"]
        for rows in (max(arguments.cells // WIDTH // 10, 1), arguments.cells // WIDTH):
            write_grid(Path(folder, "in.nc"), rows)
            began, peak = time.perf_counter(), gigabytes_of([sys.executable, "-m", "jtrawl", *sweep])
            elapsed = time.perf_counter() - began
            row(f"{rows * WIDTH:,}", duration(elapsed), duration(elapsed / rows / WIDTH), figure(peak))


def main() -> None:
    parts = {part.__name__: part for part in (stations, workers, grid)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data-dir", type=Path, default=Path("data"))
    parser.add_argument("--only", default=",".join(parts))
    parser.add_argument("--cells", type=int, default=10_000, help="of the larger grid; the smaller has a tenth")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.only.split(","):
        print(f"\nThat took {seconds(lambda name=name: parts[name](arguments), 1, warm=False):.0f} s.")


if __name__ == "__main__":
    main()

"""Time and peak memory of read_series beside pandas.read_csv with its dates parsed.

python experiments/benchmark_reading.py [--rows 10000000] [--repeats 3]
"""

import argparse
import json
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from jtrawl.files.read import read_series

READERS = {
    "pandas": lambda path: pd.read_csv(path, index_col="time", parse_dates=["time"])["rain"],
    "jtrawl": read_series,
}


def write_clean_file(path: Path, rows: int) -> None:
    """Rain by the minute, with 1% of the values blank."""
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,rain\n")
        for start in range(0, rows, 100_000):
            minutes = np.datetime64("2000-01-01T00:00") + np.arange(start, min(rows, start + 100_000))
            rain = random.gamma(0.3, 5, len(minutes)).round(1).astype(str)
            rain[random.random(len(rain)) < 0.01] = ""
            pairs = zip(minutes.astype(str).tolist(), rain.tolist(), strict=True)
            file.write("".join(f"{minute},{value}\n" for minute, value in pairs).replace("T", " "))


def read_once(reader: str, path: str) -> None:
    start = time.perf_counter()
    series = READERS[reader](path)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    result = [len(series), float(series.sum()), series.index[-1].isoformat()]
    print(json.dumps({"seconds": seconds, "megabytes": peak / 1e6, "result": result}))


def measure(reader: str, path: Path) -> dict:
    """In a process of its own, so that the peak memory is this reader's."""
    command = [sys.executable, __file__, "--read", reader, str(path)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def compare(rows: int, repeats: int) -> dict[str, dict]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "clean.csv"
        with ProcessPoolExecutor(1) as writer:  # children inherit this process's peak memory, so keep it low
            writer.submit(write_clean_file, path, rows).result()
        runs = [{reader: measure(reader, path) for reader in READERS} for _ in range(repeats)]
    best = {reader: min((run[reader] for run in runs), key=lambda run: run["seconds"]) for reader in READERS}
    if best["pandas"]["result"] != best["jtrawl"]["result"]:
        sys.exit(f"The readers disagree: {best}")
    for reader, run in best.items():
        print(f"{rows:>12,} rows  {reader}  {run['seconds']:6.2f} s  {run['megabytes']:6.0f} MB")
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--read", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.read:
        return read_once(*arguments.read)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, pandas {pd.__version__}")
    small, large = (compare(rows, arguments.repeats) for rows in (arguments.rows // 10, arguments.rows))
    ratio = large["jtrawl"]["seconds"] / large["pandas"]["seconds"]
    growth = {key: large["jtrawl"][key] / small["jtrawl"][key] for key in ("seconds", "megabytes")}
    print(f"Time against pandas: {ratio:.2f}")
    print(f"Ten times the rows: {growth['seconds']:.1f} times the time, {growth['megabytes']:.1f} times the memory")


if __name__ == "__main__":
    main()

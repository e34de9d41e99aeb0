"""`fit_durations`: its out-of-sample score, the coverage of its intervals, and its speed.

python -m experiments.durations score FOLDER    FOLDER holds networks/ and ireland_rain.csv.gz
python -m experiments.durations coverage [--records 200]
python -m experiments.durations speed FOLDER
"""

import argparse
import resource
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, special

import jtrawl as jt
from experiments import skill, timing

HOURS = [1, 2, 3, 6, 12, 24, 48]
PERIODS = np.array([2, 10, 100])
GUMBEL_SKEWNESS = 0.1699
Weather = Callable[[int, np.random.Generator], np.ndarray]


def scores(series: pd.Series, steps: list[int], tail: str) -> np.ndarray:
    """As `skill.score`, averaged over the durations: of `fit_durations`, and of a Gumbel law for each duration."""
    sign, periods = 1 if tail == "upper" else -1, skill.PERIODS
    means = pd.DataFrame({size: sign * series.rolling(size).mean() for size in steps})
    maxima = skill.annual_maxima(means).dropna()
    folds, losses = max(2, len(maxima) // 20), np.zeros((3, len(steps), len(periods)))
    for fold in range(folds):
        seen, training = maxima.index % folds == fold, series.index.year % folds == fold
        ours = jt.return_level(jt.fit_durations(series.where(training), steps, tail=tail, how="mean"), periods)
        for place, size in enumerate(steps):
            mean, variation, skewness = skill.l_moments(maxima.loc[seen, size])
            gev, gumbel = (skill.gev_levels(mean, variation, each, periods) for each in (skewness, GUMBEL_SKEWNESS))
            rivals = gev, sign * ours.loc[size, "level"], gumbel
            losses[:, place] += [skill.pinball(maxima.loc[~seen, size], levels, periods) for levels in rivals]
    return (losses[1:] / losses[0]).mean(axis=(1, 2))  # type: ignore[no-any-return]


def _stations(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True)


def score(folder: Path) -> None:
    """The rules were settled on the stations at even places."""
    hourly, rivers = (_stations(folder / f"networks/{name}.csv.gz") for name in ("rainhourly_nrw", "flow_austria"))
    daily = _stations(folder / "ireland_rain.csv.gz")
    daily, rivers = daily.loc[:, daily.count() > 45 * 365], rivers.loc[:, rivers.count() > 30 * 365]
    timing.table("Score against a GEV for each duration", "Series", "Stations", "Ours", "Worst", "Unseen", "Gumbel")
    for name, stations, steps, tail in (
        ("Hourly rain, 1 to 48 hours", hourly, HOURS, "upper"),
        ("Daily rain, 1 to 10 days", daily.iloc[:, np.arange(daily.shape[1]) % 8 < 2], [1, 2, 3, 5, 10], "upper"),
        ("Floods, 1 to 30 days", rivers, [1, 3, 7, 15, 30], "upper"),
        ("Low flows, 1 to 60 days", rivers, [1, 7, 14, 30, 60], "lower"),
    ):
        ours, gumbel = np.transpose([scores(series, steps, tail) for _, series in stations.items()])
        figures = ours.mean(), ours.max(), ours[1::2].mean(), gumbel.mean()
        timing.row(name, len(ours), *(f"{figure:.3f}" for figure in figures))


def _ar(n: int, phi: float, generator: np.random.Generator) -> np.ndarray:
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], generator.normal(size=n + 500))[500:]  # type: ignore[no-any-return]


def rain(xi: float) -> Weather:
    """Wet on 40% of the days, in spells, with generalised Pareto amounts."""
    return lambda n, generator: np.expm1(xi * np.maximum(np.log(0.4) - special.log_ndtr(_ar(n, 0.5, generator)), 0))


def river(n: int, generator: np.random.Generator) -> np.ndarray:
    return np.exp(0.8 * np.cos(2 * np.pi * (np.arange(n) - 40) / 365.25) + 0.6 * _ar(n, 0.97, generator))  # type: ignore[no-any-return]


def _true_levels(weather: Weather, steps: list[int], sign: int, years: int = 20_000) -> np.ndarray:
    long = pd.Series(sign * weather(int(years * 365.25), np.random.default_rng(0)))
    starts = (np.arange(1, years) * 365.25).astype(int)
    maxima = (np.maximum.reduceat(long.rolling(size).mean().to_numpy(), starts) for size in steps)
    return sign * np.concatenate([np.quantile(each, 1 - 1 / PERIODS) for each in maxima])


def coverage(records: int) -> None:
    timing.table(f"Coverage of 95% intervals, {records} records", "Series", "Years", *(f"{t} years" for t in PERIODS))
    for name, weather, steps, tail in (
        ("Rain, ξ = 0.1", rain(0.1), [1, 3, 10], "upper"),
        ("Rain, ξ = 0.25", rain(0.25), [1, 3, 10], "upper"),
        ("Log-normal river, floods", river, [1, 7, 30], "upper"),
        ("Log-normal river, lows", river, [1, 7, 30], "lower"),
    ):
        truth, generator = _true_levels(weather, steps, 1 if tail == "upper" else -1), np.random.default_rng(1)
        for years in (20, 50):
            days, covered = pd.date_range("1950", periods=round(years * 365.25)), []
            for _ in range(records):
                fit = jt.fit_durations(pd.Series(weather(len(days), generator), days), steps, tail=tail, how="mean")
                table = jt.return_level(fit, PERIODS)
                covered.append((table["lower"] <= truth) & (truth <= table["upper"]))
            timing.row(name, years, *(f"{share:.0%}" for share in np.reshape(covered, (-1, len(PERIODS))).mean(axis=0)))


def speed(folder: Path) -> None:
    series = _stations(folder / "networks/rainhourly_nrw.csv.gz").iloc[:, 1].loc["1997":"2021"]
    timing.table("Seven durations of 25 years of hours", "Work", "CPU time", "Peak memory so far")
    for name, work in (
        ("`fit_durations` and its levels", lambda: jt.return_level(jt.fit_durations(series, HOURS), PERIODS)),
        ("One `autofit` of the hours, compiled", lambda: jt.autofit(series)),
    ):
        work()
        began = time.process_time()
        work()
        spent, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        timing.row(name, timing.duration(spent), f"{peak / 1e6:.2f} GB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["score", "coverage", "speed"])
    parser.add_argument("folder", type=Path, nargs="?", default=Path())
    parser.add_argument("--records", type=int, default=200)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    if arguments.study == "coverage":
        coverage(arguments.records)
    else:
        {"score": score, "speed": speed}[arguments.study](arguments.folder)


if __name__ == "__main__":
    main()

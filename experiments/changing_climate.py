"""How often the 95% intervals of a tail that shifts or scales hold the truth; and central England's heat.

python experiments/changing_climate.py [--designs no_trend,heat,...] [--replicates 200] [--data FOLDER]

No design is from our model. Each is fitted by autofit, and its truth comes from 20,000 years without the trend.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, special

import jtrawl as jt
from jtrawl.risk.drift import drift_of
from jtrawl.series.record import as_record
from jtrawl.series.season import season_of
from jtrawl.series.years import years_of

Weather = Callable[[np.random.Generator, int], np.ndarray]
FIRST, AHEAD, YEARS_OF_TRUTH, DAYS = 1960, 30, 20_000, 365.25


def autoregression(rng: np.random.Generator, n: int, memory: float) -> np.ndarray:
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=n + 2000))[2000:]


def heat(rng: np.random.Generator, n: int) -> np.ndarray:
    return 22 + 8 * np.cos(2 * np.pi * (np.arange(n) - 200) / DAYS) + 3 * autoregression(rng, n, 0.7)


def heat_with_warm_years(rng: np.random.Generator, n: int) -> np.ndarray:
    return heat(rng, n) + 0.7 * autoregression(rng, n, 0.997)


def sea(rng: np.random.Generator, n: int) -> np.ndarray:
    return 1 + 0.15 * np.cos(2 * np.pi * np.arange(n) / 14.765) + 0.12 * autoregression(rng, n, 0.6)


def rain(rng: np.random.Generator, n: int) -> np.ndarray:
    """Half of the days are wet, and the tail is a little heavy."""
    return 40 * (np.minimum(2 * special.ndtr(-autoregression(rng, n, 0.4)), 1) ** -0.1 - 1)


class Design(NamedTuple):
    weather: Weather
    years: int
    target: str
    change: float  # over the record: in the data's units, or in the logarithm for a factor
    step: float | None = None  # of rounding

    def at(self, values: np.ndarray, warming: np.ndarray | float) -> np.ndarray:
        return values * np.exp(self.change * warming) if self.target == "factor" else values + self.change * warming


DESIGNS = {
    "no_trend": Design(heat, 40, "threshold", 0),
    "no_trend_rain": Design(rain, 40, "factor", 0),
    "heat": Design(heat_with_warm_years, 60, "threshold", 2),
    "whole_degrees": Design(heat, 30, "threshold", 1, step=1),
    "sea": Design(sea, 60, "threshold", 0.36),
    "rain": Design(rain, 60, "factor", 0.2),
}


def coverage(design: Design, replicates: int) -> pd.DataFrame:
    """The last year is set against the first, for the level that the last passes once in ten years."""
    long = design.weather(np.random.default_rng(0), round(YEARS_OF_TRUTH * DAYS))
    maxima = np.maximum.reduceat(long, (np.arange(YEARS_OF_TRUTH) * DAYS).astype(int))
    days, last = pd.date_range(str(FIRST), f"{FIRST + design.years - 1}-12-31"), FIRST + design.years - 1
    table = pd.DataFrame({"warming": np.arange(design.years + AHEAD) / (design.years - 1)}).rename(lambda k: FIRST + k)
    levels = np.quantile(maxima, [0.9, 0.99])
    value = float(design.at(levels[0], 1.0))
    passed = np.count_nonzero(maxima > value)  # a ratio is left out if too few years show it
    ratio = np.count_nonzero(maxima > levels[0]) / passed if passed >= 50 else np.nan
    truth = [ratio, value - levels[0], *design.at(levels, table["warming"].iloc[-1])]

    def replicate(seed: int) -> pd.DataFrame:
        values = design.weather(np.random.default_rng(seed), len(days))
        values = design.at(values, table["warming"][days.year].to_numpy())
        series = pd.Series(values if design.step is None else np.round(values / design.step) * design.step, days)
        fit = jt.autofit(series, formulas={design.target: "warming"}, covariates=table)
        change = jt.probability_ratio(fit, value, scenario={"year": last}, reference={"year": FIRST}).iloc[2:]
        ahead = jt.return_level(fit, [10, 100], year=last + AHEAD, covariates=table)
        ahead = ahead.rename(lambda period: f"level_{period}").rename(columns={"level": "estimate"})
        return pd.concat([change, ahead]).assign(truth=truth)

    found = pd.concat(map(replicate, range(1, replicates + 1))).dropna(subset="truth")
    found["coverage"] = found["truth"].between(found["lower"], found["upper"])
    found["too_low"] = found["upper"] < found["truth"]
    summaries = dict.fromkeys(["truth", "estimate", "lower", "upper"], "median")
    return found.groupby(level=0, sort=False).agg(summaries | dict.fromkeys(["coverage", "too_low"], "mean"))


def central_england(data: Path) -> pd.DataFrame:
    """The warmth of 2020 against that of 1878 to 1900, for 33 °C."""
    series = pd.read_csv(data / "series/tmax_hadcet.csv.gz", index_col=0, parse_dates=True).iloc[:, 0][:"2020"]
    table = pd.read_csv(data / "global_temperature.csv", index_col="year")[["gcag"]].rename(columns={"gcag": "warming"})
    now, then = ({"warming": table.loc[first:last, "warming"].mean()} for first, last in [(2020, 2020), (1878, 1900)])
    shift = {"threshold": "warming"}
    fits = {
        "shift": jt.autofit(series, formulas=shift, covariates=table),
        "shift and sigma": jt.autofit(series, formulas=shift | {"sigma": "warming"}, covariates=table),
        "GEV": jt.fit_maxima(series.groupby(series.index.year).max(), formulas=shift, covariates=table),
    }
    rows = {}
    for name, fit in fits.items():
        ratio = jt.probability_ratio(fit, 33, scenario=now, reference=then)
        found = {"level_100": jt.return_level(fit, 100, covariates=now).iloc[0, :3], **dict(ratio.iloc[2:].iterrows())}
        rows[name] = {quantity: "{:.3g} ({:.3g} to {:.3g})".format(*row) for quantity, row in found.items()}
    return pd.DataFrame(rows).T


def trends_found(data: Path) -> pd.DataFrame:
    """By file, the stations at which the levels of a fit without a trend carry the warning of one."""
    rows = {}
    for path in sorted([*data.glob("*_rain.csv.gz"), *data.glob("networks/*.csv.gz"), *data.glob("series/*")]):
        table, sign = pd.read_csv(path, index_col=0, parse_dates=True), -1 if "tmin" in path.name else 1
        changes = []
        for record in (as_record(column) for _, column in table.items()):
            season = season_of(record, ~np.isnan(record.values))
            drift = drift_of(years_of(record, sign, season.steps if season else record.clock.per_year), sign)
            changes.append(drift.per_decade if drift else 0)
        rows[path.name] = {
            "stations": len(changes),
            "rise": sum(np.array(changes) > 0),
            "fall": sum(np.array(changes) < 0),
        }
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", default=",".join(DESIGNS))
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--data", type=Path, help="the folder of real series, for central England")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    for name in filter(None, arguments.designs.split(",")):
        table = coverage(DESIGNS[name], arguments.replicates)
        print(f"\n{name}\n{table.to_string(float_format='{:.4g}'.format)}", flush=True)
    if arguments.data:
        print(f"\n{central_england(arguments.data).to_string()}\n\n{trends_found(arguments.data).to_string()}")


if __name__ == "__main__":
    main()

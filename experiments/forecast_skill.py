"""The log score of one-step forecasts of an exceedance, over that of a logistic regression. Below 1 is better.

python -m experiments.forecast_skill FOLDER

The files are as for `return_level_skill`. Both methods learn from the first half of the last 40 years, or 90,000 steps,
and are scored on the second. The regression sees one harmonic and the normal scores of the last two values.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

import jtrawl as jt
from experiments import skill


def logistic(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    weights, ridge = np.zeros(x.shape[1]), 0.01 * np.eye(x.shape[1])
    for _ in range(40):
        p = special.expit(x @ weights)
        weights += np.linalg.solve((x.T * (p * (1 - p))) @ x + ridge, x.T @ (y - p) - ridge @ weights)
    return weights


def scores(series: pd.Series) -> dict[str, float]:
    series = series[series.index > series.index[-1] - pd.Timedelta(days=14600)].iloc[-90_000:]
    first = np.arange(len(series)) < len(series) // 2
    fit, known = jt.autofit(series[first]), np.sort(series[first].dropna())
    normal = special.ndtri((known.searchsorted(series, "right") + 0.5) / (len(known) + 1))
    normal, angle = pd.Series(normal, series.index).where(series.notna()), series.index.day_of_year * 2 * np.pi / 365.25
    x = np.column_stack([np.ones(len(series)), np.cos(angle), np.sin(angle), normal.shift(1), normal.shift(2)])
    y, usable = (series > fit.threshold).to_numpy(), np.isfinite(x).all(axis=1) & series.notna().to_numpy()
    test = usable & ~first
    ours = jt.hindcast(fit, series)["probability"].reindex(series.index).to_numpy()[test]
    theirs = special.expit(x[test] @ logistic(x[usable & first], y[usable & first]))
    mine, base = (-np.log(np.where(y[test], p, 1 - p).clip(1e-6)).mean() for p in (ours, theirs))
    return {"score": mine / base, "exceedances over those forecast": y[test].sum() / ours.sum()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    paths = sorted(parser.parse_args().folder.glob("*.csv.gz"))
    table = pd.DataFrame({path.name.split(".")[0]: scores(skill.load(path)) for path in paths}).T
    print(table.round(3), f"\ngeometric means {stats.gmean(table).round(3)}")


if __name__ == "__main__":
    main()

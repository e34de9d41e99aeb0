"""The out-of-sample score of return levels, for autofit and its rivals, on each series of a folder.

python -m experiments.return_level_skill FOLDER [--shuffles 0]

The files are `*.csv.gz`, with a date and a value; a name that starts with "tmin" is a series of minima. `skill.py`
defines the score. With --shuffles it is repeated with the years in random order, which shows how much of it is luck.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from pyextremes import EVA
from scipy import stats

import jtrawl as jt
from experiments import skill

Method = Callable[[pd.Series, np.ndarray], np.ndarray]
REJECTED = 0.01


def levels(fit: jt.Fit, periods: np.ndarray) -> np.ndarray:
    """A period that is too short for the threshold gets the threshold."""
    found = []
    for period in periods:
        try:
            found.append(jt.return_level(fit, period, method="wald")["level"].item())
        except jt.JtrawlError:
            found.append(fit.threshold)
    return np.array(found)


def autofit(series: pd.Series, periods: np.ndarray) -> np.ndarray:
    return levels(jt.autofit(series), periods)


def papers_fit(series: pd.Series, periods: np.ndarray) -> np.ndarray:
    return levels(jt.fit(series, quantile=0.95), periods)


def pyextremes(series: pd.Series, periods: np.ndarray) -> np.ndarray:
    """Its peaks over the 0.95 quantile with its own defaults: clusters 24 hours apart, and the law by AIC.

    It counts gaps as quiet years, and its period is the mean time between peaks, so the periods are converted.
    """
    present = series.dropna()
    model = EVA(present)
    model.get_extremes("POT", threshold=present.quantile(0.95))
    model.fit_model()
    span = (present.index[-1] - present.index[0]) / pd.Timedelta(days=365.2425)
    years = len(present) / present.groupby(present.index.year).count().max()
    found = model.get_return_value(-span / years / np.log1p(-1 / periods))[0]
    return np.nan_to_num(found, nan=present.quantile(0.95))


def gev(series: pd.Series, periods: np.ndarray) -> np.ndarray:
    return skill.gev_levels(*skill.l_moments(skill.annual_maxima(series).dropna()), periods)


def shuffled_score(series: pd.Series, method: Method, seed: int) -> float:
    """`skill.score` with the years dealt into its folds at random."""
    maxima, years = skill.annual_maxima(series).dropna(), np.unique(series.index.year)
    k, ours, theirs = max(2, len(maxima) // 20), 0, 0
    folds = pd.Series(np.random.default_rng(seed).permutation(years % k), years)
    for fold in range(k):
        seen, training = (
            (folds[maxima.index] == fold).to_numpy(),
            series.where(folds[series.index.year].to_numpy() == fold),
        )
        ours += skill.pinball(maxima[~seen], method(training, skill.PERIODS), skill.PERIODS)
        theirs += skill.pinball(
            maxima[~seen], skill.gev_levels(*skill.l_moments(maxima[seen]), skill.PERIODS), skill.PERIODS
        )
    return float(np.mean(ours / theirs))


def main() -> None:
    methods = {m.__name__: m for m in (autofit, gev, skill.gumbel, skill.declustered_peaks, pyextremes, papers_fit)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--methods", default=",".join(methods))
    parser.add_argument("--shuffles", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    series = {path.name.split(".")[0]: skill.load(path) for path in sorted(arguments.folder.glob("*.csv.gz"))}
    columns = {}
    for name in arguments.methods.split(","):
        table = skill.table(series, methods[name])
        rejected = table["agreement"] < REJECTED
        cells = table["score"].map("{:.2f}".format) + rejected.map({True: " ✗", False: ""})
        cells["Geometric mean"], cells["Worst"] = f"{stats.gmean(table['score']):.3f}", f"{table['score'].max():.2f}"
        cells["Rejected (✗)"] = str(rejected.sum())
        if arguments.shuffles:
            shuffled = [
                [shuffled_score(s, methods[name], 1 + k) for s in series.values()] for k in range(arguments.shuffles)
            ]
            cells["Geometric means, years shuffled"] = ", ".join(
                f"{score:.3f}" for score in stats.gmean(shuffled, axis=1)
            )
        columns[name] = cells
    print(f"| Series | {' | '.join(columns)} |\n|{' --- |' * (1 + len(columns))}")
    for name, row in pd.DataFrame(columns).reindex(cells.index).iterrows():
        print(f"| {name} | {' | '.join(row)} |")


if __name__ == "__main__":
    main()

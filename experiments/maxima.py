"""`fit_maxima`: its agreement with SciPy, the coverage of its intervals, historical floods, and its speed.

python -m experiments.maxima [--records 500] [--floods historical_floods.json]
"""

import argparse
import json
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import jtrawl as jt
from experiments import timing

PERIODS = np.array([2, 10, 100])
Case = Callable[[np.random.Generator], pd.DataFrame]


def gev(xi: float) -> Any:
    return stats.genextreme(-xi, 300, 100)


def peaks(law: Any, years: int, generator: np.random.Generator) -> pd.Series:
    return pd.Series(law.rvs(years, generator), range(2021 - years, 2021))


def agreement() -> None:
    timing.table("Against SciPy, without a prior", "Records", "The same maximum", "Ours higher", "SciPy's higher")
    generator, gains = np.random.default_rng(0), []
    for xi in np.linspace(-0.3, 0.4, 100):
        values = peaks(gev(xi), 60, generator)
        theirs = stats.genextreme.fit(values, -xi, loc=300, scale=100)  # from its own start it often fails
        gains.append(jt.fit_maxima(values, prior=None).loglik - stats.genextreme.logpdf(values, *theirs).sum())
    gain = np.array(gains)
    timing.row(len(gain), (abs(gain) < 1e-6).sum(), (gain >= 1e-6).sum(), (gain <= -1e-6).sum())


def cases() -> dict[str, tuple[Case, np.ndarray]]:
    """Each gives a table of levels from a new record, and comes with the true levels."""

    def plain(law: Any, years: int, **options: Any) -> Case:
        return lambda generator: jt.return_level(jt.fit_maxima(peaks(law, years, generator), **options), PERIODS)

    def historical(generator: np.random.Generator) -> pd.DataFrame:
        record, level = peaks(gev(0.1), 180, generator), gev(0.1).isf(1 / 40)
        earlier = record.iloc[:150]
        fit = jt.fit_maxima(record.iloc[150:], historical=earlier[earlier > level], perception={(1841, 1990): level})
        return jt.return_level(fit, PERIODS)

    def changing(target: str, change: Callable[[Any, Any], Any]) -> tuple[Case, np.ndarray]:
        def case(generator: np.random.Generator) -> pd.DataFrame:
            values = peaks(gev(0.1), 60, generator)
            fit = jt.fit_maxima(change(values, values.index - 2020), formulas={target: "trend"})
            return jt.return_level(fit, PERIODS, year=2050)

        return case, change(truth, 30)

    def ephemeral(generator: np.random.Generator) -> pd.DataFrame:
        return jt.return_level(jt.fit_maxima(peaks(gev(0.1), 60, generator) * (generator.random(60) > 0.3)), PERIODS)

    truth, lows, skewed = gev(0.1).isf(1 / PERIODS), stats.weibull_min(2.5), stats.lognorm(0.6)
    found = {
        f"ξ = {xi}, {years} years": (plain(gev(xi), years), gev(xi).isf(1 / PERIODS))
        for xi in (-0.25, 0.1, 0.3)
        for years in (20, 60)
    }
    return found | {
        "ξ = 0.1, 20 years, `prior=None`": (plain(gev(0.1), 20, prior=None), truth),
        "ξ = 0.1, 60 years, `prior=None`": (plain(gev(0.1), 60, prior=None), truth),
        "30 years, and the 40-year floods of 150 more": (historical, truth),
        "60 years with a shift, 30 years ahead": changing("threshold", lambda x, years: x + 2 * years),
        "60 years with a factor, 30 years ahead": changing("factor", lambda x, years: x * np.exp(0.004 * years)),
        "60 years, 30% of them zero": (ephemeral, gev(0.1).isf(1 / PERIODS / 0.7)),
        "Weibull low flows, 40 years": (plain(lows, 40, tail="lower"), lows.ppf(1 / PERIODS)),
        "Log-normal floods, 40 years": (plain(skewed, 40), skewed.isf(1 / PERIODS)),
    }


def coverage(records: int) -> None:
    timing.table(f"Coverage of 95% intervals, {records} records", "Record", *(f"{period} years" for period in PERIODS))
    for seed, (name, (case, truth)) in enumerate(cases().items()):
        generator = np.random.default_rng(seed)
        tables = (case(generator) for _ in range(records))
        covered = np.mean([(table["lower"] <= truth) & (truth <= table["upper"]) for table in tables], axis=0)
        timing.row(name, *(f"{share:.1%}" for share in covered))


def floods(path: Path) -> None:
    timing.table("Historical floods", "River", "Years", "ξ", "10 years", "100 years", "500 years")
    for name, river in json.loads(path.read_text()).items():
        for options in ({}, {"historical": river["historical"], "perception": river["thresholds"]}):
            fit = jt.fit_maxima(pd.Series(river["gauged"]), **options)
            table, counts = jt.return_level(fit, [10, 100, 500]).round(-1), fit.to_dict()
            cells = ["{:,.0f} ({:,.0f} to {:,.0f})".format(*row) for row in table.to_numpy()]
            timing.row(name, counts["n_years"] + counts["n_historical_years"], f"{fit.params['xi']:.2f}", *cells)


def speed() -> None:
    timing.table("CPU time, the median of 20 records", "Years", "With intervals", "SciPy, without", "Given a start")
    works = (
        lambda values: jt.return_level(jt.fit_maxima(values), PERIODS),
        stats.genextreme.fit,
        lambda values: stats.genextreme.fit(values, -0.1, loc=300, scale=100),
    )
    for years in (20, 60, 150):
        times = np.zeros((20, len(works)))
        for seed, place in np.ndindex(times.shape):
            values, began = peaks(gev(0.1), years, np.random.default_rng(seed)), time.process_time()
            works[place](values)
            times[seed, place] = time.process_time() - began
        timing.row(years, *map(timing.duration, np.median(times, axis=0)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=500)
    parser.add_argument("--floods", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    agreement()
    speed()
    if arguments.floods:
        floods(arguments.floods)
    if arguments.records:
        coverage(arguments.records)


if __name__ == "__main__":
    main()

"""One-day forecasts of ozone above 81 µg/m³ at Bloomsbury, trained on 2000–2011 and scored on 2012–2017.

python experiments/forecast_scores.py [--data-dir data]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import jtrawl as jt

THRESHOLD, LAST_TRAINING_YEAR = 81, "2011"


def markov_chain(exceeded: pd.Series, training: pd.Series) -> pd.Series:
    """The chance given yesterday's state, or climatology where yesterday is missing."""
    chances = training.groupby(training.shift()).mean()
    return exceeded.shift().map(chances).fillna(training.mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=Path("data"))
    ozone = jt.read_series(parser.parse_args().data_dir / "bloomsbury_ozone.csv")
    exceeded = (ozone > THRESHOLD).astype(float).where(ozone.notna())
    training = exceeded[:LAST_TRAINING_YEAR]
    forecasts = {
        "climatology": pd.Series(training.mean(), ozone.index),
        "Markov chain": markov_chain(exceeded, training),
    }
    for name, formulas in (("trawl", None), ("trawl with season(1)", {"kappa": "season(1)"})):
        fit = jt.fit(ozone[:LAST_TRAINING_YEAR], THRESHOLD, formulas=formulas)
        forecasts[name] = jt.hindcast(fit, ozone)["probability"]

    outcome = exceeded.iloc[len(training) :].dropna()
    chances = pd.DataFrame(forecasts).loc[outcome.index]
    losses = {"Brier": chances.sub(outcome, axis=0) ** 2, "log": -np.log(chances.add(outcome - 1, axis=0).abs())}
    table = {}
    for score, loss in losses.items():
        # Months serve as independent blocks for the error of each difference from the chain.
        months = loss.sub(loss["Markov chain"], axis=0).groupby(loss.index.to_period("M")).sum()
        table |= {
            score: loss.mean(),
            f"{score}: error of the difference": months.std() * np.sqrt(len(months)) / len(loss),
        }
    print(f"{len(outcome):,} days scored, {outcome.sum():.0f} exceedances. Lower is better.")
    print(pd.DataFrame(table).to_string(float_format="{:.5f}".format))


if __name__ == "__main__":
    main()

"""Do `autofit`'s spells last as long as the record's, and is its 10-year level passed as often as stated?

    python -m experiments.spell_scores FOLDER_OR_NETWORK

Spells are the simulated over the observed mean length, above the threshold and above the median annual maximum. 1 is
right in every column. Give a folder with a file for each series, or one file with a column for each station.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import jtrawl as jt
from experiments import skill

SIMULATIONS, PERIOD = 20, 10


def mean_spell(above: np.ndarray) -> float:
    return np.count_nonzero(above) / np.count_nonzero(np.diff(above.astype(int), prepend=0) > 0)


def scores(series: pd.Series) -> dict[str, object]:
    fit, maxima = jt.autofit(series), skill.annual_maxima(series).dropna()
    excesses, high = (series - fit.threshold).to_numpy(), maxima.median() - fit.threshold + 1e-9
    drawn = np.ravel([np.append(jt.simulate(fit, seed=seed).reindex(series.index), 0) for seed in range(SIMULATIONS)])
    return {
        "model": fit.settings.model,
        "spells": mean_spell(drawn > 0) / mean_spell(excesses > 0),
        "high spells": mean_spell(drawn > high) / mean_spell(excesses > high),
        "passed": PERIOD * np.mean(maxima > jt.return_level(fit, [PERIOD])["level"].item()),
        "years": len(maxima),
        "taper": fit.params.get("taper", np.nan),
    }


def report(named: dict[str, pd.Series]) -> None:
    with warnings.catch_warnings(action="ignore", category=jt.JtrawlWarning):
        table = pd.DataFrame([scores(series) for series in named.values()], list(named))
    print(table.round(2).to_string())
    print(f"Geometric means: {stats.gmean(table[['spells', 'high spells']]).round(2)}")
    print(f"Passed, over all years: {np.average(table['passed'], weights=table['years']):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    source = parser.parse_args().source
    if source.is_dir():
        report({path.name.split(".")[0]: skill.load(path) for path in sorted(source.glob("*.csv.gz"))})
    else:
        report(dict(pd.read_csv(source, index_col=0, parse_dates=True).items()))


if __name__ == "__main__":
    main()

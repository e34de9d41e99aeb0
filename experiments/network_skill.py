"""The skill of pooled levels on years, and at stations, that the fit has not seen. See skill.py for the score.

python experiments/network_skill.py [--data-dir data] [--networks ireland,colorado] [--groups 5]
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import skill

import jtrawl as jt

Method = Callable[[pd.DataFrame, pd.DataFrame, np.ndarray], pd.DataFrame]


def methods(groups: int) -> dict[str, Method]:
    networks: dict[int, jt.Network] = {}

    def pooled(stations: pd.DataFrame, places: pd.DataFrame, periods: np.ndarray, **options: bool) -> pd.DataFrame:
        fold = stations.first_valid_index().year
        if fold not in networks:
            networks[fold] = jt.fit_network(stations, places)
        return jt.return_level(networks[fold], periods, **options)["level"].unstack()

    def left_out(stations: pd.DataFrame, places: pd.DataFrame, periods: np.ndarray) -> pd.DataFrame:
        """Each station's levels from a network that lacks it, and every `groups`-th other."""
        unseen = (stations.columns[first::groups] for first in range(groups))
        elsewhere = (jt.fit_network(stations.drop(columns=names), places).at(places.loc[names]) for names in unseen)
        return pd.concat(jt.return_level(each, periods)["level"].unstack() for each in elsewhere)

    def alone(stations: pd.DataFrame, _: pd.DataFrame, periods: np.ndarray) -> pd.DataFrame:
        table = jt.sweep(stations, auto=True, return_periods=periods, per_year="observed", progress=False)
        return table.set_index("station")[[f"level_{period}" for period in periods]]

    return {
        "regional L-moments": skill.regional_l_moments,
        "each station alone, auto=True": alone,
        "pooled": pooled,
        "pooled, predictive": lambda *arguments: pooled(*arguments, predictive=True),
        "pooled, at stations left out": left_out,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=Path("data"))
    parser.add_argument("--networks", default="ireland,colorado")
    parser.add_argument("--groups", type=int, default=5)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    for name in arguments.networks.split(","):
        stations = pd.read_csv(arguments.data_dir / f"{name}_rain.csv.gz", index_col=0, parse_dates=True)
        places = pd.read_csv(arguments.data_dir / f"{name}_stations.csv", index_col=0)
        print(f"\n{name}: the score, and how many times too often each period's level is passed")
        for title, method in methods(arguments.groups).items():
            score, passed = skill.network_score(stations, places, method)
            print(f"{title:<32}{score:.4f}  {passed}", flush=True)


if __name__ == "__main__":
    main()

"""The skill of pooled levels on years, and at stations, that the fit has not seen. See skill.py for the score.

python experiments/network_skill.py [--data-dir data] [--networks flow_austria,ireland] [--methods gumbel,pooled]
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

NETWORKS = ("flow_austria", "gust_ireland", "rainhourly_nrw", "tmax_ireland", "tmin_ireland", "ireland", "colorado")


def load(folder: Path, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    if "_" in name:
        return skill.load_network(folder / "networks", name)
    stations = pd.read_csv(folder / f"{name}_rain.csv.gz", index_col=0, parse_dates=True)
    return stations, pd.read_csv(folder / f"{name}_stations.csv", index_col=0)


def methods(groups: int) -> dict[str, Method]:
    networks: dict[int, jt.Network] = {}

    def pooled(stations: pd.DataFrame, places: pd.DataFrame, periods: np.ndarray, **options: bool) -> pd.DataFrame:
        fold = stations.first_valid_index().year  # both kinds of level come from one fit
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
        "gumbel": lambda stations, _, periods: skill.gumbel(stations, periods),
        "sweep": alone,
        "regional": skill.regional_l_moments,
        "pooled": pooled,
        "predictive": lambda *arguments: pooled(*arguments, predictive=True),
        "ungauged": left_out,
    }


def years_scored(stations: pd.DataFrame) -> int:
    """By `skill.network_score`, over all its folds."""
    maxima = skill.annual_maxima(stations)
    k = max(2, len(maxima) // 15)
    seen = maxima.groupby(maxima.index % k).count()
    return int((maxima.count() - seen).where(seen >= 8).sum().sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=Path("data"))
    parser.add_argument("--networks", default=",".join(NETWORKS))
    parser.add_argument("--methods", default="gumbel,sweep,regional,pooled,predictive", help="or ungauged")
    parser.add_argument("--groups", type=int, default=5)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    scores, passed, years = {}, {}, {}
    for name in arguments.networks.split(","):
        (stations, places), known = load(arguments.data_dir, name), methods(arguments.groups)
        found = {title: skill.network_score(stations, places, known[title]) for title in arguments.methods.split(",")}
        scores[name] = {title: score for title, (score, _) in found.items()}
        passed[name] = {title: by_period[100] for title, (_, by_period) in found.items()}
        years[name] = years_scored(stations)
        print(name, {title: round(score, 4) for title, score in scores[name].items()}, flush=True)
    for title, table in {"Score": scores, "Times too often that the 100-year level is passed": passed}.items():
        table = pd.DataFrame(table).T
        whole = np.exp(np.log(table).mean()) if title == "Score" else np.average(table, 0, list(years.values()))
        table.loc["together"] = whole
        print(f"\n{title}\n{table.assign(years=pd.Series(years, dtype='Int64')).round(3).to_string()}")


if __name__ == "__main__":
    main()

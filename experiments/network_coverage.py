"""How often the 95% intervals of pooled levels hold the truth, on simulated networks whose stations share storms.

python experiments/network_coverage.py [--designs alike,varied,broken,persistent] [--replicates 120]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from storm_networks import DAYS, Design, Storms

import jtrawl as jt

PERIODS, UNGAUGED = (2, 10, 100), 10
DESIGNS = {
    "alike": Design(Storms(memory=0.4, reach=1.5), xi=0.1, scale_spread=0.05),
    "varied": Design(Storms(memory=0.4, reach=0.5, freedom=5), xi=0.1, xi_spread=0.05),
    "broken": Design(Storms(memory=0.6, reach=1), xi=0.05, xi_spread=0.03, years=30, broken=True),
    "persistent": Design(Storms(memory=0.85, reach=2), xi=-0.15, xi_spread=0.02, resolution=0.5),
}


def one_network(design: Design, seed: int) -> pd.DataFrame:
    stations, coordinates, truth = design.draw(seed, PERIODS, UNGAUGED)
    network = jt.fit_network(stations, coordinates, per_year=DAYS)
    places = {"gauged": network, "ungauged": network.at(coordinates[design.stations :])}
    table = pd.concat({name: jt.return_level(each, PERIODS) for name, each in places.items()}, names=["places"])
    true = truth.to_numpy().ravel()
    outcomes = {
        "covered": 100.0 * ((table["lower"] <= true) & (true <= table["upper"])),
        "too low": 100.0 * (table["upper"] < true),
        "width": 100 * (table["upper"] - table["lower"]) / true,
        "bias": 100 * np.log(table["level"] / true),
        "flagged": 100 * network.stations["disagrees"].mean(),
    }
    return pd.DataFrame(outcomes).groupby(["places", "period"]).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", default=",".join(DESIGNS))
    parser.add_argument("--replicates", type=int, default=120)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    for name in arguments.designs.split(","):
        networks = pd.concat(one_network(DESIGNS[name], seed) for seed in range(arguments.replicates))
        by_cell = networks.groupby(["places", "period"])
        table = by_cell.mean()
        table.insert(1, "±", by_cell["covered"].sem())  # a network's stations stand or fall together
        print(f"\n{name}: {arguments.replicates} networks, in percent\n{table.round(1).to_string()}", flush=True)


if __name__ == "__main__":
    main()

"""How often the 95% credible intervals of jt.posterior hold the truth, in the designs of interval_coverage.py.

python experiments/posterior_coverage.py [--designs ozone,rainfall,gaussian] [--replicates 500]

Each posterior is one chain of 400 draws, with the default priors.
"""

import argparse
import sys
import warnings

import jax
import numpy as np
import pandas as pd
from interval_coverage import LEVEL, PERIOD, Design, gaussian, ozone, rainfall, seasonal

import jtrawl as jt


def replicate(design: Design, k: int) -> pd.DataFrame:
    truth = pd.Series(design.truth)
    try:
        posterior = jt.posterior(jt.fit(design.draw(k), 0, **design.fit), chains=1, draws=400, warmup=100, seed=k)
    except jt.JtrawlError:  # an interval that does not exist counts as a miss
        return pd.DataFrame({"coverage": False, "missing": True}, truth.index)
    levels = jt.return_level(posterior, PERIOD, **design.scenario).set_axis([LEVEL])
    limits = pd.concat([posterior.summary(), levels]).loc[truth.index]
    too_low, too_high = limits["upper"] < truth, limits["lower"] > truth
    columns = {"coverage": ~(too_low | too_high), "too_low": too_low, "too_high": too_high, "missing": False}
    return pd.DataFrame(columns | {"diverged": posterior.n_divergent > 0})


def main() -> None:
    designs = {design.__name__: design for design in (ozone, rainfall, gaussian, seasonal)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", default="ozone,rainfall,gaussian")
    parser.add_argument("--replicates", type=int, default=500)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    for name in arguments.designs.split(","):
        design, tables = designs[name](), []
        for k in range(arguments.replicates):
            tables.append(replicate(design, k))
            if (k + 1) % 50 == 0:
                print(f"{name}: {k + 1} of {arguments.replicates}", file=sys.stderr)
        table = pd.concat(tables).astype(float).groupby(level=0, sort=False).mean()
        table.insert(1, "error", np.sqrt(table["coverage"] * (1 - table["coverage"]) / arguments.replicates))
        print(f"\n{name}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)


if __name__ == "__main__":
    main()

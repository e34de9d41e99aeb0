"""Where the time of a warm fit goes, and a batch under `lax.map` beside the same batch under `vmap`.

python experiments/profile_fit.py [--data-dir data]
"""

import argparse
import functools
from pathlib import Path

import jax
import numpy as np
from benchmark import side_by_side

import jtrawl as jt
from jtrawl.fitting.estimate import conclude
from jtrawl.fitting.fit import sample_from
from jtrawl.fitting.maximum import BATCH, Maximum, SolverInput, solve, solve_many, solve_one
from jtrawl.fitting.pairing import pair_up
from jtrawl.likelihood.family import Family
from jtrawl.numerics import compiled


def stages(data: Path) -> None:
    rain = jt.read_series(data / "heathrow_rain.csv").to_numpy()
    fit = jt.fit(rain, 8.9)
    pairing = pair_up(fit.sample, fit.settings)
    maximum = solve_one(pairing.family, pairing.problem)
    idle = pairing.problem._replace(
        plan=0 * pairing.problem.plan, terms=pairing.problem.terms._replace(bounds=0 * pairing.problem.terms.bounds)
    )
    works = {
        "Checking the data and finding the exceedances": lambda: sample_from(rain, None, fit.settings, 8.9, None, None),
        "Counting pairs and choosing a start": lambda: pair_up(fit.sample, fit.settings),
        f"The compiled solver, {solution.evaluations} evaluations": lambda: solve_one(pairing.family, pairing.problem),
        "  of which the call itself, on an empty problem": lambda: solve_one(pairing.family, idle),
        "The status and the sandwich": lambda: conclude(pairing, maximum),
        "The whole fit": lambda: jt.fit(rain, 8.9),
    }
    for name, elapsed in zip(works, side_by_side(*((work, 200) for work in works.values())), strict=True):
        print(f"{name:<52}{1e6 * elapsed:>8.0f} µs")


def _vectorised(family: Family, batch: SolverInput) -> Maximum:
    return jax.vmap(functools.partial(solve, family))(batch)


def batching(data: Path) -> None:
    fits = [jt.fit(series, quantile=0.95) for _, series in jt.read_stations(data / "ireland_rain.csv.gz").items()]
    pairings = [pair_up(fit.sample, fit.settings) for fit in fits]
    shape, family = compiled.shape_of(pairings[0].problem), pairings[0].family
    problems = [pairing.problem for pairing in pairings if compiled.shape_of(pairing.problem) == shape][:BATCH]

    def looped() -> list[Maximum]:
        return solve_many(family, problems)

    def vectorised() -> list[Maximum]:
        return compiled.unstack(compiled.fetch(_vectorised, (family,), compiled.stack(problems)), len(problems))

    np.testing.assert_allclose([s.loglik for s in vectorised()], [s.loglik for s in looped()])
    loop, vector = side_by_side((looped, 10), (vectorised, 10))
    print(f"{len(problems)} Irish fits: {1000 * loop:.1f} ms under lax.map, {1000 * vector:.1f} ms under vmap")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=Path("data"))
    data = parser.parse_args().data_dir
    stages(data)
    batching(data)


if __name__ == "__main__":
    main()

"""Where the time of a warm fit and of one bootstrap draw goes, and the jets beside JAX's own Hessian.

python experiments/profile_fit.py [--data-dir data]
"""

import argparse
import functools
import os
import time
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import numpy as np
from timing import duration, row, seconds, side_by_side, table

import jtrawl as jt
from jtrawl.fitting.estimate import conclude
from jtrawl.fitting.fit import sample_from
from jtrawl.fitting.maximum import BATCH, solve_many, solve_one
from jtrawl.fitting.pairing import grid_for, pair_up
from jtrawl.fitting.problem import Tries
from jtrawl.fitting.settings import Settings
from jtrawl.likelihood import pair_sum
from jtrawl.likelihood.family import Family
from jtrawl.numerics import compiled
from jtrawl.uncertainty.simulator import Simulator


def stages(data: Path) -> None:
    rain = jt.read_series(data / "heathrow_rain.csv").to_numpy()
    fit = jt.fit(rain, 8.9)
    pairing = pair_up(fit.sample, fit.settings)
    maximum = solve_one(pairing.family, pairing.problem)
    idle = pairing.problem._replace(
        tries=Tries(False, False, 0), terms=pairing.problem.terms._replace(bounds=0 * pairing.problem.terms.bounds)
    )
    works = {
        "Checking the data and finding the exceedances": lambda: sample_from(rain, None, fit.settings, 8.9, None, None),
        "Counting pairs and choosing a start": lambda: pair_up(fit.sample, fit.settings),
        f"The compiled solver, {maximum.evaluations} evaluations": lambda: solve_one(pairing.family, pairing.problem),
        "Of which the call itself, on an empty problem": lambda: solve_one(pairing.family, idle),
        "The status and the sandwich": lambda: conclude(pairing, maximum),
        "The whole fit": lambda: jt.fit(rain, 8.9),
    }
    table("One fit, Heathrow", "Stage", "Time")
    for name, elapsed in zip(works, side_by_side(*((work, 100) for work in works.values())), strict=True):
        row(name, duration(elapsed))

    def samples() -> list[Any]:
        simulator = Simulator(fit.model, len(rain), None)
        return [fit.sample.with_sizes(*simulator.exceedances(0, index)) for index in range(BATCH)]

    drawn, grid = samples(), grid_for(fit.sample, fit.settings)
    pairings = [pair_up(sample, fit.settings, grid) for sample in drawn]
    maxima = solve_many(fit.family, [each.problem for each in pairings])
    works = {
        "Simulating": samples,
        "Counting pairs and choosing a start": lambda: [pair_up(sample, fit.settings, grid) for sample in drawn],
        "The compiled solver": lambda: solve_many(fit.family, [each.problem for each in pairings]),
        "The status and the sandwich": lambda: list(map(conclude, pairings, maxima)),
    }
    table("One bootstrap draw, Heathrow, on one core", "Stage", "Time")
    for name, elapsed in zip(works, side_by_side(*((work, 5) for work in works.values())), strict=True):
        row(name, duration(elapsed / BATCH))


def jets(data: Path) -> None:
    table(f"One Hessian, JAX {jax.__version__}", "Fit", "Derivatives", "Compiling", "Running")
    rain = jt.read_series(data / "heathrow_rain.csv")
    for name, options in (("Heathrow", {}), ("The same, general and rounded", {"model": "general", "resolution": 0.1})):
        settings, hessians = Settings(**options), []
        pairing = pair_up(sample_from(rain, None, settings, 8.9, None, None), settings)
        arguments = pairing.problem.terms, pairing.problem.box.start
        for method, most in (("jets", 12), ("JAX's own", 0)):

            def derivatives(family: Family, *given: Any, most: int = most) -> Any:
                with mock.patch.object(pair_sum, "_MOST_JET_PARAMETERS", most):
                    return pair_sum.derivatives(family, *given)

            run, began = (
                functools.partial(compiled.fetch, derivatives, (pairing.family,), *arguments),
                time.process_time(),
            )
            hessians.append(run().hessian)
            row(name, method, duration(time.process_time() - began) + " of processor time", duration(seconds(run, 100)))
        np.testing.assert_allclose(*hessians, rtol=1e-6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=Path("data"))
    parser.add_argument("--only", default="stages,jets")
    arguments = parser.parse_args()
    os.environ["JTRAWL_CACHE_DIR"] = "off"
    for name in arguments.only.split(","):
        {"stages": stages, "jets": jets}[name](arguments.data_dir)


if __name__ == "__main__":
    main()

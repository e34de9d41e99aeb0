"""The derivatives of fit_arrays in the data and the threshold, against central differences of jt.fit, on Heathrow.

python experiments/fit_derivatives.py [--data-dir data]
"""

import argparse
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import jtrawl as jt

# Halfway between two recorded values, so that a small step changes no exceedance.
THRESHOLD, STEP = 8.95, 0.01


def results(fit: Any) -> dict[str, Any]:
    return fit.params | {"loglik": fit.loglik, "stderr of xi": fit.stderr["xi"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=Path("data"))
    rain = jt.read_series(parser.parse_args().data_dir / "heathrow_rain.csv").to_numpy()
    jax.config.update("jax_enable_x64", True)

    ranked = np.argsort(np.nan_to_num(-rain))
    moves = {f"value of rank {rank}": (np.arange(len(rain)) == ranked[rank - 1], 0.0) for rank in (1, 10, 100, 500)}
    moves |= {"all values, at random": (np.random.default_rng(0).uniform(-1, 1, len(rain)), 0.0)}
    moves |= {"threshold": (np.zeros(len(rain)), 1.0)}
    jacobian = jax.jit(jax.jacrev(lambda *data: results(jt.fit_arrays(*data)), (0, 1)))(jnp.array(rain), THRESHOLD)
    implicit, differences = {}, {}
    for name, (values, threshold) in moves.items():
        implicit[name] = {key: float(values @ first + threshold * second) for key, (first, second) in jacobian.items()}
        up, down = (pd.Series(results(jt.fit(rain + h * values, THRESHOLD + h * threshold))) for h in (STEP, -STEP))
        differences[name] = (up - down) / (2 * STEP)
    print(f"Derivatives\n{pd.DataFrame(implicit).T.to_string(float_format='{:.5g}'.format)}\n")
    errors = (pd.DataFrame(implicit) / pd.DataFrame(differences) - 1).abs().T
    print(f"Relative distance from the central difference\n{errors.to_string(float_format='{:.1e}'.format)}")


if __name__ == "__main__":
    main()

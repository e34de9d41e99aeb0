"""Simulation beside the slice method, and the error of the maximum's law against long simulations.

python experiments/benchmark_simulation.py peer [--peer-python PYTHON]
python experiments/benchmark_simulation.py maxima [--years 10000]
python experiments/benchmark_simulation.py general [--years 10000]
"""

import argparse
import itertools
import subprocess
import sys

import jax
import numpy as np
from timing import seconds

from jtrawl.latent.base import LatentProcess
from jtrawl.latent.chains import GaverLewis, Warren
from jtrawl.latent.families import ExponentialTrawl, PowerTrawl
from jtrawl.models.base import Model
from jtrawl.models.variants import GeneralModel, OriginalModel, TransformedModel
from jtrawl.uncertainty.simulator import Simulator

PEER_STEPS = 2000, 4000, 8000
# It runs in a process of its own, which may belong to another environment.
PEER_SCRIPT = """
import sys, time
import numpy as np
from ambit_stochastics.trawl import trawl

process = trawl(nr_simulations=1, nr_trawls=int(sys.argv[1]), tau=1.0, decorrelation_time=-np.inf,
                trawl_function=lambda s: 0.27 * np.exp(0.27 * s) * (s <= 0), gaussian_part_params=(0, 0),
                jump_part_name="gamma", jump_part_params=(6.33, 1 / 20.12))
start = time.perf_counter()
process.simulate(method="slice", slice_convolution_type="diagonals")
print(time.perf_counter() - start)
"""


def rain(latent: LatentProcess) -> Model:
    return OriginalModel(6.33, 20.12, 12.18, latent)


def ozone(latent: LatentProcess) -> Model:
    return TransformedModel(-0.11, 20.73, 32.69, latent)


def label(model: Model) -> str:
    return f"{'rain' if model.kind == 'original' else 'ozone'}, {model.latent!r}"


def against_peer(peer_python: str) -> None:
    model = rain(ExponentialTrawl(0.27))
    for n in PEER_STEPS:
        peer = subprocess.run([peer_python, "-c", PEER_SCRIPT, str(n)], capture_output=True, text=True)
        if peer.returncode:
            print(f"Skipping ambit-stochastics ({peer.stderr.strip().splitlines()[-1]}): see --peer-python.")
            break
        theirs = float(peer.stdout.split()[-1])
        ours = seconds(lambda n=n: model.simulate(jax.random.key(0), n).block_until_ready())
        print(f"{n} steps of rain: ambit-stochastics {theirs:.2f} s, jtrawl {ours:.4f} s, ratio {theirs / ours:.0f}")


def simulated_cdf(model: Model, excesses: np.ndarray, n: int, blocks: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean of P(no exceedance in a block | Λ) over independent paths, and its standard error."""
    u = model.beta * np.expm1((model.margin.hazard(excesses) - model.margin.log_probability) / model.alpha)
    length, means = 876_600, []
    for seed in range(max(8, -(-blocks // (length // n)))):
        path = model.simulate_latent(jax.random.key(seed), length)[: length // n * n].reshape(-1, n)
        means.append(_mean_quiet(path, u))
    return np.mean(means, axis=0), np.std(means, axis=0, ddof=1) / np.sqrt(len(means))


@jax.jit
def _mean_quiet(blocks: jax.Array, u: jax.Array) -> jax.Array:
    return jax.lax.map(lambda u: (-jax.numpy.expm1(-u * blocks)).prod(axis=1).mean(), u)


def maxima(years: int) -> None:
    probabilities = 1 - 1 / np.array([2, 10, 100])
    daily = [ExponentialTrawl(0.17), GaverLewis(0.56), Warren(0.96), PowerTrawl(2, 1.6), PowerTrawl(5, 1.2)]
    cases = [(rain(ExponentialTrawl(0.27)), 365), (rain(PowerTrawl(2, 1.6)), 365)]
    cases += [(ozone(latent), 365) for latent in (*daily, Warren(0.999), ExponentialTrawl(0.001))]
    cases += [(rain(ExponentialTrawl(0.01)), 8766), (ozone(ExponentialTrawl(0.01)), 8766)]
    print("model | n | clumping | error of the 2, 10 and 100-year level in % of the level (standard error)")
    for model, n in cases:
        threshold = 8.9 if model.kind == "original" else 81
        excesses = np.asarray(model.maximum_quantile(probabilities, n))
        levels = threshold + excesses
        cdf, error = simulated_cdf(model, np.append(excesses, excesses + levels / 100), n, years)
        # The simulated level follows from the slope of log(−log cdf), which is nearly constant.
        rate = np.log(-np.log(cdf))
        per_percent = rate[:3] - rate[3:]
        gaps = (np.log(-np.log(probabilities)) - rate[:3]) / per_percent
        errors = error[:3] / cdf[:3] / -np.log(cdf[:3]) / per_percent
        cells = [f"{g:+.1f} ({e:.1f})" if x else "below" for g, e, x in zip(gaps, errors, excesses, strict=True)]
        print(label(model), n, f"{model.maximum_clumping(excesses[0], n):.1f}", *cells, sep=" | ", flush=True)


def general(years: int) -> None:
    """Counted maxima of the general model, at a threshold passed some 20 to 40 times a year."""
    print("alpha | rho | n | clumping / n | passes of the 2, 10 and 100-year level over those due (standard error)")
    probabilities, blocks = 1 - 1 / np.array([2, 10, 100]), [(0.2, 365), (0.03, 365), (0.01, 365), (0.01, 8766)]
    for alpha, (rho, n) in itertools.product((0.05, 0.3, 1, 5, 100), blocks):
        model = GeneralModel(0.0, 1.0, 19.0 if n == 365 else 199.0, alpha, ExponentialTrawl(rho))
        excesses, at_once, shares = np.asarray(model.maximum_quantile(probabilities, n)), 400_000 // n, []
        simulator = Simulator(model, at_once * n, None)
        for index in range(max(years // (1 if n == 365 else 8) // (1 if alpha < 50 else 2) // at_once, 2)):
            highest = simulator.excesses(0, index).reshape(at_once, n).max(axis=1)
            shares.append((highest[:, None] > excesses).mean(axis=0))
        share, error = np.mean(shares, axis=0), np.std(shares, axis=0, ddof=1) / np.sqrt(len(shares))
        ratios, errors = np.array([-np.log1p(-share), error / (1 - share)]) / -np.log(probabilities)
        cells = [f"{r:.2f} ({e:.2f})" if x else "below" for r, e, x in zip(ratios, errors, excesses, strict=True)]
        print(alpha, rho, n, f"{model.maximum_clumping(excesses[0], n) / n:.3f}", *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["peer", "maxima", "general"])
    parser.add_argument("--peer-python", default=sys.executable, help="a Python that has ambit-stochastics")
    parser.add_argument("--years", type=int, default=10_000, help="the least number of blocks to simulate")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    if arguments.part == "peer":
        against_peer(arguments.peer_python)
    else:
        {"maxima": maxima, "general": general}[arguments.part](arguments.years)

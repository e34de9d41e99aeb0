"""The speed of fit_arrays against dense_baseline.py, and of jt.posterior against pyextremes, from one run. Needs Unix.

python experiments/benchmark_pure.py [--data-dir data] [--only arrays,posterior]
"""

import argparse
import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
from benchmark import QUANTILES, baseline
from timing import faster, process, seconds, show

import jtrawl as jt

SAMPLED_FITS = 10
# A process of its own, so that the peak memory is that of this call alone.
ARRAYS_SCRIPT = """
import sys, time, jax, numpy, jtrawl
jax.config.update("jax_enable_x64", True)
values, thresholds = numpy.load(sys.argv[1]).values()
fit = lambda values, threshold: jtrawl.fit_arrays(values, threshold, capacity=len(values) // 10 + 1)
began = time.perf_counter()
program = jax.jit(jax.vmap(jax.vmap(fit, (None, 0)))).lower(values, thresholds).compile()
compiled = time.perf_counter()
fits = jax.block_until_ready(program(values, thresholds))
times = [compiled - began, time.perf_counter() - compiled]
numpy.savez(sys.argv[2], times=times, converged=fits.converged, loglik=fits.loglik, error=fits.stderr["xi"])
"""


def arrays(data: Path) -> None:
    values = jt.read_stations(data / "ireland_rain.csv.gz").to_numpy().T
    thresholds = np.nanquantile(values, QUANTILES, axis=1).T
    with tempfile.TemporaryDirectory() as folder:
        np.savez(f"{folder}/in.npz", values, thresholds)
        peak = process("-c", ARRAYS_SCRIPT, f"{folder}/in.npz", f"{folder}/out.npz")[1]
        (compiling, running), converged, loglik, error = np.load(f"{folder}/out.npz").values()
    stations = np.random.default_rng(0).integers(len(values), size=SAMPLED_FITS)
    sampled = list(zip(stations, np.linspace(0, len(QUANTILES) - 1, SAMPLED_FITS).round().astype(int), strict=True))
    theirs = seconds(lambda: [baseline(values[s], thresholds[s, q]) for s, q in sampled], 1, warm=False) / SAMPLED_FITS
    faster(f"{thresholds.size:,} fits in one compiled call, per fit", running / thresholds.size, theirs)
    faster("  with its compilation", (compiling + running) / thresholds.size, theirs)
    show("  peak gigabytes", peak, f"{compiling:.1f} s to compile, {running:.1f} s to run")
    show("  percent converged", 100 * converged.mean())
    fits = {(s, q): jt.fit(values[s], thresholds[s, q]) for s, q in sampled}
    show("  log-likelihood: most from jt.fit's", max(abs(loglik[k] - fit.loglik) for k, fit in fits.items()))
    show("  error of xi: most from jt.fit's", max(abs(error[k] - fit.stderr["xi"]) for k, fit in fits.items()))


def posterior(data: Path) -> None:
    import arviz
    from pyextremes import EVA

    def per_thousand(time: float, draws: np.ndarray) -> float:
        """Both are judged by ArviZ's bulk effective size, for their worst parameter."""
        return 1000 * time / min(float(arviz.ess(draws[..., k])) for k in range(draws.shape[2]))

    rain, found = jt.read_series(data / "heathrow_rain.csv"), []
    fit = jt.fit(rain, 8.9)
    first = seconds(lambda: found.append(jt.posterior(fit, progress=False)), 1, warm=False)
    warm = seconds(lambda: found.append(jt.posterior(fit, seed=len(found), progress=False)), 3, warm=False)
    draws = [each.draws.to_numpy().reshape(4, -1, 4) for each in found]
    ours = float(np.median([per_thousand(warm, each) for each in draws[1:]]))

    analysis = EVA(rain.dropna())
    analysis.get_extremes(method="POT", threshold=8.9, r="3D")
    np.random.seed(0)  # noqa: NPY002 (emcee has no other seed)
    elapsed = seconds(lambda: analysis.fit_model("Emcee", distribution="genpareto"), 1, warm=False)
    theirs = per_thousand(elapsed, analysis.model.trace[:, 50:])
    faster("1,000 effective draws, against Emcee", ours, theirs)
    faster("  the first call, with its compilation", per_thousand(first, draws[0]), theirs)
    show("  seconds for one posterior", warm, f"{first:.1f} s the first time; Emcee {elapsed:.1f} s")


def main() -> None:
    parts = {part.__name__: part for part in (arrays, posterior)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-dir", type=Path, default=Path("data"))
    parser.add_argument("--only", default=",".join(parts))
    arguments = parser.parse_args()
    os.environ["JTRAWL_CACHE_DIR"] = "off"  # so that a first call does compile
    warnings.simplefilter("ignore")
    print(f"{'Case':<58}{'Measured':>10}")
    for name in arguments.only.split(","):
        parts[name](arguments.data_dir)


if __name__ == "__main__":
    main()

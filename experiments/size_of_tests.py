"""How often the tests reject a true null at the 5% level.

python experiments/size_of_tests.py [--replicates 1000]
"""

import argparse
import warnings

import jax
import numpy as np
import pandas as pd

import jtrawl as jt

N = 6500


def independence(k: int) -> float:
    """Independent gamma values above their 0.95 quantile, so the margin is only roughly GPD."""
    values = np.random.default_rng([2, k]).gamma(0.7, size=N)
    return jt.independence_test(jt.fit(values, quantile=0.95), n_boot=99, seed=k).p_value


def clustered(k: int) -> pd.Series:
    model = jt.TransformedModel(xi=0.0, sigma=20.0, kappa=19.0, latent=jt.ExponentialTrawl(0.3))
    return pd.Series(np.asarray(model.simulate(jax.random.key(20_000 + k), N)), pd.date_range("2000", periods=N))


def exponential_tail(k: int) -> float:
    series = clustered(k)
    return jt.likelihood_ratio_test(jt.fit(series, 0, fixed={"xi": 0}), jt.fit(series, 0)).p_value


def exponential_tail_simulated(k: int) -> float:
    series = clustered(k)
    null, alternative = jt.fit(series, 0, fixed={"xi": 0}), jt.fit(series, 0)
    return jt.likelihood_ratio_test(null, alternative, simulate=True, n_boot=19, seed=k).p_value


def no_season(k: int) -> float:
    series = clustered(k)
    return jt.likelihood_ratio_test(jt.fit(series, 0), jt.fit(series, 0, formulas={"kappa": "season(1)"})).p_value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1000)
    replicates = parser.parse_args().replicates
    warnings.simplefilter("ignore", jt.JtrawlWarning)
    for test in (independence, exponential_tail, exponential_tail_simulated, no_season):
        size = np.mean([test(k) <= 0.05 for k in range(replicates)])
        print(f"{test.__name__}: rejects {size:.1%} ± {np.sqrt(size * (1 - size) / replicates):.1%}", flush=True)


if __name__ == "__main__":
    main()

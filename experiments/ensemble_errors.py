"""Do the errors of a fit to an ensemble hold when its members share their weather?

Each member is a Gaussian AR(1) with a GPD margin, which is not our model, and the members' Gaussian series are
correlated at equal times. The same data are also fitted as one long series, which takes the members as independent,
and by their first member alone, which shows what a Wald interval does with that few exceedances.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import signal, stats

import jtrawl as jt

MEMBERS, STEPS, MEMORY, XI, SCALE, RARITY = 10, 3650, 0.6, 0.1, 8.0, 0.02
TRUTH = {"xi": XI, "exceedance_probability": RARITY}


def ensemble(correlation: float, generator: np.random.Generator) -> np.ndarray:
    noise = generator.standard_normal((MEMBERS + 1, STEPS + 100))
    mixed = np.sqrt(correlation) * noise[0] + np.sqrt(1 - correlation) * noise[1:]
    gaussian = signal.lfilter([np.sqrt(1 - MEMORY**2)], [1, -MEMORY], mixed)[:, 100:]
    return stats.genpareto.isf(stats.norm.sf(gaussian), XI, scale=SCALE)


def covered(fit: jt.Fit) -> dict[str, bool]:
    return {name: abs(fit.marginal[name] - true) < 1.96 * fit.marginal_stderr[name] for name, true in TRUTH.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=400)
    replicates = parser.parse_args().replicates
    generator, threshold, rows = np.random.default_rng(0), stats.genpareto.isf(RARITY, XI, scale=SCALE), []
    for correlation in (0.0, 0.5, 0.9):
        for _ in range(replicates):
            members = ensemble(correlation, generator)
            fits = {
                "replicates=": jt.fit(members.T, threshold, replicates="member"),
                "one long series": jt.fit(members.ravel(), threshold),
                "one member": jt.fit(members[0], threshold),
            }
            rows += [{"correlation": correlation, "fitted as": how} | covered(fit) for how, fit in fits.items()]
    print("Coverage of 95% Wald intervals, in per cent")
    print((100 * pd.DataFrame(rows).groupby(["correlation", "fitted as"]).mean()).round(1))
    print(f"Monte Carlo error at 95%: {100 * np.sqrt(0.95 * 0.05 / replicates):.1f}")


if __name__ == "__main__":
    main()

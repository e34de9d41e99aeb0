"""Works out tests/reference/values.json again from the model's definition, in 60-digit arithmetic. Needs mpmath.

python experiments/reference_values.py [--write]

It prints the largest relative change. To add a case, add its row with any value, and run with --write.
Everything follows from the latent Laplace transform, and nothing is imported from jtrawl.
"""

import argparse
import functools
import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np
from mpmath import mp, mpf

FILE = Path(__file__).parents[1] / "tests" / "reference" / "values.json"
mp.dps = 60
_STEP = mpf(10) ** -10  # of central differences, whose error is its square; each order cancels ten of the digits
_PIECES, _NODES = (0, 1, 3, 6, 10, 15, 21, 28, 36, 45), 12


def autocorrelation(h: Any, kind: str, **p: Any) -> Any:
    if kind == "sum-exponential":
        areas = [weight / rho for weight, rho in zip(p["weights"], p["rhos"], strict=True)]
        return mp.fdot(areas, [mp.exp(-rho * h) for rho in p["rhos"]]) / mp.fsum(areas)
    if kind == "power":
        return (1 + h / p["scale"]) ** (1 - p["power"])
    if kind == "sup-ig":
        return mp.exp(p["gamma"] * p["delta"] * (1 - mp.sqrt(1 + 2 * h / p["gamma"] ** 2)))
    return mp.exp(-p["rho"] * h) if kind == "exponential" else p["rho"] ** h


class Model:
    """P(X_t > x | Λ) = exp(−(κ + x) Λ_t), where the transformed model first maps its excess to x."""

    def __init__(self, model: str, latent: dict[str, Any], kappa: Any, **margin: Any) -> None:
        self.kind, self.r = latent["kind"], functools.cache(functools.partial(autocorrelation, **latent))
        self.alpha, self.beta, self.kappa = margin.get("alpha", mpf(1)), margin.get("beta", mpf(1)), kappa
        self.xi = 1 / self.alpha if model == "original" else margin["xi"]
        self.sigma = (self.beta + kappa) / self.alpha if model == "original" else margin["sigma"]

    def _at_hazard(self, hazard: Any) -> Any:
        """κ + x, for the level that an excess passes with probability exp(−hazard)."""
        return (self.beta + self.kappa) * mp.exp(hazard / self.alpha) - self.beta

    def _at(self, excess: Any) -> Any:
        return self._at_hazard(mp.log1p(self.xi * excess / self.sigma) / self.xi if self.xi else excess / self.sigma)

    def _log_of_trawl(self, times: list[Any], u: list[Any]) -> Any:
        def r(i: int, j: int) -> Any:
            return self.r(times[j] - times[i]) if i >= 0 and j < len(times) else 0

        return -self.alpha * mp.fsum(
            (r(i, j) - r(i - 1, j) - r(i, j + 1) + r(i - 1, j + 1)) * mp.log1p(mp.fsum(u[i : j + 1]) / self.beta)
            for i, j in itertools.combinations_with_replacement(range(len(times)), 2)
        )

    def _log_of_chain(self, times: list[Any], u: list[Any]) -> Any:
        """Backwards in time, by the transform of one step given the last."""
        product, v = mpf(1), u[-1] / self.beta
        for i in range(len(times) - 1, 0, -1):
            r = self.r(times[i] - times[i - 1])
            d = 1 + (1 - r) * v
            factor, passed = ((1 + r * v) / (1 + v), r * v) if self.kind == "gaver-lewis" else (1 / d, r * v / d)
            product, v = product * factor, u[i - 1] / self.beta + passed
        return self.alpha * mp.log(product / (1 + v))

    def log_laplace(self, times: list[Any], u: list[Any]) -> Any:
        return (self._log_of_chain if self.kind in ("gaver-lewis", "warren") else self._log_of_trawl)(times, u)

    def _expanded(self, times: list[Any], terms: list[list[tuple[Any, Any]]]) -> Any:
        """The mean of a product over the times, each factor a sum of weights times exp(−uΛ)."""
        return mp.fsum(
            mp.fprod(weight for weight, _ in chosen) * mp.exp(self.log_laplace(times, [u for _, u in chosen]))
            for chosen in itertools.product(*terms)
        )

    def log_density(self, times: list[Any], x: list[Any]) -> Any:
        zero = [(1, 0), (-1, self.kappa)]
        terms = [[(-s / (2 * _STEP), self._at(each + s * _STEP)) for s in (-1, 1)] if each else zero for each in x]
        return mp.log(self._expanded(times, terms))

    def pair_log_density(self, x: Any, y: Any, lag: Any) -> Any:
        return self.log_density([0, lag], [x, y])

    def extremal_index(self, excess: Any, run: Any) -> Any:
        u, later = self._at(excess), int(run)
        alone = self._expanded(list(range(later + 1)), [[(1, u)], *[[(1, 0), (-1, u)]] * later])
        return alone / self._expanded([0], [[(1, u)]])

    def _log_both(self, lag: Any, first: Any, second: Any) -> Any:
        return self.log_laplace([0, lag], [self._at_hazard(first), self._at_hazard(second)])

    def tail_dependence(self, lag: Any, u1: Any, u2: Any) -> Any:
        """Each excess is ranked among the pairs in which both are positive."""
        both = functools.partial(self._log_both, lag)
        first = mp.findroot(lambda h: both(h, 0) - both(0, 0) - mp.log1p(-u1), 1)
        second = mp.findroot(lambda h: both(0, h) - both(0, 0) - mp.log1p(-u2), 1)
        return mp.exp(both(first, second) - both(first, 0))

    def mean(self) -> Any:
        return self._expanded([0], [[(1, self.kappa)]]) * self.sigma / (1 - self.xi)

    def autocovariance(self, lag: Any) -> Any:
        """E X₀X_h is the integral of the joint survival function, by Gauss and Legendre in pieces of the hazard."""
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        halves = np.diff(_PIECES)[:, None] / 2
        hazards, weights = np.array(_PIECES)[:-1, None] + halves * (1 + nodes), halves * weights
        rule = [(mpf(h), w * self.sigma * mp.exp(self.xi * h)) for h, w in zip(hazards.flat, weights.flat, strict=True)]
        pairs = itertools.product(rule, rule)
        return mp.fsum(v * w * mp.exp(self._log_both(lag, g, h)) for (g, v), (h, w) in pairs) - self.mean() ** 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="replace the file's values")
    write, rows, changes = parser.parse_args().write, json.loads(FILE.read_text()), {}
    for row, exact in zip(rows, json.loads(FILE.read_text(), parse_float=mpf, parse_int=mpf), strict=True):
        value = float(getattr(Model(**exact["model"]), row["quantity"])(**exact["args"]))
        changes[row["quantity"]] = max(changes.get(row["quantity"], 0), abs(row["value"] / value - 1))
        row["value"] = value
    print(*(f"{quantity:<18}{change:.1e}" for quantity, change in changes.items()), sep="\n")
    if write:
        FILE.write_text("[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n")


if __name__ == "__main__":
    main()

"""The model from its definition in 150-digit arithmetic, with derivatives by differences. It shares no code."""

import itertools

import mpmath
import numpy as np

from jtrawl.latent.chains import GaverLewis, Warren
from jtrawl.latent.families import ExponentialTrawl

mp = mpmath.mp.clone()
mp.dps = 150


def exact(value):
    return value if isinstance(value, mp.mpf | mp.mpc) else mp.mpf(float(value))


def laplace(family, rho, alpha, times, u):
    """E exp(−Σ uΛ) at increasing times, for β = 1."""
    k, rho, times = len(times), exact(rho), [exact(t) for t in times]
    if family is ExponentialTrawl:

        def r(i, j):
            return mp.exp(-rho * (times[j] - times[i])) if i >= 0 and j < k else 0

        shares = {(i, j): r(i, j) - r(i - 1, j) - r(i, j + 1) + r(i - 1, j + 1) for j in range(k) for i in range(j + 1)}
        return mp.fprod((1 + sum(u[i : j + 1])) ** (-alpha * share) for (i, j), share in shares.items())
    value, v = 1, u[-1]
    for i in range(k - 1, 0, -1):
        r = rho ** (times[i] - times[i - 1])
        d = 1 + (1 - r) * v
        factor, passed = {GaverLewis: ((1 + r * v) / (1 + v), r * v), Warren: (1 / d, r * v / d)}[family]
        value, v = value * factor**alpha, u[i - 1] + passed
    return value * (1 + v) ** -alpha


def argument(xi, sigma, kappa, alpha, x):
    """(κ + the excess on the original scale)/β, where `kappa` is κ/β."""
    xi, scaled = exact(xi), exact(x) / exact(sigma)
    return (1 + exact(kappa)) * mp.exp((mp.log1p(xi * scaled) / xi if xi else scaled) / alpha) - 1


def density(family, rho, alpha, margins, times, x, above=()):
    """The joint density, with one (ξ, σ, κ/β) a time. At the indices `above`, the event is X > x instead."""
    step, choices = mp.mpf(10) ** -20, []
    for i, (margin, value) in enumerate(zip(margins, x, strict=True)):
        if i in above:
            choices.append([(1, argument(*margin, alpha, value))])
        elif value == 0:
            choices.append([(1, 0), (-1, exact(margin[2]))])
        else:
            choices.append([(-s / (2 * step), argument(*margin, alpha, exact(value) + s * step)) for s in (-1, 1)])
    return mp.fsum(
        mp.fprod(weight for weight, _ in choice) * laplace(family, rho, alpha, times, [u for _, u in choice])
        for choice in itertools.product(*choices)
    )


def model_density(model, times, x, above=()):
    parameters = np.broadcast_arrays(model.margin.xi, model.margin.sigma, model.kappa / model.beta, np.array(x))[:3]
    margins = list(zip(*parameters, strict=True))
    return density(type(model.latent), model.latent.rho, exact(model.alpha), margins, times, x, above)


def derivatives(function, point):
    """The value, gradient and Hessian."""
    k, step = len(point), mp.mpf(10) ** -20
    units, centre = np.eye(k, dtype=int), function(*map(exact, point))

    def moved(by):
        return function(*(exact(value) + int(steps) * step for value, steps in zip(point, by, strict=True)))

    up, down = [moved(unit) for unit in units], [moved(-unit) for unit in units]
    hessian = np.diag([float((a + b - 2 * centre) / step**2) for a, b in zip(up, down, strict=True)])
    for i, j in itertools.combinations(range(k), 2):
        hessian[i, j] = hessian[j, i] = (moved(units[i] + units[j]) - up[i] - up[j] + centre) / step**2
    return float(centre), np.array([float((a - b) / (2 * step)) for a, b in zip(up, down, strict=True)]), hessian

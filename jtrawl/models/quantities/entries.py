"""How much less likely an exceedance is, given that the steps before it held none.

That factor θ is exact for a short window. Further back it follows from the sum C of the autocorrelations of the
exceedances: θ = 1/(1 + C) if they renew themselves. But a cluster is denser the lower its latent level, so C is
averaged over that level, whose spread comes from the exact probabilities of three exceedances.
"""

import functools
import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jtrawl.latent.trawl import Trawl
from jtrawl.models.depths import deepest, log_complement, pair_law_at
from jtrawl.models.parts import Parts
from jtrawl.models.quantities.subsets import subsets

Values = Float[Array, "*shape"]
Scalar = Float[Array, ""]

# Steps looked back exactly, at a cost that doubles with each, and geometric cells for the lags beyond.
_WINDOW, _CELLS = 6, 40
_LEVEL_NODES = 40


def _curvatures(depth: Scalar, k: int) -> Float[Array, " k"]:
    """The second differences of log(1 + cu) at c = 1, …, k, with nothing below c = 1. They cannot overflow.

    Where the members of a set all have the argument u, a trawl's −log L/α is the sum over all pairs of members of
    r(their lag) times the entry for the number of members from one to the other.
    """
    beyond_one = jnp.log1p(-jnp.expm1(-depth) * np.arange(k))
    return jnp.diff(jnp.pad(depth + beyond_one, (2, 0)), 2)


@functools.cache
def _pairs_by_kind(k: int) -> Float[np.ndarray, "2**k k*k"]:
    """For each subset of k steps, its pairs of members counted by their lag and by the members that they span."""
    counts = np.zeros((2**k, k, k))
    for row, members in zip(counts, subsets(k)[:, ::-1], strict=True):
        for (i, earlier), (j, later) in itertools.combinations_with_replacement(enumerate(np.flatnonzero(members)), 2):
            row[later - earlier, j - i] += 1
    return counts.reshape(2**k, -1)


def window_factors(model: Parts, depth: Scalar, k: int) -> Float[Array, " k"]:
    """θ of the last of k consecutive steps, given no exceedance in the 0, 1, …, k − 1 steps before it."""
    members = subsets(k)[:, ::-1]
    if not isinstance(model.latent, Trawl):
        log_laplace = jax.vmap(model.latent.unit_log_laplace, (None, 0))
        log_terms = log_laplace(jnp.arange(k, dtype=float), members * jnp.expm1(jnp.minimum(depth, deepest())))
    else:
        r = jnp.exp(model.latent.log_autocorrelation(jnp.arange(k, dtype=float)))
        pairs = jnp.asarray(_pairs_by_kind(k), r.dtype)
        log_terms = -jnp.matmul(pairs, jnp.outer(r, _curvatures(depth, k)).ravel(), precision="highest")
    # Even rows leave out the last step and odd rows add it. The first 2^m of each reach back m steps.
    signs = (-1.0) ** members[::2].sum(axis=1) * (np.arange(2 ** (k - 1)) < 2 ** np.arange(k)[:, None])
    quiet = jnp.sum(signs * jnp.exp(model.alpha * log_terms[::2]), axis=1)
    entry = jnp.sum(signs * jnp.exp(model.alpha * (log_terms[1::2] - log_terms[1])), axis=1)
    # Where nearly every step exceeds, the sums cancel. The longest window that keeps three digits then stands in.
    noise = 1e3 * 2.0 ** np.arange(k) * jnp.finfo(quiet.dtype).eps
    accurate = (entry > noise / 10) & (quiet - jnp.exp(model.alpha * log_terms[1]) * entry > noise)
    longest = jnp.minimum(jnp.arange(k), jnp.cumprod(accurate[1:]).sum())
    return entry[longest] / quiet[longest]


def exceedance_correlation(model: Parts, lag: Values, earlier: Values, later: Values) -> Values:
    """(P(earlier exceeds | later does) − p)/(1 − p) for the earlier step's own probability p, from the two depths."""
    log_p = -model.alpha * earlier
    log_ratio = pair_law_at(model, lag).log_survival_ratio(earlier, later)
    return jnp.exp(log_p + log_ratio) * jnp.expm1(-log_ratio) / jnp.expm1(log_p)


class ClusterDensity(NamedTuple):
    """Quadrature for the chance exp(−uΛ) of exceeding within a cluster, relative to its mean."""

    nodes: Float[Array, " nodes"]
    weights: Float[Array, " nodes"]

    def factor(self, correlation: Values) -> Values:
        return jnp.sum(self.weights / (1 + self.nodes * correlation[..., None]), axis=-1)


def cluster_density(model: Parts, depth: Scalar, lags: Values, importance: Values) -> ClusterDensity:
    """The law of exp(−s·Gamma(α)), with s matched to the excess of triples over a chain of pairs at these lags."""
    alpha, u = model.alpha, jnp.expm1(jnp.minimum(depth, deepest()))

    def log_excess(lag: Scalar) -> Scalar:
        if isinstance(model.latent, Trawl):
            return -jnp.exp(model.latent.log_autocorrelation(2 * lag)) * _curvatures(depth, 3)[2]
        arguments = u * jnp.array([[1.0, 1, 1], [1, 1, 0], [1, 0, 0]])
        three, two, one = jax.vmap(model.latent.unit_log_laplace, (None, 0))(lag * jnp.arange(3), arguments)
        return three - 2 * two + one

    eps = jnp.finfo(u.dtype).eps
    mean_excess = jnp.sum(importance * jax.vmap(log_excess)(lags)) / jnp.maximum(importance.sum(), eps)
    gain = jnp.expm1(jnp.maximum(mean_excess, eps))
    scale = gain + jnp.sqrt(gain * (1 + gain))
    # log Gamma(α) has a tail like exp(αx) on the left, and a spread of 1/√α: this leaves out about exp(−8) of it.
    reach = 8 / alpha + 4 / jnp.sqrt(alpha)
    log_level = jnp.linspace(-reach, jnp.log1p(reach), _LEVEL_NODES)
    log_weights = jax.nn.log_softmax(alpha * (log_level - jnp.expm1(log_level)))
    log_nodes = -scale * alpha * jnp.expm1(log_level)
    return ClusterDensity(jnp.exp(log_nodes - jax.nn.logsumexp(log_nodes + log_weights)), jnp.exp(log_weights))


def far_factor(density: ClusterDensity, exact: Values, near: Values, total: Values) -> Values:
    """θ for a summed correlation `total`, of which `near` lies in the window whose θ is `exact`.

    The approximation's error on the window is known. It must correct θ in full when the window holds all of the
    correlation, and not at all when it holds none, for then it says nothing of the cluster. No theory gives the way
    between: the fourth power is empirical, and `experiments/maximum_accuracy.py` measures the error that is left.
    """
    eps = jnp.finfo(total.dtype).eps
    outside = (total - near) / jnp.maximum(total, eps)
    return density.factor(total) * (exact / density.factor(near)) ** ((1 - outside) ** 4)


def lag_cells(model: Parts, depth: Scalar, n: Scalar) -> tuple[Values, Values, Values]:
    """Lags that stand for 1..n − 1, how many each stands for, and the correlation of exceedances at them."""
    first = _WINDOW + 0.5
    edges = first * (jnp.maximum(n - 0.5, first) / first) ** np.linspace(0, 1, _CELLS + 1)
    near = np.arange(1.0, _WINDOW + 1)
    lags = jnp.concatenate([near, (edges[1:] + edges[:-1]) / 2])
    counts = jnp.concatenate([jnp.clip(n - near, 0, 1), jnp.diff(edges)])
    return lags, counts, exceedance_correlation(model, lags, depth, depth)


def _steady_factors(model: Parts, depth: Scalar, n: Scalar) -> tuple[Values, Values]:
    """θ along the block, and the number of steps that each value stands for."""
    lags, counts, correlation = lag_cells(model, depth, n)
    mass = counts * correlation
    exact = window_factors(model, depth, _WINDOW + 1)
    total = (jnp.cumsum(mass) - mass / 2 + correlation / 2)[_WINDOW:]
    density = cluster_density(model, depth, lags, mass)
    far = far_factor(density, exact[-1], mass[:_WINDOW].sum(), total)
    return jnp.concatenate([exact, far]), jnp.append(jnp.minimum(n, 1), counts)


def steady_log_cdf(model: Parts, depth: Scalar, n: Scalar) -> Scalar:
    factors, counts = _steady_factors(model, depth, n)
    return jnp.sum(counts * log_complement(jnp.log(factors) - model.alpha * depth))

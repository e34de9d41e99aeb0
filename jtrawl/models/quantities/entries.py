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
from jtrawl.models.depths import deepest, pair_law_at
from jtrawl.models.parts import Parts
from jtrawl.models.quantities.subsets import subsets

Values = Float[Array, "*shape"]
Scalar = Float[Array, ""]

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


def window_factors(model: Parts, depths: Float[Array, "*k"], k: int) -> Float[Array, " k"]:
    """θ of the last of k consecutive steps, given no exceedance in the 0, 1, …, k − 1 steps before it."""
    members = subsets(k)[:, ::-1]
    if depths.ndim or not isinstance(model.latent, Trawl):
        log_laplace = jax.vmap(model.latent.unit_log_laplace, (None, 0))
        log_terms = log_laplace(jnp.arange(k, dtype=float), members * jnp.expm1(jnp.minimum(depths, deepest())))
    else:
        r = jnp.exp(model.latent.log_autocorrelation(jnp.arange(k, dtype=float)))
        pairs = jnp.asarray(_pairs_by_kind(k), r.dtype)
        log_terms = -jnp.matmul(pairs, jnp.outer(r, _curvatures(depths, k)).ravel(), precision="highest")
    # Even rows leave out the last step and odd rows add it. The first 2^m of each reach back m steps.
    signs = (-1.0) ** members[::2].sum(axis=1) * (np.arange(2 ** (k - 1)) < 2 ** np.arange(k)[:, None])
    quiet = jnp.sum(signs * jnp.exp(model.alpha * log_terms[::2]), axis=1)
    entry = jnp.sum(signs * jnp.exp(model.alpha * (log_terms[1::2] - log_terms[1])), axis=1)
    # Where nearly every step exceeds, the sums cancel, and the longest window that is still accurate stands in.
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
    reach = 8 / alpha + 4 / jnp.sqrt(alpha)
    log_level = jnp.linspace(-reach, jnp.log1p(reach), _LEVEL_NODES)
    log_weights = jax.nn.log_softmax(alpha * (log_level - jnp.expm1(log_level)))
    log_nodes = -scale * alpha * jnp.expm1(log_level)
    return ClusterDensity(jnp.exp(log_nodes - jax.nn.logsumexp(log_nodes + log_weights)), jnp.exp(log_weights))


def far_factor(density: ClusterDensity, exact: Values, near: Values, total: Values) -> Values:
    """θ for a summed correlation `total`, of which `near` lies in the window whose θ is `exact`.

    The approximation's error on the window corrects it in full when the window holds all of the correlation, and
    fades quickly as the cluster outgrows the window.
    """
    eps = jnp.finfo(total.dtype).eps
    outside = (total - near) / jnp.maximum(total, eps)
    return density.factor(total) * (exact / density.factor(near)) ** ((1 - outside) ** 4)

"""Starting values from the data: moments for the margin, and a search on exceedance counts for the dependence."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jtrawl.likelihood.family import Family
from jtrawl.likelihood.pair_table import LagCounts

# Starts change the solver's path and not its maximum, so these need only be near enough and inside the support.
_STARTS_FOR_SEVERAL_PARAMETERS = 4  # a sum of exponentials has several hills
_CANDIDATES = 96  # for each start; over e^±8 that is a step of a sixth in log ρ


def pareto_moments(ordered: Float[np.ndarray, " m"]) -> tuple[float, float]:
    """ξ and σ by probability-weighted moments, from positive excesses in ascending order.

    The plotting positions (i − 0.35)/m are those of Hosking and Wallis (1987).
    ξ is kept where the mean and the errors exist.
    """
    m = len(ordered)
    mean = float(ordered.sum()) / m
    weighted = float(np.arange(m - 0.65, -0.5, -1) @ ordered) / m**2
    xi = min(max(2 - mean / max(mean - 2 * weighted, 0.01 * mean), -0.45), 0.9)
    return xi, mean * (1 - xi)


def margin_start(
    family: Family, ordered: Float[np.ndarray, " m"], probability: float, fixed: dict[str, float]
) -> tuple[float, float, float]:
    """The three marginal parameters, unconstrained, with every excess inside the support."""
    xi, sigma = pareto_moments(ordered)
    if family.model.kind == "original":
        alpha = fixed.get("alpha", 1 / max(xi, 0.03))
        scale = sigma / (1 - xi) * max(alpha - 1, 0.1 * alpha)
        share = probability ** (1 / alpha)
        return math.log(alpha), math.log(scale * share), math.log(scale * (1 - share))
    reach = 1.05 * float(ordered[-1])  # an end point just beyond the largest excess, where the likelihood is finite
    if "xi" in fixed:
        sigma = max(sigma, -fixed["xi"] * reach)
    else:
        xi = max(xi, -fixed.get("sigma", sigma) / reach)
    return xi, math.log(sigma), math.log(1 / probability - 1)


def observed_chi(counts: LagCounts) -> float:
    """The share of exceedances that are joined by another at the shortest lag."""
    one, both = counts.one[0], counts.both[0]
    return float(both / max(both + one / 2, 1))


def alpha_start(counts: LagCounts) -> float:
    """log α: 0, unless the cap of about 2^−α on χ would then leave too little room."""
    return math.log(min(max(-math.log2(max(observed_chi(counts), 0.01)), 0.1), 1))


@functools.cache
def _candidates(dimension: int) -> Float[np.ndarray, "starts each dimension"]:
    """Free latent parameters to try, in groups that each yield one start."""
    if dimension == 1:
        return np.linspace(-8, 8, _CANDIDATES).reshape(1, -1, 1)
    points = np.random.default_rng(0).uniform(-4, 4, (_STARTS_FOR_SEVERAL_PARAMETERS * _CANDIDATES, dimension))
    return points[points[:, 0].argsort()].reshape(_STARTS_FOR_SEVERAL_PARAMETERS, -1, dimension)


def latent_starts(
    family: Family, start: Float[Array, " size"], held: Bool[Array, " size"], counts: LagCounts
) -> Float[Array, "starts size"]:
    """Copies of `start` with the latent parameters that best explain how often exceedances coincide."""
    lag, neither, one, both = counts
    if family.is_built_in and (family.latent.is_weighted or family.latent.depends_on_level):
        # Their likelihood has one hill, and χ at the shortest lag is about exp(−2ρ·lag). 0.7 is a smoothness of 4/3.
        log_rho = jnp.log(-jnp.log((both[0] + 0.5) / (both[0] + one[0] / 2 + 1)) / (2 * lag[0]))
        guesses = [{"rho": log_rho, "smoothness": 0.7}.get(block.name, 0.0) for block in family.latent_blocks]
        return jnp.where(held, start, start.at[family.latent_start :].set(jnp.array(guesses)))[None]
    p = jnp.clip((one.sum() / 2 + both.sum()) / counts.pairs.sum(), 1e-9, 1 - 1e-9)
    alpha = family.model_at(start).alpha
    depth = -jnp.log(p) / alpha

    def fitness(free: Array) -> Array:
        log_r = family.latent_at(free).log_autocorrelation(lag)
        joint = p**2 * jnp.exp(family.pair_law(log_r, alpha).log_survival_ratio(depth, depth))
        value = jnp.sum(both * jnp.log(joint) + one * jnp.log(p - joint) + neither * jnp.log1p(joint - 2 * p))
        # Near r = 0 and r = 1 the likelihood is flat, and a solver that started there would stay.
        return jnp.where((log_r[0] > math.log(0.02)) & (log_r[0] < -1e-4) & jnp.isfinite(value), value, -jnp.inf)

    grid = _candidates(family.size - family.latent_start)
    padded = np.pad(grid, ((0, 0), (0, 0), (family.latent_start, 0)))
    candidates = jnp.where(held | (np.arange(family.size) < family.latent_start), start, padded)
    best = jnp.argmax(jax.vmap(jax.vmap(fitness))(candidates), axis=1)
    return candidates[np.arange(len(grid)), best]


def rarity_start(rows: Float[np.ndarray, "n width"], exceeds: Bool[np.ndarray, " n"]) -> Float[np.ndarray, " width"]:
    """Coefficients of log κ from a few steps of logistic regression, since P(X > 0) = 1/(1 + κ)."""
    coefficients = np.zeros(rows.shape[1])
    coefficients[0] = math.log(1 / exceeds.mean() - 1)
    for _ in range(5):
        chance = 1 / (1 + np.exp(np.clip(rows @ coefficients, -30, 30)))
        information = (rows.T * (chance * (1 - chance))) @ rows + np.eye(len(coefficients))
        step = np.linalg.solve(information, (chance - exceeds) @ rows)
        coefficients += step / max(np.abs(step).max(), 1)
    return coefficients

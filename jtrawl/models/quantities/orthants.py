"""Joint probabilities of a Gaussian process at a few times, by the sequential method of Genz (1992).

Each value is drawn within its bounds, given the earlier ones, from a fixed set of points. So the results are the
same from run to run, and smooth in the parameters.
"""

import functools
import itertools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jtrawl.latent import normal

PerTime = Float[Array, " k"]

# What is known of a value, in the order that makes the weights vary least.
EQUAL, ABOVE, BELOW, EITHER, MISSING = range(5)
_POINTS = 2**14  # a spell that ends once in thirty steps is then seen to end five hundred times


@functools.cache
def even_points(dimensions: int, count: int) -> Float[np.ndarray, "dimensions count"]:
    """Richtmyer's points i·√prime mod 1, moved by their ranks so that each coordinate is evenly spread."""
    primes = (k for k in itertools.count(2) if all(k % d for d in range(2, math.isqrt(k) + 1)))
    steps = np.sqrt(list(itertools.islice(primes, dimensions - 1)))
    fractions = np.vstack([np.arange(count), np.outer(steps, np.arange(1, count + 1)) % 1])
    return (fractions.argsort(axis=1).argsort(axis=1) + 0.5) / count


class Walk(NamedTuple):
    log_weights: Float[Array, " points"]  # their exponentials sum to the probability, or density, of what is known
    above: Bool[Array, "k points"]
    last_mean: Float[Array, " points"]  # of the last value, given the others
    last_spread: Float[Array, ""]


def walk(correlation: Float[Array, "k k"], scores: PerTime, known: Int[Array, " k"]) -> Walk:
    """Draw the values in turn. A density is relative to that of independent values."""
    k, limits = len(scores), jnp.finfo(scores.dtype)
    present = (known != MISSING) & (known != MISSING)[:, None]
    root = jnp.linalg.cholesky(jnp.where(jnp.eye(k, dtype=bool), 1 + 8 * k * limits.eps, correlation * present))

    def step(noise: Array, inputs: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        i, uniform = inputs
        bound = (scores[i] - jnp.matmul(root[i], noise, precision="highest")) / root[i, i]
        # A value that may fall on either side picks one by chances that are held constant, and its weight corrects.
        chance = jax.lax.stop_gradient(jnp.exp(normal.log_tail(bound)))
        chance = jnp.where(known[i] == EITHER, chance, known[i] == ABOVE)
        above = uniform < chance
        side, picked = jnp.where(above, 1, -1), jnp.where(above, chance, 1 - chance)
        log_side = normal.log_tail(side * bound)
        within = jnp.clip(jnp.where(above, uniform, 1 - uniform) / picked, limits.tiny, 1 - limits.eps)
        drawn = jnp.where(known[i] == EQUAL, bound, side * normal.score(-log_side - jnp.log(within)))
        log_density = (scores[i] ** 2 - bound**2) / 2 - jnp.log(root[i, i])
        log_weight = jnp.where(known[i] == EQUAL, log_density, log_side - jnp.log(picked))
        return noise.at[i].set(drawn), (jnp.where(known[i] == MISSING, 0, log_weight), above)

    inputs = jnp.arange(k), jnp.asarray(even_points(k, _POINTS), scores.dtype)
    noise, by_time = jax.lax.scan(step, jnp.zeros((k, _POINTS), scores.dtype), inputs)
    log_weights, above = by_time
    last_mean = jnp.matmul(root[-1, :-1], noise[:-1], precision="highest")
    return Walk(log_weights.sum(axis=0) - math.log(_POINTS), above, last_mean, root[-1, -1])

"""The law of two excesses: its density in four cases, and the probability of rounded values.

Each member has its own margin.
"""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jtrawl.latent.pair_laws import PairLaw
from jtrawl.models.margin import Margin

Values = Float[Array, "*shape"]
# A cell that is this wide on the scale of the hazard holds all of the tail, to rounding error.
_OPEN_ENDED = 50.0


def log_zeros_ratio(law: PairLaw, w1: Values, w2: Values) -> Values:
    """log P(both zero) less its value under independence; w₁ and w₂ are the depths of κ."""
    odds1, odds2 = (jnp.exp(-law.alpha * w) / -jnp.expm1(-law.alpha * w) for w in (w1, w2))
    return jnp.log1p(odds1 * (odds2 * jnp.expm1(law.log_survival_ratio(w1, w2))))


def pair_log_density(
    law: PairLaw, first: Margin, second: Margin, x: Float[ArrayLike, "*shape"], y: Float[ArrayLike, "*shape"]
) -> Values:
    """log f(x, y) with respect to an atom at zero plus length; −inf outside the support."""
    inside1, inside2 = first.supports(x), second.supports(y)
    # Entries outside the support are evaluated at zero, so that they cannot leak NaN into a gradient.
    hazard1, hazard2 = first.hazard(jnp.where(inside1, x, 0)), second.hazard(jnp.where(inside2, y, 0))
    floor1, floor2 = -first.log_probability / law.alpha, -second.log_probability / law.alpha
    w1, w2 = floor1 + hazard1 / law.alpha, floor2 + hazard2 / law.alpha
    log_f1, log_f2 = first.log_density_at_hazard(hazard1), second.log_density_at_hazard(hazard2)

    neither = first.log_zero_probability() + second.log_zero_probability() + log_zeros_ratio(law, floor1, floor2)
    only_first = log_f1 + law.log_second_below(w1, floor2)
    only_second = log_f2 + law.log_first_below(floor1, w2)
    both = log_f1 + log_f2 + law.log_density_ratio(w1, w2)

    x, y = jnp.asarray(x), jnp.asarray(y)
    value = jnp.where(x > 0, jnp.where(y > 0, both, only_first), jnp.where(y > 0, only_second, neither))
    return jnp.where(jnp.isnan(x) | jnp.isnan(y), jnp.nan, jnp.where(inside1 & inside2, value, -jnp.inf))


def cell(margin: Margin, alpha: Float[ArrayLike, ""], x: Values, resolution: Values) -> tuple[Values, Values]:
    """The depth at which the values recorded as x begin, and how far they reach.

    A positive x stands for x ± resolution/2, zero for no exceedance, and a negative x for −x − resolution/2 or more.
    """
    low = jnp.maximum(jnp.abs(x) - resolution / 2, 0)
    # Beyond `low` the tail is again generalised Pareto, which gives the width without a difference.
    beyond = margin._replace(sigma=margin.sigma + margin.xi * low)
    closed = (x > 0) & beyond.supports(resolution)
    width = jnp.where(closed, beyond.hazard(jnp.where(closed, resolution, 0)), _OPEN_ENDED)
    start = jnp.where(x == 0, 0, margin.hazard(low) - margin.log_probability)
    return start / alpha, jnp.where(x == 0, -margin.log_probability, width) / alpha


def pair_log_probability(
    law: PairLaw, first: Margin, second: Margin, x: Values, y: Values, resolution: Values
) -> Values:
    """The log probability of two recorded excesses, as `cell` reads them; −inf outside the support."""
    inside1, inside2 = (m.supports(jnp.maximum(jnp.abs(v) - resolution / 2, 0)) for m, v in ((first, x), (second, y)))
    cell1 = cell(first, law.alpha, jnp.where(inside1, x, 0), resolution)
    cell2 = cell(second, law.alpha, jnp.where(inside2, y, 0), resolution)
    value = jnp.where(inside1 & inside2, law.log_rectangle(*cell1, *cell2), -jnp.inf)
    return jnp.where(jnp.isnan(x) | jnp.isnan(y), jnp.nan, value)

"""The density of two excesses in its four cases. Each member has its own margin."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jtrawl.latent.pair_laws import PairLaw
from jtrawl.models.margin import Margin

Values = Float[Array, "*shape"]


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

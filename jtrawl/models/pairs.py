"""The law of two excesses: its density in four cases, and the probability of rounded values.

Each member has its own margin.
"""

from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from jtrawl.latent.pair_laws import PairLaw
from jtrawl.models.depths import depth_of
from jtrawl.models.margin import Margin
from jtrawl.models.parts import Parts

Values = Float[Array, "*shape"]
Term = TypeVar("Term")
# A cell that is this wide on the scale of the hazard holds all of the tail, to rounding error.
_OPEN_ENDED = 50.0


def log_zeros_ratio(law: PairLaw, w1: Values, w2: Values) -> Values:
    """log P(both zero) less its value under independence; w₁ and w₂ are the depths of κ."""
    odds1, odds2 = (jnp.exp(-law.alpha * w) / -jnp.expm1(-law.alpha * w) for w in (w1, w2))
    return jnp.log1p(odds1 * (odds2 * jnp.expm1(law.log_survival_ratio(w1, w2))))


def member(margin: Margin, alpha: Float[ArrayLike, ""], x: Values | None) -> tuple[Values, Values]:
    """The depth and the marginal log density of an excess x, or of a zero if x is None."""
    if x is None:
        return -margin.log_probability / alpha, margin.log_zero_probability()
    hazard = margin.hazard(x)
    return (hazard - margin.log_probability) / alpha, margin.log_density_at_hazard(hazard)


class Case(NamedTuple):
    """Which members of a pair are exceedances. Its log density is `dependence` plus the `margins`."""

    first: bool
    second: bool

    def dependence(self, law: PairLaw, w1: Values, w2: Values) -> Values:
        if self.first:
            return law.log_density_ratio(w1, w2) if self.second else law.log_second_below(w1, w2)
        return law.log_first_below(w1, w2) if self.second else log_zeros_ratio(law, w1, w2)

    def margins(self, log_f1: Term, log_f2: Term) -> list[Term]:
        """Beside an excess, the probability of a zero is all in the dependence."""
        return [log_f1, log_f2] if self.first == self.second else [log_f1 if self.first else log_f2]


CASES = (Case(False, False), Case(True, False), Case(False, True), Case(True, True))


def pair_log_density(
    law: PairLaw, first: Margin, second: Margin, x: Float[ArrayLike, "*shape"], y: Float[ArrayLike, "*shape"]
) -> Values:
    """log f(x, y) with respect to an atom at zero plus length; −inf outside the support."""
    x, y, inside1, inside2 = jnp.asarray(x), jnp.asarray(y), first.supports(x), second.supports(y)
    # Entries outside the support are evaluated at zero, so that they cannot leak NaN into a gradient.
    ones = member(first, law.alpha, None), member(first, law.alpha, jnp.where(inside1, x, 0))
    others = member(second, law.alpha, None), member(second, law.alpha, jnp.where(inside2, y, 0))
    value = jnp.zeros(())
    for case in CASES:
        (w1, log_f1), (w2, log_f2) = ones[case.first], others[case.second]
        log_f = sum(case.margins(log_f1, log_f2), case.dependence(law, w1, w2))
        value = jnp.where(((x > 0) == case.first) & ((y > 0) == case.second), log_f, value)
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


def log_joined(model: Parts, level: Values, lag: Values, joined: Bool[Array, "*shape"]) -> Values:
    """log P(both members pass a level, or only one if not `joined` | either does).

    The margin's parameters may have a first axis for the two members.
    """
    depths = jnp.where(
        model.margin.supports(level), depth_of(model.margin, model.alpha, level), _OPEN_ENDED / model.alpha
    )
    w1, w2 = jnp.broadcast_to(depths, (2, *level.shape))
    # The pair's level is as rare as the mean of its members' chances, so one that cannot pass it does not count.
    log_sum = jnp.logaddexp(-model.alpha * w1, -model.alpha * w2)
    law = model.at((np.log(2) - log_sum) / model.alpha).law_at(lag)
    log_share = law.log_survival_ratio(w1, w2) - model.alpha * (w1 + w2) - log_sum
    share = jnp.exp(log_share)
    return jnp.where(joined, log_share, jnp.log1p(-2 * share)) - jnp.log1p(-share)

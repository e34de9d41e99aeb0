"""Excess levels on the latent scale, where P(X > x) = exp(−αw) = (1 + u)^−α for the depth w and the argument u."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks
from jtrawl.latent.pair_laws import PairLaw
from jtrawl.models.margin import Margin
from jtrawl.models.parts import Parts

Values = Float[Array, "*shape"]


def margin_shapes(model: Parts) -> set[tuple[int, ...]]:
    """The shapes of those marginal parameters that are arrays."""
    return {value.shape for value in model.margin} - {()}


def require_margin_for(model: Parts, n_times: int) -> None:
    """Refuse marginal parameters that are neither numbers nor arrays with one entry a time."""
    if np.ndim(model.alpha) or np.ndim(model.beta):
        raise JtrawlError("alpha and beta must be single numbers: use jax.vmap for a batch of models.")
    if wrong := margin_shapes(model) - {(n_times,)}:
        raise JtrawlError(
            f"The margin has parameters of shape {min(wrong)}, but there are {n_times} times. "
            "Give each of them as one number, or as one entry a time."
        )


def require_stationary(model: Parts, quantity: str) -> None:
    if margin_shapes(model):
        raise JtrawlError(
            f"{quantity} needs a margin that does not change. Build a model with the parameters of one time, "
            "or use jax.vmap over the times."
        )


def excess_levels(excess: Any) -> Any:
    return checks.numbers("excess", excess, "at least 0 (the level minus the threshold)", lambda x: x >= 0)


def depth_of(margin: Margin, alpha: Float[ArrayLike, ""], excess: Values) -> Values:
    """The depth of an excess. Outside the support it is that of zero, a finite stand-in for the caller to mask."""
    return (margin.hazard(jnp.where(margin.supports(excess), excess, 0)) - margin.log_probability) / alpha


def deepest() -> float:
    """The greatest depth at which sums of arguments u cannot overflow."""
    return float(np.log(jnp.finfo(jnp.result_type(float)).max)) - 10


def pair_law_at(model: Parts, lag: Values) -> PairLaw:
    """The law of two latent values. A correlation that would underflow is kept just above that."""
    return model.pair_law(jnp.maximum(model.latent.log_autocorrelation(lag), -deepest()), model.alpha)


def log_complement(log_p: Values) -> Values:
    """log(1 − p)."""
    return Margin(log_p, log_p, log_p).log_zero_probability()

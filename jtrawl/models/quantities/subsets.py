"""Inclusion–exclusion over subsets of times, with a watch on the digits that it cancels."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from jtrawl.errors import JtrawlError
from jtrawl.latent.checks import is_traced

Values = Float[Array, "*shape"]


def subsets(k: int) -> Bool[np.ndarray, "2**k k"]:
    """Row s marks the bits of s."""
    return (np.arange(2**k)[:, None] >> np.arange(k)) & 1 == 1


def signed_sum(
    weights: Float[ArrayLike, "*rows terms"], log_terms: Float[Array, " terms"], log_unit: Float[Array, ""]
) -> tuple[Values, Values]:
    """Σ weight·exp(log term − log unit), and an estimate of the worst rounding error in it."""
    terms = weights * jnp.exp(log_terms - log_unit)
    amplified = jnp.where(terms == 0, 0, jnp.abs(terms) * (1 + jnp.abs(log_terms)))
    return terms.sum(axis=-1), jnp.finfo(terms.dtype).eps * amplified.sum(axis=-1)


def unless_cancelled(value: Values, relative_error: Values) -> Values:
    """NaN in place of a value that rounding may have spoilt, for `reliable` to report."""
    tolerance = 1e-6 if value.dtype == jnp.float64 else 1e-2
    return jnp.where((relative_error >= 0) & (relative_error < tolerance), value, jnp.nan)


def reliable(value: Values, quantity: str, remedy: str) -> Values:
    if not is_traced(value) and np.isnan(value).any():
        wider = "" if value.dtype == jnp.float64 else ", or compute in float64 with jax.enable_x64(True)"
        raise JtrawlError(
            f"{quantity} cannot be computed accurately in {value.dtype} here: its terms cancel or overflow, as they "
            f"do when nearly every step exceeds or the level is far out in the tail. {remedy}{wider}."
        )
    return value

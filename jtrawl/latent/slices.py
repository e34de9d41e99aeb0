"""The slice partition of a monotone trawl at sorted times, and the transforms that are sums over it."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float, Inexact

Values = Float[Array, "*shape"]
LogAutocorrelation = Callable[[Values], Values]


def share_lost(log_r: LogAutocorrelation, lag: Values, gap: Values) -> Values:
    """r(lag) − r(lag + gap), accurate also when the two are close."""
    near = log_r(lag)
    overlaps = near > -jnp.inf
    drop = log_r(lag + gap) - jnp.where(overlaps, near, 0)
    if drop.dtype != jnp.float64:
        # Far out, float32 cannot tell lag + gap from lag, and the midpoint rule is the more accurate.
        far = gap < 1e-3 * lag
        middle = jnp.where(far, lag + gap / 2, 1)
        drop = jnp.where(far, jax.jvp(log_r, (middle,), (jnp.ones_like(middle),))[1] * gap, drop)
    return jnp.where(overlaps, -jnp.exp(near) * jnp.expm1(drop), 0)


def slice_shares(log_r: LogAutocorrelation, times: Float[Array, " k"]) -> Float[Array, "k k"]:
    """Entry (i, j) is the share of a trawl set's area that lies in exactly the sets i..j; zero for i > j."""
    ordered = jnp.triu(jnp.ones((times.size, times.size), bool))
    lags = jnp.where(ordered, times - times[:, None], 1)
    later = share_lost(log_r, lags[1:], jnp.diff(times)[:, None])
    alive = jnp.concatenate([jnp.exp(log_r(lags[:1])), later])
    return jnp.where(ordered, alive - jnp.pad(alive[:, 1:], ((0, 0), (0, 1))), 0)


def _slice_sums(u: Inexact[Array, " k"]) -> Inexact[Array, "k k"]:
    """uᵢ + … + uⱼ, each summed afresh: a difference of running sums would lose a small u beside a large one."""
    upper = jnp.triu(jnp.ones((u.size, u.size), u.dtype))
    # The product is the faster for the short windows that are evaluated by the thousand.
    return jnp.matmul(upper * u, upper, precision="highest") if u.size <= 32 else jnp.cumsum(upper * u, axis=1)


def log_transform(shares: Float[Array, "k k"], u: Inexact[Array, " k"]) -> Inexact[Array, ""]:
    """−Σ mᵢⱼ log(1 + uᵢ + … + uⱼ)."""
    return -jnp.sum(shares * jnp.log1p(_slice_sums(u)))


def tilted_cumulant(shares: Float[Array, "k k"], u: Float[Array, " k"], members: Bool[Array, " k"]) -> Float[Array, ""]:
    """A sum over the slices that all members share; see `LatentProcess.tilted_cumulant`."""
    order, index = members.sum(), jnp.arange(u.size)
    covers = (index[:, None] <= members.argmax()) & (index >= u.size - 1 - members[::-1].argmax())
    log_terms = jnp.sum(members * jnp.log1p(u)) - order * jnp.log1p(_slice_sums(u)) + gammaln(order * 1.0)
    return jnp.sum(shares * jnp.exp(jnp.where(covers, log_terms, -jnp.inf)))

"""The pairwise log-likelihood of any model, from an array of excesses."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks
from jtrawl.likelihood.pair_table import bucket
from jtrawl.limits import MAX_LAG, short_list
from jtrawl.models.base import Model
from jtrawl.models.depths import margin_shapes, require_margin_for
from jtrawl.models.margin import Margin
from jtrawl.models.pairs import log_zeros_ratio, pair_log_density, pair_log_probability
from jtrawl.models.parts import Parts
from jtrawl.pure.counting import ByTime, Pairs, list_pairs
from jtrawl.series.record import index_axis
from jtrawl.series.values import is_instance

_SMALLEST_CAPACITY = 64
_HARMLESS = (0.0, 1.0, -1.0)  # a margin


def series(name: str, values: Any) -> ByTime:
    """One series as a floating array, in which NaN is allowed."""
    index = values.index if is_instance(values, "pandas", "Series") else None
    values = np.ma.filled(values.astype(float), np.nan) if isinstance(values, np.ma.MaskedArray) else values
    values = checks.numbers(name, values, holds=np.isreal)
    if values.ndim != 1 or values.size < 2:
        raise JtrawlError(f"{name} must be one series, not an array of shape {values.shape}. Use jax.vmap for a batch.")
    if index is not None:
        axis, rows = index_axis(index, len(values)), np.arange(len(values), dtype=float)
        if axis.times is not None or not np.array_equal(axis.place(rows), rows):
            raise JtrawlError(
                f"The index of {name} has gaps or is out of order, and here each row is taken as one step. Fill the "
                "gaps with NaN, as with .asfreq('D'), or use jt.fit."
            )
    return values  # type: ignore[no-any-return]


def weights_for(weights: Any, n: int) -> ByTime | None:
    if weights is None:
        return None
    weights = checks.numbers("weights", weights, "finite and not negative", lambda w: (w >= 0) & (w < np.inf))
    return checks.one_a_time("weights", weights, n)  # type: ignore[no-any-return]


def loglik(
    model: Model,
    excesses: Float[ArrayLike, " n"],
    lags: Sequence[int] = (1, 2, 3, 4),
    *,
    weights: Float[ArrayLike, " n"] | None = None,
    by_time: bool = False,
    capacity: int | None = None,
) -> Float[Array, "*n"]:
    """The sum of the log densities of all pairs at these lags; −inf if an excess lies outside the support.

    It works under `jit`, `vmap`, `grad` and `hessian`, and follows the caller's precision.

    Args:
        model: Any model. Its marginal parameters may hold one value a time.
        excesses: At equal steps: the distance beyond the threshold, zero for no exceedance and NaN if missing.
        lags: The lags at which values form pairs. They must be known numbers, not traced ones.
        weights: One for each time. A pair has the product of its two, so a weight of zero drops a time.
        by_time: If true, the result has the sum over the pairs that start at each time, as `sandwich` needs.
        capacity: The most exceedances that traced excesses may hold, which makes the cost follow that number rather
            than the length. With more, the result is NaN. Known excesses need none.

    Returns:
        A scalar or, with `by_time`, one term for each time.

    Example:
        >>> model = jt.TransformedModel(xi=0.1, sigma=5.0, kappa=20.0, latent=jt.ExponentialTrawl(0.5))
        >>> round(float(jt.loglik(model, np.array([0, 3.0, 1.0, 0, 0]), lags=[1])), 2)
        -19.58
    """
    if not isinstance(model, Model):
        raise JtrawlError(f"model must be a model such as jt.TransformedModel(...) or fit.model, not {model!r:.80}.")
    lags = short_list("lags", lags, MAX_LAG) if isinstance(lags, Iterable) else lags
    if not isinstance(lags, Iterable) or not (lags := tuple(sorted({checks.count("lags", lag) for lag in lags}))):
        raise JtrawlError(f"lags must list at least one lag, such as (1, 2, 3, 4), not {lags!r}.")
    excesses, parts = series("excesses", excesses), model._parts
    require_margin_for(parts, len(excesses))
    capacity = capacity if capacity is None else checks.count("capacity", capacity)
    if not checks.is_traced(excesses):
        rule = "zero or more, such as maximum(values - threshold, 0)"
        checks.numbers("excesses", excesses, rule, lambda x: ~(x < 0))
        capacity = bucket(int(np.count_nonzero(excesses > 0)), _SMALLEST_CAPACITY)
    # Each listed exceedance brings two pairs a lag, so a long list is slower than taking every pair.
    capacity = None if capacity is None or 2 * capacity >= len(excesses) else capacity
    weights = weights_for(weights, len(excesses))
    # Known data are paired at once, even under a trace, so that a sampler does not pair them at every step.
    with jax.ensure_compile_time_eval():
        pairs = list_pairs(excesses, weights, lags, capacity, 1 if by_time or margin_shapes(parts) else len(excesses))
    return sum_over_pairs(parts, pairs, lags, by_time)  # type: ignore[no-any-return]


def _at(values: Array, times: Int[Array, "..."]) -> Array:
    return values[jnp.clip(times, 0, len(values) - 1)] if values.ndim else values


@functools.partial(jax.jit, static_argnums=(2, 3))
def sum_over_pairs(
    model: Parts, pairs: Pairs, lags: tuple[int, ...], by_time: bool, recording: Array | None = None
) -> Float[Array, "*n"]:
    """`recording` is as in `PairTable`."""
    n, lag = len(pairs.observed), np.array(lags)[:, None]
    law = model.at_threshold().law_at(jnp.asarray(lag, dtype=float))
    # Where the value is missing the margin may be too, as a covariate often is.
    margin = [jnp.where(pairs.observed, a, b) if a.ndim else a for a, b in zip(model.margin, _HARMLESS, strict=True)]

    def margins(first: Int[Array, "..."]) -> tuple[Margin, Margin]:
        one, other = (Margin(*(_at(part, times) for part in margin)) for times in (first, first + lag))
        return one, other

    if recording is None:
        terms = pairs.weights * pair_log_density(law, *margins(pairs.first), pairs.x, pairs.y)
    else:
        resolution, log_unit = recording
        units = jnp.where(pairs.x > 0, log_unit, 0) + jnp.where(pairs.y > 0, log_unit, 0)
        terms = pairs.weights * (pair_log_probability(law, *margins(pairs.first), pairs.x, pairs.y, resolution) - units)
    if pairs.of_zeros is None:
        return terms.sum(axis=0 if by_time else None)
    one, other = margins(jnp.arange(n)[None])
    floors = -one.log_probability / model.alpha, -other.log_probability / model.alpha
    zeros = pairs.of_zeros * (one.log_zero_probability() + other.log_zero_probability() + log_zeros_ratio(law, *floors))
    return zeros.sum(axis=0).at[pairs.first].add(terms) if by_time else zeros.sum() + terms.sum()

"""Runs and clusters of exceedances of one level on consecutive steps."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks
from jtrawl.models.depths import deepest, depth_of, excess_levels, require_stationary
from jtrawl.models.parts import Parts
from jtrawl.models.quantities.subsets import reliable, signed_sum, subsets, unless_cancelled

Values = Float[Array, "*shape"]
Scalar = Float[Array, ""]

LONGEST_SPAN = 18  # the sums then have 2¹⁷ terms, which may cancel five digits
_SUBSETS_AT_ONCE = 1024  # this bounds the memory of a gradient


class ClusterLaw(NamedTuple):
    """The clusters that last at most `longest` steps; entry i of an array is the probability of the value i + 1."""

    size: Float[Array, "*shape longest"]
    duration: Float[Array, "*shape longest"]
    beyond: Float[Array, "*shape"]
    """The probability of a longer cluster, which is missing from both arrays."""
    mean_size: Float[Array, "*shape"]
    """The mean number of exceedances of all clusters, however long."""


def consecutive_probability(model: Parts, excess: Any, k: int) -> Values:
    require_stationary(model, "The probability of consecutive exceedances")
    return _consecutive_probability(model, excess_levels(excess), checks.count("k", k))


def extremal_index(model: Parts, excess: Any, run: int) -> Values:
    run = checks.count("run", run)
    if run >= LONGEST_SPAN:
        raise JtrawlError(f"run must be below {LONGEST_SPAN}, not {run}: the cost doubles with each step.")
    signs = (-1.0) ** subsets(run).sum(axis=1)
    index = _conditional_sums(model, reachable(model, excess), signs[None], subsets(run), 0)[..., 0]
    return reliable(index, "The extremal index", "Use a shorter run")


def cluster_law(model: Parts, excess: Any, run: int, longest: int) -> ClusterLaw:
    run, longest = checks.count("run", run), checks.count("longest", longest)
    if longest + 2 * run > LONGEST_SPAN:
        raise JtrawlError(
            f"longest + 2·run must be at most {LONGEST_SPAN}, not {longest + 2 * run}: the cost doubles with each "
            "step. Lower one of them, or count the clusters of a simulated path."
        )
    weights, others = _cluster_weights(run, longest), subsets(longest + 2 * run - 1)
    sums = _conditional_sums(model, reachable(model, excess), weights, others, run)
    sums = reliable(sums, "The law of a cluster", "Lower longest or run")
    shares = sums[..., 1:] / sums[..., :1]
    return ClusterLaw(shares[..., :longest], shares[..., longest:-1], shares[..., -1], 1 / sums[..., 0])


def reachable(model: Parts, excess: Any) -> Any:
    require_stationary(model, "A cluster's law")
    excess = excess_levels(excess)
    inside = _supports(model, excess)
    if not checks.is_traced(inside) and not np.all(inside):
        raise JtrawlError("excess is at or beyond the model's upper end point, so nothing exceeds it. Lower it.")
    return excess


@jax.jit
def _supports(model: Parts, excess: Values) -> Bool[Array, "*shape"]:
    return model.margin.supports(excess)


def _cluster_weights(run: int, longest: int) -> Int[np.ndarray, "events subsets"]:
    """Inclusion–exclusion weights of: a cluster starts; and has each size; and has each duration; and is longer."""
    after = subsets(longest - 1 + run)
    size, duration = np.ones((2, len(after)), int)
    for step in range(1, after.shape[1] + 1):
        joins = after[:, step - 1] & (step < duration + run)
        size, duration = size + joins, np.where(joins, step + 1, duration)
    values, ended = np.arange(1, longest + 1)[:, None], duration <= longest
    weights = np.vstack([size > 0, (size == values) & ended, duration == values, ~ended]).astype(np.int32)
    for bit in range(after.shape[1]):
        halves = weights.reshape(len(weights), -1, 2, 2**bit)
        halves[:, :, 1] -= halves[:, :, 0]
    quiet_before = (-1) ** subsets(run).sum(axis=1, dtype=np.int32)
    return (weights[:, :, None] * quiet_before).reshape(len(weights), -1)


@functools.partial(jax.jit, static_argnames="given")
def _conditional_sums(
    model: Parts, excess: Values, weights: Array, others: Bool[Array, "subsets steps"], given: int
) -> Float[Array, "*shape events"]:
    """Σ weight · P(a subset of the other steps exceeds | the step `given` does). Errors count against the first."""
    members = jnp.insert(others, given, True, axis=1)
    times = jnp.arange(members.shape[1], dtype=float)

    def at(depth: Scalar) -> Float[Array, " events"]:
        def log_laplace(marks: Bool[Array, " steps"]) -> Scalar:
            return model.at(depth).latent.unit_log_laplace(times, marks * jnp.expm1(depth))

        if len(members) <= _SUBSETS_AT_ONCE:
            log_terms = model.alpha * jax.vmap(log_laplace)(members)
        else:
            log_terms = model.alpha * jax.lax.map(jax.checkpoint(log_laplace), members, batch_size=_SUBSETS_AT_ONCE)
        sums, errors = signed_sum(weights, log_terms, log_terms[0])
        return unless_cancelled(jnp.maximum(sums, 0), errors.max() / sums[0])

    depths = jnp.minimum(depth_of(model.margin, model.alpha, excess), deepest())
    sums = jax.lax.map(at, depths.ravel()).reshape(*excess.shape, len(weights))
    return jnp.where(model.margin.supports(excess)[..., None], sums, jnp.nan)


@functools.partial(jax.jit, static_argnames="k")
def _consecutive_probability(model: Parts, excess: Values, k: int) -> Values:
    @jnp.vectorize
    def at(depth: Scalar) -> Scalar:
        u = jnp.full(k, jnp.expm1(jnp.minimum(depth, deepest())))
        return jnp.exp(model.alpha * model.at(depth).latent.unit_log_laplace(jnp.arange(k, dtype=float), u))

    value = at(depth_of(model.margin, model.alpha, excess)) * model.margin.supports(excess)
    return jnp.where(excess >= 0, value, jnp.nan)

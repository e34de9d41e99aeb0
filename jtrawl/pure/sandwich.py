"""The Godambe covariance for any pytree of parameters.

The rules for J are those of `likelihood.sandwich`, which a plain fit runs in NumPy. Here the window may be traced.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, Int, PyTree

from jtrawl.errors import JtrawlError
from jtrawl.latent import checks
from jtrawl.likelihood.sandwich import stride_for

Matrix = Float[Array, "size size"]
Totals = Float[Array, "size length"]


class Sandwich(NamedTuple):
    """What `sandwich` gives. The matrices follow the order of `jax.flatten_util.ravel_pytree(params)`."""

    stderr: PyTree
    """Standard errors in the shape of the parameters; NaN unless `valid`."""
    cov: Matrix
    """H⁻¹JH⁻¹; NaN unless `valid`."""
    information: Matrix
    """H, minus the Hessian."""
    variability: Matrix
    """J, the variance of the score."""
    bandwidth: Int[Array, ""]
    """The longest lag in J."""
    valid: Bool[Array, ""]
    """Whether H is positive definite, as it is at a maximum that determines every parameter."""


def by_stride(values: Float[Array, "*rows n"], stride: int) -> Float[Array, "*rows length"]:
    padded = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % stride)])
    return padded.reshape(*values.shape[:-1], -1, stride).sum(axis=-1)


def window_for(
    totals: Totals, used: Bool[Array, " size"], stride: int, reach: int, bandwidth: int | None
) -> Int[Array, ""]:
    """In strides."""
    if bandwidth is not None:
        return jnp.asarray(bandwidth + 1)
    length, variance = totals.shape[1], jnp.sum(totals**2, axis=1)
    used = used & (variance > 0)
    correlation = jnp.clip(jnp.sum(totals[:, 1:] * totals[:, :-1], axis=1) / jnp.where(used, variance, 1), 0, 0.995)
    roughness = jnp.sum((2 * correlation / (1 - correlation**2)) ** 2, where=used) / jnp.maximum(used.sum(), 1)
    rule = jnp.ceil(1.1447 * (length * roughness) ** (1 / 3)).astype(int)
    return jnp.clip(jnp.maximum(rule, -(-4 * reach // stride)), 1, max(length // 4, 1))


def bartlett(totals: Totals, window: Int[Array, ""], bandwidth: int | None) -> Matrix:
    longest = totals.shape[1] // 4 if bandwidth is None else bandwidth
    running = jnp.pad(jnp.cumsum(totals, axis=1), ((0, 0), (0, longest)), mode="edge")
    earlier = jnp.where(jnp.arange(running.shape[1])[None] >= window, jnp.roll(running, window, axis=1), 0)
    moving = running - earlier
    return jnp.matmul(moving, moving.T, precision="highest") / window


def derivatives_by_time(
    terms: Callable[[Float[Array, " size"]], Float[Array, " n"]], at: Float[Array, " size"], stride: int
) -> tuple[Matrix, Totals]:
    """H, and the scores summed over each stride."""
    return -jax.hessian(lambda at: terms(at).sum())(at), jax.jacfwd(lambda at: by_stride(terms(at), stride))(at).T


def between(inverse: Matrix, middle: Matrix) -> Matrix:
    # An accelerator's default product keeps only three digits.
    return jnp.einsum("ij,jk,lk->il", inverse, middle, inverse, precision="highest")


def sandwich(
    loglik_by_time: Callable[[Any], Float[Array, " n"]],
    params: PyTree,
    *,
    max_lag: int = 4,
    bandwidth: int | None = None,
) -> Sandwich:
    """Standard errors for your own parameters that allow for the overlap of the pairs and for dependence in time.

    It works under `jit` and `vmap`. If the parameters are not at a maximum that determines them all, as the weights
    of a neural network seldom are, `valid` is false and the errors are NaN.

    Args:
        loglik_by_time: A function of the parameters with one term a time, such as `loglik(..., by_time=True)`.
        params: The maximum, as any pytree. Its floating-point leaves are the parameters.
        max_lag: The longest lag of the pairs.
        bandwidth: The longest lag in the Bartlett estimate of the score's variance; by default from the data.
    """
    max_lag = checks.count("max_lag", max_lag)
    bandwidth = bandwidth if bandwidth is None else checks.count("bandwidth", bandwidth, 0)
    numbers, rest = eqx.partition(params, lambda leaf: isinstance(leaf, float) or eqx.is_inexact_array(leaf))
    at, unravel = ravel_pytree(numbers)
    if not at.size:
        raise JtrawlError("params holds no floating-point number. Write 1.0 rather than 1.")

    def terms(at: Float[Array, " size"]) -> Float[Array, " n"]:
        return loglik_by_time(eqx.combine(unravel(at), rest))

    shape: tuple[int, ...] = getattr(jax.eval_shape(terms, at), "shape", ())
    if len(shape) != 1:
        raise JtrawlError(
            f"loglik_by_time must give one term a time, not shape {shape}. With jt.loglik, set by_time=True."
        )
    if bandwidth is not None and bandwidth > shape[0] // 2:
        raise JtrawlError(f"bandwidth = {bandwidth} is more than half of the {shape[0]:,} times. Choose a smaller one.")
    stride = stride_for(shape[0], max_lag, bandwidth)

    @jax.jit
    def compute(at: Float[Array, " size"]) -> Sandwich:
        information, totals = derivatives_by_time(terms, at, stride)
        window = window_for(totals, jnp.ones(at.size, bool), stride, max_lag, bandwidth)
        variability = bartlett(totals, window, bandwidth)
        # At unit diagonal, the test of H does not depend on the units of the parameters.
        scale = jnp.outer(information.diagonal(), information.diagonal()) ** -0.5
        curved = jnp.linalg.eigvalsh(information * scale)[0] > 100 * at.size * jnp.finfo(at.dtype).eps
        valid = curved & jnp.isfinite(variability).all() & jnp.isfinite(terms(at).sum())
        cov = jnp.where(valid, between(jnp.linalg.inv(information * scale) * scale, variability), jnp.nan)
        return Sandwich(unravel(jnp.sqrt(cov.diagonal())), cov, information, variability, window * stride - 1, valid)

    return compute(at)  # type: ignore[no-any-return]

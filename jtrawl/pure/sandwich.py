"""The Godambe covariance for any pytree of parameters."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, Int, PyTree

from jtrawl.errors import JtrawlError
from jtrawl.fitting.pairing import check_bandwidth
from jtrawl.latent import checks
from jtrawl.likelihood.sandwich import bartlett, stride_for, window_for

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


def derivatives_by_time(
    terms: Callable[[Float[Array, " size"]], Float[Array, " n"]], at: Float[Array, " size"], stride: int
) -> tuple[Matrix, Totals]:
    """H, and the scores summed over each stride."""
    return -jax.hessian(lambda at: terms(at).sum())(at), jax.jacfwd(lambda at: by_stride(terms(at), stride))(at).T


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

    Returns:
        A `Sandwich`, whose `stderr` has the structure of `params`.

    Example:
        >>> values = np.random.default_rng(0).normal(size=10_000)
        >>> errors = jt.sandwich(lambda mean: -((values - mean) ** 2) / 2, values.mean())
        >>> round(float(errors.stderr), 3)
        0.01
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
    check_bandwidth(bandwidth, shape[0])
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
        inverse = jnp.linalg.inv(information * scale) * scale
        cov = jnp.where(valid, inverse @ variability @ inverse.T, jnp.nan)
        return Sandwich(unravel(jnp.sqrt(cov.diagonal())), cov, information, variability, window * stride - 1, valid)

    with jax.default_matmul_precision("highest"):  # an accelerator's default product keeps only three digits
        return compute(at)  # type: ignore[no-any-return]

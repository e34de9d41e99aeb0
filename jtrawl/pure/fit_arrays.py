"""A whole fit as a pure function of arrays."""

import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jtrawl.errors import JtrawlError
from jtrawl.fitting.settings import Settings, is_auto
from jtrawl.latent import checks
from jtrawl.likelihood.parameter_map import stationary_map
from jtrawl.models.base import Model
from jtrawl.option_groups import takes
from jtrawl.pure.implicit import inverse_where, solution
from jtrawl.pure.loglik import series, weights_for
from jtrawl.pure.sandwich import between
from jtrawl.pure.solution import OK, STATUSES, TOO_FEW, Data, Recipe

_SMALLEST_DEFAULT_CAPACITY = 1024


class ArrayFit(eqx.Module):
    """What `fit_arrays` gives: a pytree whose arrays gain leading axes under `vmap`."""

    estimates: Float[Array, "*batch parameters"]
    """The values of `params`, in the order of `labels`."""
    cov: Float[Array, "*batch parameters parameters"]
    """Their Godambe covariance, with NaN where the status says that none exists."""
    model: Model
    """The fitted model."""
    loglik: Float[Array, "*batch"]
    """The sum of the log pair densities."""
    converged: Bool[Array, "*batch"]
    """Whether the solver reached a maximum, perhaps on a boundary."""
    code: Int[Array, "*batch"]
    """The status as a number, for use under a trace: 0 is "ok", and the others follow in the order of `status`."""
    n_exceedances: Int[Array, "*batch"]
    bandwidth: Int[Array, "*batch"]
    labels: tuple[str, ...] = eqx.field(static=True)

    @property
    def params(self) -> dict[str, Float[Array, "*batch"]]:
        """The estimates, by name."""
        return {label: self.estimates[..., k] for k, label in enumerate(self.labels)}

    @property
    def stderr(self) -> dict[str, Float[Array, "*batch"]]:
        """Sandwich standard errors: zero for a fixed parameter, NaN where the status says that none exists."""
        return {label: jnp.sqrt(self.cov[..., k, k]) for k, label in enumerate(self.labels)}

    @property
    def status(self) -> Any:
        """A string, or a NumPy array of them for a batch. It cannot be read under a trace.

        "ok", "boundary" and "not_converged" are as in `fit`. With the other three the estimates are NaN:
        "too_few_exceedances" (under 10, or none in a pair), "over_capacity" (raise `capacity`) and "invalid_input"
        (an infinite excess, a bad weight, nothing but exceedances, or fixed values that the data rule out).
        """
        return np.array(STATUSES, dtype=object)[np.asarray(self.code)]

    def __repr__(self) -> str:
        if checks.is_traced(self) or not isinstance(self.code, jax.Array | np.ndarray | np.generic):
            return eqx.tree_pformat(self)
        if self.code.ndim:
            codes, counts = np.unique(self.code, return_counts=True)
            tally = ", ".join(f"{count:,} {STATUSES[code]}" for code, count in zip(codes, counts, strict=True))
            return f"ArrayFit(shape {self.code.shape}: {tally})"
        rows = zip(self.labels, np.asarray(self.estimates), np.sqrt(np.diag(self.cov)), strict=True)
        return f"ArrayFit({self.status}: {', '.join(f'{name}={x:.4g} ± {error:.2g}' for name, x, error in rows)})"


@takes(Settings, without=("formulas", "estimator", "optimizer", "resolution", "cap", "prior", "year_start"))
def fit_arrays(
    values: Float[ArrayLike, " n"],
    threshold: Float[ArrayLike, "*n"],
    *,
    weights: Float[ArrayLike, " n"] | None = None,
    capacity: int | None = None,
    **options: Any,
) -> ArrayFit:
    """The estimates and errors of `fit`, under `jit`, `vmap`, `shard_map` and `grad`, in the caller's precision.

    `shard_map` needs `check_vma=False`.

    A fit that fails raises nothing: see `converged` and `status`. The results are differentiable in the values, the
    threshold and the weights, with the set of exceedances and the bandwidth held as they are.

    Args:
        values: One series at equal steps, with NaN for a missing value.
        threshold: A number, or one for each time.
        weights: One for each time. A pair has the product of its two, so a weight of zero drops a time.
        capacity: The most exceedances to make room for; by default a fifth of the values, and at least 1,024. Part
            of the cost follows it. A series with more gets the status "over_capacity".
        max_lag: Values at most this many steps apart form a pair.
    """
    is_single = getattr(values, "dtype", None) == np.float32
    settings, values = Settings(**options), series("values", values)
    n, threshold = len(values), checks.numbers("threshold", threshold, holds=np.isreal)
    if is_single:  # there 20.1 is 20.1000004, which must not exceed a threshold of 20.1
        threshold = threshold.astype(np.float32).astype(threshold.dtype)
    if threshold.ndim:
        checks.one_a_time("threshold", threshold, n)
    if is_auto(settings.max_lag):
        raise JtrawlError("The lags set the shapes of arrays, so they cannot be 'auto'. Give lags=, such as fit.lags.")
    if settings.bandwidth is not None and settings.bandwidth > n // 2:
        raise JtrawlError(
            f"bandwidth = {settings.bandwidth} is more than half of the {n:,} times. Choose a smaller one."
        )
    capacity = max(n // 5, _SMALLEST_DEFAULT_CAPACITY) if capacity is None else checks.count("capacity", capacity)
    recipe = Recipe.of(settings, n, capacity)
    if recipe.latent_unknowns > len(recipe.lags):
        raise JtrawlError(
            f"The {recipe.family.latent_name} process has {recipe.latent_unknowns} free parameters, which "
            f"{len(recipe.lags)} lags cannot identify. Give more lags, or choose a simpler process."
        )
    latent = None if isinstance(settings.latent, str) else jnp.concatenate(recipe.family.latent_free(settings.latent))
    data = Data(values, threshold, weights_for(weights, n))
    _refuse_checked_shards(data)
    return _fit(recipe, data, latent)  # type: ignore[no-any-return]


def _refuse_checked_shards(data: Data) -> None:
    """JAX's check would have every loop of the solver declare over which devices its state varies."""
    for kind in (jax.typeof(leaf) for leaf in jax.tree.leaves(data) if checks.is_traced(leaf)):
        if kind.manual_axis_type.varying if hasattr(kind, "manual_axis_type") else getattr(kind, "vma", None):
            raise JtrawlError("To run fit_arrays under jax.shard_map, give shard_map the option check_vma=False.")


@functools.partial(jax.jit, static_argnums=0)
def _fit(recipe: Recipe, data: Data, latent: Float[Array, " latent"] | None) -> ArrayFit:
    found = solution(recipe, data, latent)
    family, parameter_map, fitted = recipe.family, stationary_map(recipe.family), found.code < TOO_FEW
    free = jnp.where(fitted, found.maximum.free, 0)
    inverse = inverse_where(found.active, found.maximum.information)
    spread = jnp.matmul(jax.jacfwd(parameter_map.values)(free), inverse, precision="highest")
    cov = between(spread, jnp.where(fitted, found.variability, 0))

    is_fixed = np.concatenate([np.resize(recipe.is_held[block.where], len(block.labels)) for block in family.blocks])
    known = found.has_errors & ((found.code == OK) | (np.arange(len(is_fixed)) < family.margin_size))
    cov = jnp.where((known[None] & known[:, None]) | (is_fixed[None] | is_fixed[:, None]), cov, jnp.nan)
    results = parameter_map.values(free), cov, family.model_at(free), found.maximum.loglik
    estimates, cov, model, loglik = jax.tree.map(lambda result: jnp.where(fitted, result, jnp.nan), results)
    bandwidth, labels = found.window * recipe.stride - 1, tuple(parameter_map.labels)
    return ArrayFit(estimates, cov, model, loglik, found.converged, found.code, found.n_exceedances, bandwidth, labels)

"""A whole fit as a pure function of arrays."""

import dataclasses
import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jtrawl.errors import JtrawlError
from jtrawl.fitting.estimate import inverse_where
from jtrawl.fitting.settings import Settings, is_auto
from jtrawl.fitting.status import where_known
from jtrawl.latent import checks
from jtrawl.likelihood.parameter_map import stationary_map
from jtrawl.models.base import Model
from jtrawl.option_groups import takes
from jtrawl.pure.implicit import one_at_a_time, solution
from jtrawl.pure.loglik import series, weights_for
from jtrawl.pure.recipe import Inputs, Recipe, first_prior, on_lattice
from jtrawl.pure.solution import STATUSES, Solution, Start

_SMALLEST_DEFAULT_CAPACITY = 1024
# Options that need the host to look at the record, and what to do instead.
_REFUSED = {
    "absent": "Fill the absent steps with a value that is no exceedance, as with .fillna(0), or use jt.fit.",
    "replicates": "Join the members end to end with max_lag NaNs between them if they are independent, or use jt.fit.",
}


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
    threshold: Float[Array, "*batch_and_n"]
    """The one that the model's excesses are measured from. A `resolution` moves it."""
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


@takes(Settings, without=("formulas", "estimator", "optimizer", "year_start"))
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
    threshold and the weights, with the set of exceedances and the bandwidth held as they are. With a `resolution` a
    small change leaves each value in its interval, so only the weights have derivatives other than zero.

    Args:
        values: One series at equal steps, with NaN for a missing value.
        threshold: A number, or one for each time.
        weights: One for each time. A pair has the product of its two, so a weight of zero drops a time.
        capacity: The most exceedances to make room for; by default a fifth of the values, and at least 1,024. Part
            of the cost follows it. A series with more gets the status "over_capacity".
        max_lag: Values at most this many steps apart form a pair.
        resolution: The step to which the values are rounded, as in `fit`, but not "auto".
        cap: The limit of the instrument, as in `fit`, but not "auto".
        absent: Refused. Fill the absent steps first.
        replicates: Refused. Use `fit`, or `jax.vmap` for a fit of each member.

    Returns:
        An `ArrayFit`.

    Example:
        >>> import jax
        >>> values = np.random.default_rng(0).exponential(size=(2, 3000))
        >>> fits = jax.vmap(lambda series: jt.fit_arrays(series, 2.0, prior={"xi": (0, 0.15)}))(values)
        >>> fits.params["sigma"].shape
        (2,)
    """
    is_single = getattr(values, "dtype", None) == np.float32
    settings, values = _checked(Settings(**options)), series("values", values)
    n, threshold = len(values), checks.numbers("threshold", threshold, holds=np.isreal)
    if is_single:  # there 20.1 is 20.1000004, which must not exceed a threshold of 20.1, and must reach a cap of 20.1
        threshold = threshold.astype(np.float32).astype(threshold.dtype)
        settings = dataclasses.replace(settings, cap=settings.cap and float(np.float32(settings.cap)))
    if threshold.ndim:
        checks.one_a_time("threshold", threshold, n)
    capacity = max(n // 5, _SMALLEST_DEFAULT_CAPACITY) if capacity is None else checks.count("capacity", capacity)
    recipe, weights = Recipe.of(settings, n, capacity), weights_for(weights, n)
    latent = None if isinstance(settings.latent, str) else jnp.concatenate(recipe.family.latent_free(settings.latent))
    _refuse_checked_shards(values, threshold, weights)
    with jax.default_matmul_precision("highest"):  # an accelerator's default product keeps only three digits
        return _fit(recipe, values, threshold, weights, latent)  # type: ignore[no-any-return]


def _checked(settings: Settings) -> Settings:
    for name, remedy in _REFUSED.items():
        if getattr(settings, name) is not None:
            raise JtrawlError(f"fit_arrays takes one plain series, so it cannot honour {name}=. {remedy}")
    for name, found in {"max_lag": "lags=fit.lags", "resolution": "fit.resolution", "cap": "fit.settings.cap"}.items():
        if is_auto(getattr(settings, name)):
            raise JtrawlError(f"{name} shapes the compiled program, so it cannot be 'auto'. Give {found} from jt.fit.")
    return settings


def _refuse_checked_shards(*data: Any) -> None:
    """JAX's check would have every loop of the solver declare over which devices its state varies."""
    for kind in (jax.typeof(leaf) for leaf in jax.tree.leaves(data) if checks.is_traced(leaf)):
        if kind.manual_axis_type.varying if hasattr(kind, "manual_axis_type") else getattr(kind, "vma", None):
            raise JtrawlError("To run fit_arrays under jax.shard_map, give shard_map the option check_vma=False.")


def _with_weighed_prior(recipe: Recipe, data: Inputs, latent: Array | None) -> tuple[Solution, Inputs]:
    """Two passes, as in `estimate_one`: the first shows the weight that the prior needs. A loop compiles them once."""

    def one_pass(carry: tuple[Any, Array], resumes: Array) -> tuple[tuple[Any, Array], tuple[Solution, Any]]:
        prior, earlier = carry
        found = solution(recipe, data._replace(prior=prior), Start(latent, earlier, resumes))
        information, variability = _matrices(found, prior)
        reweighed = prior.reweighed(inverse_where(found.active, information), information, variability)
        return (reweighed, jax.lax.stop_gradient(found.maximum.free)), (found, prior)

    first: tuple[Any, Array] = data.prior, jnp.zeros(recipe.family.size)
    _, passes = jax.lax.scan(one_pass, first, jnp.array([False, True]))
    found, prior = jax.tree.map(lambda both: both[-1], passes)
    return found, data._replace(prior=prior)


def _matrices(found: Solution, prior: Any) -> tuple[Array, Array]:
    """H and J with the prior's parts; zero for a failed fit, whose NaN would spread to derivatives."""
    variability = found.variability + (0 if prior is None else prior.variability)
    return jnp.where(found.has_estimates, found.maximum.information, 0), jnp.where(found.has_estimates, variability, 0)


@functools.partial(jax.jit, static_argnums=0)
def _fit(recipe: Recipe, values: Array, threshold: Array, weights: Array | None, latent: Array | None) -> ArrayFit:
    own = jnp.where(jnp.isnan(values), 0, 1.0 if weights is None else weights)
    if recipe.resolution is not None:
        counted = jax.lax.stop_gradient((jnp.where(own != 0, values, jnp.nan), threshold))
        threshold = one_at_a_time(functools.partial(on_lattice, recipe))(*counted)
    # The solver's tolerances are in units of log-likelihood, so it needs weights of about one.
    observed = jnp.count_nonzero(own)
    unit = 1.0 if weights is None else jnp.where(observed > 0, abs(own).sum() / jnp.maximum(observed, 1), 1)
    data = Inputs(values, threshold, own / unit, first_prior(recipe, own))
    if data.prior is None:
        found = solution(recipe, data, Start(latent))
    else:
        found, data = _with_weighed_prior(recipe, data, latent)

    family, parameter_map, verdict = recipe.family, stationary_map(recipe.family), found.verdict
    free, (information, variability) = (
        jnp.where(found.has_estimates, found.maximum.free, 0),
        _matrices(found, data.prior),
    )
    spread = jax.jacfwd(parameter_map.values)(free) @ inverse_where(found.active, information)
    is_fixed = np.concatenate([np.resize(recipe.is_held[block.where], len(block.labels)) for block in family.blocks])
    cov = where_known(
        spread @ variability @ spread.T, verdict, np.arange(len(is_fixed)) >= family.margin_size, is_fixed
    )
    loglik = jnp.where(found.has_estimates, found.maximum.loglik, 0) + (
        0 if data.prior is None else data.prior.penalty(free)
    )
    results = parameter_map.values(free), cov, family.model_at(free), loglik * unit**2
    estimates, cov, model, loglik = jax.tree.map(
        lambda result: jnp.where(found.has_estimates, result, jnp.nan), results
    )
    bandwidth, labels = found.window * recipe.stride - 1, tuple(parameter_map.labels)
    return ArrayFit(
        estimates, cov, model, loglik, verdict.arrived, verdict.code, found.n_exceedances, bandwidth, threshold, labels
    )

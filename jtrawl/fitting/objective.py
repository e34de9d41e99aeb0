"""The pairwise log-likelihood as a plain JAX function, for other optimisers and for samplers."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jtrawl.errors import JtrawlError
from jtrawl.fitting.fit import sample_from
from jtrawl.fitting.pairing import pair_up
from jtrawl.fitting.settings import Settings
from jtrawl.likelihood.parameter_map import ParameterMap
from jtrawl.likelihood.starts import latent_starts
from jtrawl.models.base import Model
from jtrawl.numerics import compiled
from jtrawl.option_groups import takes


class PairwiseLikelihood(eqx.Module):
    """The log-likelihood of one series as a function of an unconstrained vector; see `pairwise_likelihood`.

    It is a pytree, works under `jit`, `vmap`, `grad` and `hessian`, and follows the caller's precision.
    """

    start: Float[Any, " size"]
    _table: Float[Any, "4 terms"]
    _rows: Float[Any, "2 terms margin_size"] | None
    _recording: Float[Any, " 2"] | None
    _parameter_map: ParameterMap = eqx.field(static=True)

    def __call__(self, free: Float[ArrayLike, " size"]) -> Float[Array, ""]:
        """The sum of the log pair densities; −inf if an excess lies outside the support."""
        return _loglik(self, self._checked(free))

    def params(self, free: Float[ArrayLike, " size"]) -> dict[str, Float[Array, ""]]:
        """The parameters by name, as in `Fit.params`."""
        return dict(zip(self._parameter_map.labels, self._parameter_map.values(self._checked(free)), strict=True))

    def model(self, free: Float[ArrayLike, " size"]) -> Model:
        """The model at `free`; with formulas, at the average covariates."""
        return self._parameter_map.family.model_at(self._checked(free))

    def _checked(self, free: Float[ArrayLike, " size"]) -> Float[Array, " size"]:
        vector = jnp.asarray(free) * 1.0
        if vector.shape != self.start.shape:
            raise JtrawlError(f"The argument must have the shape of `start`, {self.start.shape}, not {vector.shape}.")
        return vector


@jax.jit
def _loglik(likelihood: PairwiseLikelihood, free: Float[Array, " size"]) -> Float[Array, ""]:
    x, y, lag, count = likelihood._table
    rows = (None, None) if likelihood._rows is None else likelihood._rows
    first, second = (likelihood._parameter_map.family.model_at(free, member) for member in rows)
    if likelihood._recording is None:
        return count @ first.pair_log_density(x, y, lag, second)
    resolution, log_unit = likelihood._recording
    units = jnp.where(x > 0, log_unit, 0) + jnp.where(y > 0, log_unit, 0)
    return count @ (first.pair_log_probability(x, y, lag, resolution, second) - units)


@takes(Settings, without=("fixed", "prior", "bandwidth", "estimator", "optimizer", "max_steps", "year_start"))
def pairwise_likelihood(
    data: Any,
    threshold: Any = None,
    *,
    quantile: float | None = None,
    times: Any = None,
    covariates: Any = None,
    **options: Any,
) -> PairwiseLikelihood:
    """The objective that `fit` maximises, for an optimiser or a sampler of your own.

    A pairwise likelihood counts each value several times, so a sampler must temper it to get honest spread.

    Args:
        data: An array, a list or a pandas Series. NaN is missing.
        threshold: A number in the data's units, or a Series for one that varies.
        quantile: Instead of `threshold`, a quantile of the values.
        times: The time of each value, as dates or in steps.
        covariates: A DataFrame with the other columns that the formulas name.

    Returns:
        A `PairwiseLikelihood`, which is a function of the unconstrained parameters. Its `start` comes from the data.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> jt.pairwise_likelihood(rain, 20).start.shape
        (4,)
    """
    settings = Settings(**options)
    pairing = pair_up(sample_from(data, times, settings, threshold, quantile, covariates), settings)
    pairing.family.require_pair_density("pairwise_likelihood")
    terms, box = pairing.problem.terms, pairing.problem.box
    start = box.start
    if isinstance(settings.latent, str):
        start = compiled.fetch(latent_starts, (pairing.family,), start, box.held, pairing.problem.counts)[0]
    counted = terms.tallies > 0
    rows = None if terms.design is None or terms.rows is None else terms.design[terms.rows[:, counted]]
    return PairwiseLikelihood(start, terms.table[:, counted], rows, terms.recording, pairing.parameter_map)

"""Intervals for the parameters, and for functions of the fitted model."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jtrawl.arguments import one_of
from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.latent.constraints import Above, Real, Simplex, UnitInterval
from jtrawl.likelihood.family import Family
from jtrawl.models.base import Model
from jtrawl.numerics import compiled
from jtrawl.option_groups import takes
from jtrawl.uncertainty.intervals import intervals
from jtrawl.uncertainty.options import IntervalOptions

_SCALES = {"linear": Real(), "log": Above(0), "logit": UnitInterval()}


@takes(IntervalOptions)
def confint(fit: Any, level: float = 0.95, **options: Any) -> pd.DataFrame:
    """Confidence intervals for a fit's parameters.

    Args:
        fit: The result of `fit` or `fit_maxima`.

    Returns:
        A DataFrame by parameter: `estimate`, `lower` and `upper`.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> jt.confint(fit).loc["sigma"].round().tolist()
        [6.0, 5.0, 7.0]
    """
    return parameter_table(fit, IntervalOptions(level, **options))


@functools.singledispatch
def parameter_table(fit: Any, settings: IntervalOptions) -> pd.DataFrame:
    """`confint` once its options are checked. Another kind of fit registers its own."""
    parameter_map, level = require_fit(fit).parameter_map, settings.level
    no_error = np.isnan(list(fit.stderr.values()))

    def target(free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, jacobian = parameter_map.unconstrained(free)
        return values, np.where(no_error[:, None], np.nan, jacobian)

    is_linear = not any(isinstance(block.constraint, Simplex) for block in fit.family.blocks)
    found = intervals(fit, target, settings, is_linear)
    with np.errstate(over="ignore"):
        limits = [
            constraint.constrain(np.array([low, high]))  # type: ignore[arg-type]
            for constraint, low, high in zip(parameter_map.constraints.values(), found.lower, found.upper, strict=True)
        ]
    table = pd.DataFrame(limits, pd.Index(parameter_map.labels, name="parameter"), ["lower", "upper"])
    table.insert(0, "estimate", pd.Series(fit.params))
    if fit.threshold_error is not None:
        table = _with_threshold(fit, table, fit.threshold_error.reach(level))
    table.attrs |= {"method": settings.name_for(fit), "level": level}
    return table


def _with_threshold(fit: Fit, table: pd.DataFrame, reach: float) -> pd.DataFrame:
    """The coefficients of a shift or a factor have the same limits by every method, `reach` errors away."""
    values = fit.threshold_params | {name: fit.params[name] for name in fit.parameter_map.tied}
    errors = fit.threshold_stderr | fit.stderr
    for name, value in values.items():
        table.loc[name] = value + reach * errors[name] * np.array([0, -1, 1])
    return table


def _with_jacobian(
    family: Family, function: Callable[[Model], Any], scale: str, free: Array, rows: Array | None
) -> tuple[Array, Array]:
    def transformed(at: Array) -> tuple[Array, Array]:
        result = function(family.model_at(at, rows))
        parts = result.values() if isinstance(result, Mapping) else jax.tree.leaves(result)
        values = _SCALES[scale].unconstrain(jnp.concatenate([jnp.ravel(jnp.asarray(part, float)) for part in parts]))
        return values, values

    jacobian, values = jax.jacfwd(transformed, has_aux=True)(free)
    return values, jacobian


def _row_names(function: Callable[[Model], Any], model: Model) -> list[str] | None:
    """The keys of a dict that the function returns, in its own order, with an index for each entry of an array."""
    names: list[str] = []

    def look(model: Model) -> None:
        result = function(model)
        for key, part in result.items() if isinstance(result, Mapping) else ():
            part = jnp.asarray(part)
            names.extend([f"{key}[{i}]" for i in range(part.size)] if part.ndim else [key])

    with jax.enable_x64(True):
        jax.eval_shape(look, model)
    return names or None


@takes(IntervalOptions)
def derive(
    fit: Fit, function: Callable[[Model], Any], level: float = 0.95, *, scale: str = "linear", **options: Any
) -> pd.DataFrame:
    """The estimate, standard error and interval of any differentiable function of the fitted model.

    Args:
        fit: The result of `fit`.
        function: It takes a model and returns a number, an array or a dict of them, computed with JAX.
        scale: The scale on which the interval is built: "log" keeps it positive and "logit" between 0 and 1.

    Returns:
        A DataFrame with a row for each number: `estimate`, `stderr`, `lower` and `upper`.

    Example:
        >>> rain = np.convolve(np.random.default_rng(0).exponential(5, 7305), [1, 0.4], "same")
        >>> fit = jt.fit(rain, 20)
        >>> jt.derive(fit, lambda model: model.chi(1, 0), scale="logit")["estimate"].round(2).tolist()
        [0.07]
    """
    settings, constraint = IntervalOptions(level, **options), _SCALES[one_of("scale", scale, _SCALES)]
    # A new object, so that the function is traced again: the variables that it reads may have changed since.
    static = (require_fit(fit).family, functools.partial(function), scale)

    def target(free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return compiled.fetch(_with_jacobian, static, free, fit.sample.rows)  # type: ignore[no-any-return]

    try:
        values, jacobian = target(fit.estimate.free)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise JtrawlError(
            "The function cannot be differentiated. Write it with jax.numpy, without float() or if."
        ) from error
    except AttributeError as error:
        if not isinstance(error.obj, Model) or not hasattr(error.obj.latent, error.name or ""):
            raise
        raise JtrawlError(f"{error.name} belongs to the latent process. Write model.latent.{error.name}.") from error
    if not (np.isfinite(values).all() and np.isfinite(jacobian).all()):
        raise JtrawlError(
            f"The function or its derivative is not finite at the fitted model, on the {scale} scale. "
            "Check that the quantity exists there, and that it lies in the range of that scale."
        )
    found = intervals(fit, target, settings)
    with np.errstate(over="ignore"):
        estimate, lower, upper = map(constraint.constrain, (found.estimate, found.lower, found.upper))  # type: ignore[arg-type]
    names = _row_names(function, fit.model)
    slope = {"linear": 1, "log": estimate, "logit": estimate * (1 - estimate)}[scale]
    table = pd.DataFrame({"estimate": estimate, "stderr": slope * found.stderr, "lower": lower, "upper": upper}, names)
    table.attrs |= {"method": settings.name_for(fit), "level": level}
    return table

"""Intervals for the parameters, and for functions of the fitted model."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jtrawl.errors import JtrawlError
from jtrawl.inference import compiled
from jtrawl.inference.family import Family
from jtrawl.inference.intervals import DRAWS, Method, intervals
from jtrawl.inference.options import one_of
from jtrawl.inference.result import Fit, require_fit
from jtrawl.latent.constraints import Above, Real, UnitInterval
from jtrawl.models.base import Model

_SCALES = {"linear": Real(), "log": Above(0), "logit": UnitInterval()}


def confint(
    fit: Fit,
    level: float = 0.95,
    *,
    method: str = "auto",
    n_boot: int = DRAWS,
    seed: int = 0,
    block_length: int | None = None,
) -> pd.DataFrame:
    """Confidence intervals by parameter: `estimate`, `lower` and `upper`.

    Args:
        fit: The result of `fit`.
        level: The confidence level.
        method: "bootstrap" (parametric, studentised), "block" (a studentised block bootstrap that does not assume
            the model), "profile" (adjusted pairwise likelihood) or "wald" (on the unconstrained scale). "auto" is the
            bootstrap up to 5,000 exceedances, and Wald beyond. A bootstrap interval always contains Wald's.
        n_boot: The number of bootstrap draws.
        seed: The same seed gives the same interval.
        block_length: Steps in a block; by default twice the fit's bandwidth plus `max_lag`.
    """
    layout, settings = require_fit(fit).layout, Method(level, method, n_boot, seed, block_length)
    no_error = np.isnan(list(fit.stderr.values()))

    def target(free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, jacobian = layout.unconstrained(free)
        return values, np.where(no_error[:, None], np.nan, jacobian)

    found = intervals(fit, target, settings)
    with np.errstate(over="ignore"):
        limits = [
            constraint.constrain(np.array([low, high]))  # type: ignore[arg-type]
            for constraint, low, high in zip(layout.constraints.values(), found.lower, found.upper, strict=True)
        ]
    table = pd.DataFrame(limits, pd.Index(layout.labels, name="parameter"), ["lower", "upper"])
    table.insert(0, "estimate", pd.Series(fit.params))
    table.attrs |= {"method": settings.name_for(fit), "level": level}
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


def derive(
    fit: Fit,
    function: Callable[[Model], Any],
    level: float = 0.95,
    *,
    scale: str = "linear",
    method: str = "auto",
    n_boot: int = DRAWS,
    seed: int = 0,
    block_length: int | None = None,
) -> pd.DataFrame:
    """The estimate, standard error and interval of any differentiable function of the fitted model.

    `function` takes a model and returns a number, an array or a dict of them, computed with JAX. `scale` is the
    scale on which the interval is built: "log" keeps it positive and "logit" between 0 and 1. The other arguments
    are those of `confint`.
    """
    settings, constraint = Method(level, method, n_boot, seed, block_length), _SCALES[one_of("scale", scale, _SCALES)]
    # A new object, so that the function is traced again: the variables that it reads may have changed since.
    static = (require_fit(fit).layout.family, functools.partial(function), scale)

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

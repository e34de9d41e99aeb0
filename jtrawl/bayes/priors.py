"""The priors of a posterior: weak defaults, replaced by the fit's own, replaced in turn by the caller's."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit
from jtrawl.fitting.settings import Settings
from jtrawl.latent.constraints import Above, Constraint, Real
from jtrawl.latent.tables import with_own_tables

Vector = Float[np.ndarray, " size"]

# Means and standard deviations on the unconstrained scale.
_XI = (0.0, 0.5)
_FREE_ALPHA = (0.0, 2.0)  # from 0.02 to 50, with probability 0.95
_ORIGINAL_ALPHA = (math.log(5), 1.5)  # there α = 1/ξ
_LATENT = (0.0, 3.0)
# The scale and the rarity depend on the units and the threshold, so theirs is all but flat, around the estimate.
_FLAT_SPREAD = 10.0


@dataclasses.dataclass(frozen=True)
class OwnPrior:
    """A log density that the user wrote, of a parameter in its own units."""

    place: int
    constraint: Constraint
    scale: float
    log_density: Callable[[Array], Array]

    def __call__(self, free: Float[Array, " size"]) -> Float[Array, ""]:
        value, slope = jax.value_and_grad(self.constraint.constrain)(free[self.place] / self.scale)
        return jnp.reshape(self.log_density(value), ()) + jnp.log(slope)


class Priors(NamedTuple):
    centre: Vector
    precision: Vector  # zero for a coordinate that has a prior in `own`
    own: tuple[OwnPrior, ...]
    described: dict[str, str]


def _defaults(fit: Fit) -> Float[np.ndarray, "2 size"]:
    family = fit.family
    normal = np.repeat(np.array(_LATENT)[:, None], family.size, axis=1)
    for block in family.model_blocks:
        if block.name == "xi":
            normal[:, block.where] = np.array(_XI)[:, None]
        elif block.name == "alpha":
            normal[:, block.where.start] = _FREE_ALPHA if family.frees_alpha else _ORIGINAL_ALPHA
        else:
            normal[0, block.where], normal[1, block.where] = fit.estimate.free[block.where], _FLAT_SPREAD
    return np.array([normal[0], normal[1] ** -2])


def _own_prior(label: str, given: Any, place: tuple[int, Constraint, float]) -> OwnPrior:
    # A new object, so that the function is traced again: the variables that it reads may have changed since.
    prior = OwnPrior(*place, with_own_tables(getattr(given, "log_prob", given)))
    try:
        jax.eval_shape(prior, jnp.zeros(prior.place + 1))
    except (TypeError, jax.errors.JAXIndexError) as error:
        raise JtrawlError(
            f"The prior for {label} must take one number and give its log density, computed with JAX: use "
            "jax.scipy.stats rather than scipy.stats, and no float() or if."
        ) from error
    return prior


def _in_words(constraint: Constraint, mean: float, spread: float) -> str:
    scale = "" if isinstance(constraint, Real) else "log-" if isinstance(constraint, Above) else "logit-"
    return f"{scale}normal({mean:.3g}, {spread:.3g})"


def priors_for(fit: Fit, prior: Mapping[str, Any] | None) -> Priors:
    if not isinstance(prior, Mapping | None):
        raise JtrawlError(f"prior must be a dict such as {{'xi': (0, 0.15)}}, not {prior!r}.")
    given, places = fit.prior_for_limits | dict(prior or {}), fit.parameter_map.prior_places
    if unknown := given.keys() - places.keys():
        raise JtrawlError(
            f"prior: there is no parameter {min(unknown)!r} to put one on. Choose from {', '.join(places)}."
        )
    own = {k: _own_prior(k, v, places[k]) for k, v in given.items() if callable(v) or hasattr(v, "log_prob")}
    held = fit.parameter_map.hold(fit.settings.fixed).coordinates
    if fixed := [label for label in given if places[label][0] in held]:
        raise JtrawlError(f"{fixed[0]} is fixed in this fit, so it takes no prior. Fit again without fixing it.")
    pairs = Settings(prior={label: pair for label, pair in given.items() if label not in own}).prior
    stated = fit.parameter_map.normal_priors(pairs)
    centre, precision = np.where(stated[1] > 0, stated, _defaults(fit))
    described = {
        label: "your own" if label in own else _in_words(constraint, centre[k] / scale, precision[k] ** -0.5 / scale)
        for label, (k, constraint, scale) in places.items()
        if k not in held
    }
    precision[[each.place for each in own.values()]] = 0
    return Priors(centre, precision, tuple(own.values()), described)

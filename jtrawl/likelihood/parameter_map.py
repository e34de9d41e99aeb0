"""The names of a fit's parameters, and the way between them and the unconstrained vector."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jtrawl.covariates.targets import coefficient_label
from jtrawl.errors import JtrawlError
from jtrawl.latent.constraints import Constraint, Real, Simplex
from jtrawl.likelihood.family import Block, Family

if TYPE_CHECKING:
    from jtrawl.covariates.formulas import Columns


class Held(NamedTuple):
    coordinates: dict[int, float]  # of `free`
    values: dict[str, float]  # of the parameters, by label


@dataclasses.dataclass(frozen=True, eq=False)
class ParameterMap:
    """A marginal parameter with a formula is reported as its coefficients, in the user's units."""

    family: Family
    columns: Mapping[str, Columns]
    tied: Mapping[str, float] = dataclasses.field(default_factory=dict)  # held at the coefficients of a factor

    @functools.cached_property
    def constraints(self) -> dict[str, Constraint]:
        """The range of each reported parameter, in order."""
        ranges: dict[str, Constraint] = {}
        for block in self.family.blocks:
            ranges |= dict.fromkeys(self._labels(block), Real() if self._has_formula(block) else block.entry_constraint)
        return ranges

    @property
    def labels(self) -> list[str]:
        return list(self.constraints)

    def _has_formula(self, block: Block) -> bool:
        return block.name in self.columns and block.where.start < self.family.margin_size

    def _labels(self, block: Block) -> list[str]:
        if self._has_formula(block):
            return [coefficient_label(block.name, column) for column in self.columns[block.name].labels]
        return block.labels

    def values(self, free: Float[Array, " size"]) -> Float[Array, " parameters"]:
        """The reported parameters, as a differentiable function."""
        return jnp.concatenate(
            [
                self.columns[b.name].to_user_units @ free[b.where]
                if self._has_formula(b)
                else jnp.ravel(b.constrain(free))
                for b in self.family.blocks
            ]
        )

    def unconstrained(
        self, free: Float[np.ndarray, " size"]
    ) -> tuple[Float[np.ndarray, " parameters"], Float[np.ndarray, "parameters size"]]:
        """Each reported parameter on its own unconstrained scale, and the Jacobian."""
        values, slopes = [], []
        for block in self.family.blocks:
            slope = np.eye(len(free))[block.where]
            if isinstance(block.constraint, Simplex):
                weights = block.constrain(free)
                others = (1 - np.eye(len(weights))) @ weights
                values.append(np.log(weights / others))
                slopes.append(((np.eye(len(weights)) - weights) / others[:, None])[:, :-1] @ slope)
            else:
                slopes.append(self.columns[block.name].to_user_units @ slope if self._has_formula(block) else slope)
                values.append(slopes[-1] @ free)
        return np.concatenate(values), np.vstack(slopes)

    def with_coefficients(
        self, free: Float[np.ndarray, " size"], reported: Float[np.ndarray, " k"], jacobian: Float[np.ndarray, "k size"]
    ) -> tuple[Float[np.ndarray, " more"], Float[np.ndarray, "more size"]]:
        """The solver's report and its Jacobian, with each parameter that has a formula replaced by its coefficients."""
        if self.family.stationary:
            return reported, jacobian
        values, slopes = [], []
        for i, block in enumerate(self.family.margin_blocks):
            if self._has_formula(block):
                slopes.append(self.columns[block.name].to_user_units @ np.eye(len(free))[block.where])
            else:
                slopes.append(jacobian[i : i + 1])
            values.append(slopes[-1] @ free if self._has_formula(block) else reported[i : i + 1])
        return np.concatenate([*values, reported[3:]]), np.vstack([*slopes, jacobian[3:]])

    def hold(self, fixed: Mapping[str, Any]) -> Held:
        held: dict[int, float] = {}
        values: dict[str, float] = {}
        if both := self.tied.keys() & fixed.keys():
            raise JtrawlError(f"fixed: {min(both)} follows the factor, so it cannot be held. Leave it out.")
        unused = {**fixed, **self.tied}
        for block in self.family.blocks if unused else ():
            labels = self._labels(block)
            given = {label: unused.pop(label) for label in labels if label in unused}
            if block.shape and block.name in unused:
                whole = unused.pop(block.name)
                if np.shape(whole) != block.shape:
                    raise JtrawlError(f"fixed: {block.name} must be a list of {block.shape[0]} numbers, not {whole!r}.")
                given = dict(zip(labels, whole, strict=True))
            given = {label: self._checked(label, value) for label, value in given.items()}
            if given and isinstance(block.constraint, Simplex):
                given = _whole_simplex(block, given)
                free = dict(enumerate(block.constraint.unconstrain(np.array(list(given.values())))))  # type: ignore[arg-type]
            elif self._has_formula(block):
                free = {labels.index(k): v * self.columns[block.name].scale[labels.index(k)] for k, v in given.items()}
            else:
                free = {labels.index(k): block.constraint.unconstrain(v) for k, v in given.items()}
            held |= {block.where.start + i: float(value) for i, value in free.items()}
            values |= given
        if unused:
            raise JtrawlError(
                f"fixed: unknown parameter {next(iter(unused))!r}. This model has {', '.join(self.labels)}."
            )
        return Held(held, values)

    @functools.cached_property
    def prior_places(self) -> dict[str, tuple[int, Constraint, float]]:
        """For each parameter that can have a prior: its free coordinate, its range and the scale of its column."""
        places: dict[str, tuple[int, Constraint, float]] = {}
        for block in self.family.blocks:
            if not isinstance(block.constraint, Simplex):
                places |= {
                    label: (block.where.start + i, block.constraint, 1.0) for i, label in enumerate(block.labels)
                }
            if self._has_formula(block):
                slopes = list(enumerate(zip(self._labels(block), self.columns[block.name].scale, strict=True)))[1:]
                places |= {label: (block.where.start + i, Real(), scale) for i, (label, scale) in slopes}
        return {label: place for label, place in places.items() if label not in self.tied}

    def normal_priors(self, priors: Mapping[str, tuple[float, float]]) -> Float[np.ndarray, "2 size"]:
        """The mean and precision of each free coordinate, from a centre and a spread in a parameter's own units.

        The spread is carried to the unconstrained scale by the slope at the centre, so a positive parameter is
        log-normal. A marginal parameter with a formula is meant at the average covariates.
        """
        places, normal = self.prior_places, np.zeros((2, self.family.size))
        for label, (centre, spread) in priors.items():
            if label not in places:
                raise JtrawlError(
                    f"prior: there is no parameter {label!r} to put one on. Choose from {', '.join(places)}."
                )
            k, constraint, scale = places[label]
            if not constraint.contains(np.asarray(centre)):
                raise JtrawlError(f"prior: the centre for {label} must be {constraint}, not {centre!r}.")
            mean = constraint.unconstrain(np.asarray(centre))  # type: ignore[arg-type]
            slope = (constraint.constrain(mean + 1e-5) - constraint.constrain(mean - 1e-5)) / 2e-5
            normal[:, k] = mean * scale, (slope / (spread * scale)) ** 2
        return normal

    def _checked(self, label: str, value: Any) -> Any:
        number = np.asarray(value)
        if number.ndim or number.dtype.kind not in "fiu" or not self.constraints[label].contains(number):
            raise JtrawlError(f"fixed: {label} must be a number, {self.constraints[label]}, not {value!r}.")
        return float(number)


def _whole_simplex(block: Block, given: dict[str, float]) -> dict[str, Any]:
    if len(given) == len(block.labels) - 1:
        given = {label: given.get(label, 1 - sum(given.values())) for label in block.labels}
    if len(given) < len(block.labels) or not block.constraint.contains(np.array(list(given.values()))):
        raise JtrawlError(f"fixed: hold all of {block.name} or none; they must be {block.constraint}.")
    return given


@functools.cache
def stationary_map(family: Family) -> ParameterMap:
    return ParameterMap(family, {})

"""The range of a parameter, and its smooth map to the real line, where fits and intervals work."""

import abc
import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jtrawl.errors import JtrawlError


def _namespace(value: ArrayLike) -> Any:
    """NumPy for plain numbers: a single eager JAX call costs as much as a step of the fit."""
    return jnp if isinstance(value, jax.Array) else np


class Constraint(abc.ABC):
    """A set of allowed values. The maps act elementwise, except for `Simplex`."""

    @abc.abstractmethod
    def constrain(self, free: Float[Array, "*shape"]) -> Float[Array, "*shape"]: ...

    @abc.abstractmethod
    def unconstrain(self, value: Float[Array, "*shape"]) -> Float[Array, "*shape"]: ...

    @abc.abstractmethod
    def contains(self, value: Float[np.ndarray, "*shape"]) -> bool: ...


@dataclasses.dataclass(frozen=True)
class Real(Constraint):
    def constrain(self, free: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return free

    def unconstrain(self, value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return value

    def contains(self, value: Float[np.ndarray, "*shape"]) -> bool:
        return bool(np.isfinite(value).all())

    def __str__(self) -> str:
        return "finite"


@dataclasses.dataclass(frozen=True)
class Above(Constraint):
    bound: float

    def constrain(self, free: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return self.bound + _namespace(free).exp(free)

    def unconstrain(self, value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return _namespace(value).log(value - self.bound)

    def contains(self, value: Float[np.ndarray, "*shape"]) -> bool:
        return bool(((value > self.bound) & np.isfinite(value)).all())

    def __str__(self) -> str:
        return f"finite and above {self.bound:g}"


@dataclasses.dataclass(frozen=True)
class UnitInterval(Constraint):
    def constrain(self, free: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return jax.nn.sigmoid(free) if isinstance(free, jax.Array) else 1 / (1 + np.exp(-free))

    def unconstrain(self, value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        xp = _namespace(value)
        return xp.log(value) - xp.log1p(-value)

    def contains(self, value: Float[np.ndarray, "*shape"]) -> bool:
        return bool(((value > 0) & (value < 1)).all())

    def __str__(self) -> str:
        return "strictly between 0 and 1"


@dataclasses.dataclass(frozen=True)
class UpTo(Constraint):
    """Above zero and at most the bound, which a fit can only approach."""

    bound: float

    def constrain(self, free: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return self.bound / (1 + _namespace(free).exp(-free))

    def unconstrain(self, value: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return UnitInterval().unconstrain(_namespace(value).minimum(value / self.bound, 1 - 1e-7))

    def contains(self, value: Float[np.ndarray, "*shape"]) -> bool:
        return bool(((value > 0) & (value <= self.bound)).all())

    def __str__(self) -> str:
        return f"above 0 and at most {self.bound:g}"


@dataclasses.dataclass(frozen=True)
class Simplex(Constraint):
    """k positive weights that sum to one, from k − 1 log ratios to the last."""

    def constrain(self, free: Float[Array, "*batch k-1"]) -> Float[Array, "*batch k"]:
        xp = _namespace(free)
        ratios = xp.exp(xp.concatenate([free, xp.zeros((*free.shape[:-1], 1))], axis=-1))
        return ratios / ratios.sum(axis=-1, keepdims=True)

    def unconstrain(self, value: Float[Array, "*batch k"]) -> Float[Array, "*batch k-1"]:
        return _namespace(value).log(value[..., :-1] / value[..., -1:])

    def contains(self, value: Float[np.ndarray, "*batch k"]) -> bool:
        return value.ndim > 0 and bool((value > 0).all() and np.allclose(value.sum(axis=-1), 1, rtol=0, atol=1e-6))

    def __str__(self) -> str:
        return "a list of positive numbers that sum to 1"


def _as_leaf(value: ArrayLike) -> Any:
    """Plain numbers are kept in float64 NumPy, so that building a model never rounds them to float32."""
    if any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value)):
        return jnp.asarray(value) * 1.0
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise JtrawlError(f"A parameter must be a number or an array of numbers, not {value!r}.") from None


def parameter(constraint: Constraint) -> Any:
    """Declare a field of a model or latent process as a parameter.

    Args:
        constraint: Its range: `Real()`, `Above(bound)`, `UnitInterval()` or `Simplex()`.

    Returns:
        A dataclass field, which fits keep within that range.

    Example:
        >>> class Fading(jt.Trawl):
        ...     rho: float = jt.parameter(jt.Above(0))
        ...
        ...     def log_autocorrelation(self, lag):
        ...         return -self.rho * lag
        >>> round(float(Fading(0.5).autocorrelation(2)), 3)
        0.368
    """
    return eqx.field(converter=_as_leaf, metadata={"constraint": constraint})


def constraints_of(cls: type) -> dict[str, Constraint]:
    """The parameters that a class declares, in order."""
    return {f.name: f.metadata["constraint"] for f in dataclasses.fields(cls) if "constraint" in f.metadata}


class Parametric(eqx.Module):
    """A module whose parameters are checked when it is built from known numbers, and shown when it is printed."""

    def __check_init__(self) -> None:
        for name, constraint in constraints_of(type(self)).items():
            value = getattr(self, name)
            if not isinstance(value, jax.core.Tracer) and not constraint.contains(np.asarray(value)):
                raise JtrawlError(f"{type(self).__name__}: {name} must be {constraint}, not {_shown(value)}.")

    def __repr__(self) -> str:
        fields = ", ".join(f"{f.name}={_shown(getattr(self, f.name))}" for f in dataclasses.fields(self))
        return f"{type(self).__name__}({fields})"


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray | jax.Array) and not isinstance(value, jax.core.Tracer):
        return np.array2string(np.asarray(value), separator=", ", threshold=8, formatter={"all": "{:.6g}".format})
    return repr(value)

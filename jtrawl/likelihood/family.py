"""A family of models as a function of one unconstrained vector, called `free` throughout."""

import dataclasses
import functools
import inspect
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Array, Float

from jtrawl.arguments import one_of
from jtrawl.errors import JtrawlError
from jtrawl.latent import chains, families, tapered
from jtrawl.latent.base import LatentProcess
from jtrawl.latent.constraints import Above, Constraint, Simplex, UnitInterval, constraints_of
from jtrawl.latent.pair_laws import PairLaw
from jtrawl.latent.trawl import Trawl
from jtrawl.limits import check_exponentials
from jtrawl.models.base import Model
from jtrawl.models.gaussian import GaussianModel
from jtrawl.models.variants import GeneralModel, OriginalModel, TransformedModel

MODELS: dict[str, type[Model]] = {
    model.kind: model for model in (TransformedModel, OriginalModel, GeneralModel, GaussianModel)
}
_BUILT_IN = (families.__name__, chains.__name__, tapered.__name__)


@dataclasses.dataclass(frozen=True)
class Block:
    """One declared parameter, scalar or vector, and its place in `free`."""

    name: str
    constraint: Constraint
    shape: tuple[int, ...]
    where: slice

    @property
    def labels(self) -> list[str]:
        """`rho` for a scalar; `rho_1`, `rho_2`, ... for the vector `rhos`."""
        if not self.shape:
            return [self.name]
        return [f"{self.name.removesuffix('s')}_{i + 1}" for i in range(self.shape[0])]

    @property
    def entry_constraint(self) -> Constraint:
        """The range of one entry."""
        return UnitInterval() if isinstance(self.constraint, Simplex) else self.constraint

    def constrain(self, free: Any) -> Any:
        part = free[self.where]
        return self.constraint.constrain(part if self.shape else part[0])


@dataclasses.dataclass(frozen=True)
class Family:
    """All that decides the compiled code.

    `free` holds the three marginal parameters, then those of the dependence: α if it is free, and the latent ones.
    A marginal parameter with a formula takes one entry a column of its design; `widths` counts them.
    """

    model: type[Model]
    latent: type[LatentProcess]
    shapes: tuple[tuple[int, ...], ...]
    widths: tuple[int, ...] = (1, 1, 1)

    @functools.cached_property
    def margin_blocks(self) -> list[Block]:
        ends = np.cumsum(self.widths).tolist()
        declared = zip(constraints_of(self.model).items(), self.widths, ends, strict=False)
        return [Block(name, constraint, (), slice(end - width, end)) for (name, constraint), width, end in declared]

    @functools.cached_property
    def model_blocks(self) -> list[Block]:
        """The margin's, and α if it is a parameter of its own."""
        alpha = Block("alpha", Above(0), (), slice(self.margin_size, self.latent_start))
        return self.margin_blocks + [alpha] * self.frees_alpha

    @functools.cached_property
    def blocks(self) -> list[Block]:
        return self.model_blocks + self.latent_blocks

    @functools.cached_property
    def latent_blocks(self) -> list[Block]:
        blocks, start = [], self.latent_start
        for (name, constraint), shape in zip(constraints_of(self.latent).items(), self.shapes, strict=True):
            end = start + math.prod(shape) - isinstance(constraint, Simplex)
            blocks.append(Block(name, constraint, shape, slice(start, end)))
            start = end
        return blocks

    @property
    def margin_size(self) -> int:
        return sum(self.widths)

    @property
    def frees_alpha(self) -> bool:
        return self.model is GeneralModel

    @property
    def latent_start(self) -> int:
        return self.margin_size + self.frees_alpha

    @property
    def size(self) -> int:
        return self.latent_blocks[-1].where.stop

    @property
    def stationary(self) -> bool:
        return self.margin_size == 3

    @property
    def is_built_in(self) -> bool:
        return self.latent.__module__ in _BUILT_IN

    @property
    def is_gaussian(self) -> bool:
        return self.model is GaussianModel

    @property
    def pair_law(self) -> type[PairLaw]:
        return self.model.pair_law_for(self.latent)

    def require_pair_density(self, caller: str) -> None:
        if self.latent.depends_on_level:
            raise JtrawlError(
                f"{caller} needs a density of pairs, and a tapered trawl is fitted level by level. Use jt.fit, or a "
                "trawl that is the same at all levels, such as latent='smooth'."
            )

    @property
    def is_trawl(self) -> bool:
        return issubclass(self.latent, Trawl)

    @property
    def latent_name(self) -> str:
        has_order = self.latent is families.SumExponentialTrawl and self.shapes[0] != (2,)
        return kind_of(self.latent) + (f":{self.shapes[0][0]}" if has_order else "")

    def latent_at(self, free: Float[Any, " size"]) -> LatentProcess:
        return self.latent(**{block.name: block.constrain(free) for block in self.latent_blocks})

    def latent_free(self, latent: LatentProcess) -> list[Any]:
        """The inverse of `latent_at`, one array a block."""
        return [block.constraint.unconstrain(getattr(latent, block.name)).ravel() for block in self.latent_blocks]

    def predictors(self, free: Float[Any, " size"], rows: Float[Any, "*shape margin_size"] | None) -> list[Any]:
        """The three marginal parameters, unconstrained, at rows of the design; None is its average row."""
        return [
            free[b.where.start] if width == 1 or rows is None else rows[..., b.where] @ free[b.where]
            for b, width in zip(self.margin_blocks, self.widths, strict=True)
        ]

    def model_with(self, predictors: Sequence[Float[Array, "..."]], latent: LatentProcess) -> Model:
        """The model with an unconstrained value for each of `model_blocks`."""
        pairs = zip(self.model_blocks, predictors, strict=True)
        return self.model(**{b.name: b.constraint.constrain(value) for b, value in pairs}, latent=latent)  # type: ignore[call-arg]

    def model_at(self, free: Float[Any, " size"], rows: Float[Any, "*shape margin_size"] | None = None) -> Model:
        alpha = [free[k] for k in range(self.margin_size, self.latent_start)]
        return self.model_with(self.predictors(free, rows) + alpha, self.latent_at(free))


def kind_of(latent: type[LatentProcess]) -> str:
    return vars(latent).get("kind", latent.__name__)


def _concrete_subclasses(cls: Any) -> Iterator[type[LatentProcess]]:
    for subclass in cls.__subclasses__():
        if not inspect.isabstract(subclass) and hasattr(subclass, "pair_law"):
            yield subclass
        yield from _concrete_subclasses(subclass)


def _latent_named(name: str) -> tuple[type[LatentProcess], int]:
    """The class and order for "power" or "sum-exponential:3". Classes that the user has defined count too."""
    classes = sorted(_concrete_subclasses(LatentProcess), key=lambda cls: cls.__module__ in _BUILT_IN)
    known = {kind_of(cls): cls for cls in classes}
    match = re.fullmatch(r"([^:]+)(?::([1-9]\d*))?", name)
    if match is None or match[1] not in known or (match[2] and known[match[1]] is not families.SumExponentialTrawl):
        raise JtrawlError(
            f"Unknown latent process {name!r}. Choose from {', '.join(known)}, or sum-exponential:3 for a higher "
            "order. A class of your own must be defined or imported first."
        )
    return known[match[1]], int(match[2] or 2)


@functools.cache
def family_of(
    model: type[Model], latent: type[LatentProcess], shapes: tuple[tuple[int, ...], ...], widths: tuple[int, ...]
) -> Family:
    """One shared instance a family, so that its cached properties are worked out once."""
    if latent is families.SumExponentialTrawl:
        check_exponentials(shapes[0][0])
    model.pair_law_for(latent)
    declared = constraints_of(latent)
    if not declared or len(declared) != len(dataclasses.fields(latent)) or any(len(shape) > 1 for shape in shapes):
        raise JtrawlError(
            f"To be fitted, every field of {latent.__name__} must be a number or a vector declared with "
            "jt.parameter(...). Make a constant a class variable, or hold a parameter with fixed=."
        )
    if model is GeneralModel and "alpha" in declared:
        raise JtrawlError(f"{latent.__name__} has a parameter named alpha, as the general model has. Rename it.")
    return Family(model, latent, shapes, widths)


def named_family(model: str, latent: str, widths: tuple[int, ...]) -> Family:
    cls, order = _latent_named(latent)
    shapes = ((order,) if cls is families.SumExponentialTrawl else (),) * len(constraints_of(cls))
    return family_of(MODELS[model], cls, shapes, widths)


_built_in_family = functools.cache(named_family)


def choose_family(model: str, latent: str | LatentProcess, widths: tuple[int, ...] = (1, 1, 1)) -> Family:
    one_of("model", model, MODELS)
    if isinstance(latent, str):
        # A user's class may be defined again, in a notebook for instance, so its name is looked up each time.
        family = _built_in_family(model, latent, widths)
        return family if family.is_built_in else named_family(model, latent, widths)
    if not isinstance(latent, LatentProcess):
        raise JtrawlError(
            f"latent must be a name such as 'exponential' or an instance such as ExponentialTrawl(rho=0.5), "
            f"not {latent!r}."
        )
    shapes = tuple(np.shape(getattr(latent, name)) for name in constraints_of(type(latent)))
    return family_of(MODELS[model], type(latent), shapes, widths)


def model_named(model: str, latent: str, values: Mapping[str, Any]) -> Model:
    """A model from the names of its kind and its latent process, and the value of every parameter."""
    family = choose_family(model, latent)
    outer, inner = ([block.name for block in blocks] for blocks in (family.model_blocks, family.latent_blocks))
    if values.keys() != {*outer, *inner}:
        raise JtrawlError(
            f"This model has the parameters {', '.join(outer + inner)}, but got {', '.join(values) or 'none'}."
        )
    for block in family.blocks:
        if np.ndim(values[block.name]) != len(block.shape):
            raise JtrawlError(
                f"{block.name} takes {'several numbers' if block.shape else 'one number'}, not {values[block.name]}."
            )
    process = family.latent(**{name: values[name] for name in inner})
    return family.model(**{name: values[name] for name in outer}, latent=process)  # type: ignore[call-arg]

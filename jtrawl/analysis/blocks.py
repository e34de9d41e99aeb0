"""The maximum over a year or a design life, as differentiable functions of a fit's unconstrained parameters."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jtrawl.analysis.scenario import complete_scenario, is_steady, positions_of_years
from jtrawl.analysis.year import PerYear, in_season, steps_per_year, warn_if_partly_observed
from jtrawl.errors import JtrawlError
from jtrawl.fitting.result import Fit, require_fit
from jtrawl.likelihood.family import Family
from jtrawl.models.roots import decreasing_root
from jtrawl.numerics import compiled


class Block(NamedTuple):
    """The steps over which a maximum is taken. Levels are measured beyond the block's most extreme threshold."""

    n: Float[Any, ""]
    rows: Float[Any, "*n margin_size"] | None
    offsets: Any  # of each step's threshold from that one; None if the steps are all alike


def _changing_steps(
    fit: Fit, years: float, per_year: PerYear, steps: float, year: int | None
) -> Float[np.ndarray, " n"]:
    clock = fit.sample.record.clock
    if clock is None:
        return positions_of_years(fit, year, years, steps)
    if per_year not in (None, "observed"):
        raise JtrawlError(
            "With formulas or a varying threshold, the year comes from the dates. Leave out per_year, or set it to "
            "'observed' for the part of the year that the record covers."
        )
    positions = positions_of_years(fit, year, years, clock.per_year)
    if per_year == "observed":
        positions = positions[in_season(fit, positions)]
    if not len(positions):
        raise JtrawlError(f"{years:g} years from 1 January end before the observed season. Ask for whole years.")
    return positions


def block_for(
    fit: Fit, years: float, per_year: PerYear, year: int | None, covariates: Any, threshold: Any
) -> tuple[Block, float]:
    """The block and its most extreme threshold."""
    steps, sign = steps_per_year(require_fit(fit), per_year), fit.sample.sign
    if per_year is None:
        warn_if_partly_observed(fit)
    positions = np.zeros(1) if is_steady(fit) else _changing_steps(fit, years, per_year, steps, year)
    other_years = "Choose years that the data cover (year=, start= or --year), or in Python give"
    rows, level = complete_scenario(fit, positions, covariates, threshold, other_years)
    base = sign * float(np.max(sign * level))
    if np.ptp(level) == 0 and (rows is None or not np.ptp(rows, axis=0).any()):
        return Block(np.array(years * steps), None if rows is None else rows[0], None), base
    return Block(np.array(float(len(level))), rows, sign * (level - base)), base


def _with_gradient(function: Any, free: Array) -> tuple[Array, Array]:
    gradient, value = jax.jacfwd(lambda at: (function(at),) * 2, has_aux=True)(free)
    return value, gradient


def log_level(family: Family, block: Block, probability: Array, free: Array) -> tuple[Array, Array]:
    def of(at: Array) -> Array:
        return jnp.log(family.model_at(at, block.rows).maximum_quantile(probability, block.n, threshold=block.offsets))

    return _with_gradient(of, free)


def log_rate(family: Family, block: Block, excess: Array, free: Array) -> tuple[Array, Array]:
    """log(−log P(maximum ≤ excess)), roughly the log of the number of clusters above that excess."""

    def of(at: Array) -> Array:
        return jnp.log(-family.model_at(at, block.rows).log_maximum_cdf(excess, block.n, threshold=block.offsets))

    return _with_gradient(of, free)


def log_count(family: Family, block: Block, excess: Array, free: Array) -> Array:
    """The log of the expected number of steps beyond an excess."""
    margin, own = family.model_at(free, block.rows).margin, excess - block.offsets
    inside = margin.supports(own)
    return jax.nn.logsumexp(margin.log_probability - margin.hazard(jnp.where(inside, own, 0)), where=inside)


def log_level_by_count(family: Family, block: Block, target: Array, free: Array) -> tuple[Array, Array]:
    def of(at: Array) -> Array:
        margin = family.model_at(at, block.rows).margin
        rarest = jnp.maximum(margin.log_probability + jnp.log(block.n) - target, 0)
        high = jnp.max(block.offsets + margin.inverse_hazard(rarest + 0.1))
        return jnp.log(decreasing_root(lambda x: log_count(family, block, x, at) - target, jnp.zeros(()), high))

    return _with_gradient(of, free)


def clumping(family: Family, block: Block, excess: Array, free: Array) -> Array:
    return family.model_at(free, block.rows).maximum_clumping(excess, block.n, threshold=block.offsets)


def each(
    function: Any, fit: Fit, block: Block, arguments: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One call an argument, so that any number of them shares one program."""
    results = [compiled.fetch(function, (fit.family,), block, np.array(a), free) for a in arguments]
    return np.array([value for value, _ in results]), np.array([gradient for _, gradient in results])


def risk_at(fit: Fit, block: Block, excesses: np.ndarray) -> np.ndarray:
    return -np.expm1(-np.exp(each(log_rate, fit, block, excesses, fit.estimate.free)[0]))

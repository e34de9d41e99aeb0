"""The maximum over a year or a design life, as differentiable functions of a fit's unconstrained parameters."""

import functools
import weakref
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jtrawl.errors import JtrawlError
from jtrawl.fitting.results.result import Fit, require_fit
from jtrawl.likelihood.family import Family
from jtrawl.likelihood.listed_pairs import distinct
from jtrawl.likelihood.pair_table import bucket
from jtrawl.models.depths import log_complement
from jtrawl.models.margin import Margin
from jtrawl.numerics import compiled
from jtrawl.scenarios.scenario import complete_scenario, is_steady, positions_of_years
from jtrawl.scenarios.year import PerYear, in_season, steps_per_year, warn_if_partly_observed

# One more Newton step, which costs no evaluation, squares this error.
_TOLERANCE = 1e-7
_NEWTON_STEPS, _MOST_STEPS = 12, 100
# Steady blocks are worked out this many side by side: a single one would be mostly XLA's cost per operation.
_WIDTH, _ROWS_A_CALL = 4, 128
_STEPS_WORTH_OPTIMISING = 2000


class Block(NamedTuple):
    """The steps over which a maximum is taken. Levels are measured beyond the block's most extreme threshold."""

    n: Float[Any, ""]
    rows: Float[Any, "*n margin_size"] | None
    offsets: Any  # of each step's threshold from that one; None if the steps are all alike
    repeats: Any = None  # see `_without_repeats`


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


def _log_rate(family: Family, block: Block, excess: Array, free: Array) -> Array:
    """log(−log P(maximum ≤ excess)), roughly the log of the number of clusters above that excess."""
    return jnp.log(-family.model_at(free, block.rows).log_maximum_cdf(excess, block.n, threshold=block.offsets))


@compiled.brief
def log_count(family: Family, block: Block, excess: Array, free: Array) -> Array:
    """The log of the expected number of steps beyond an excess."""
    margin, own = family.model_at(free, block.rows).margin, excess - block.offsets
    inside = margin.supports(own)
    return jax.nn.logsumexp(
        margin.log_probability - margin.hazard(jnp.where(inside, own, 0)), b=block.repeats, where=inside
    )


@compiled.brief
def _clumping(family: Family, block: Block, excess: Array, free: Array) -> Array:
    return family.model_at(free, block.rows).maximum_clumping(excess, block.n, threshold=block.offsets)


def is_rough(fit: Fit, block: Block, excess: float) -> bool:
    """Whether a cluster at this level can fill so much of the block that the law of its maximum is off by a tenth."""
    clumping = compiled.fetch(_clumping, (fit.family,), block, np.array(excess), fit.estimate.free)
    return bool(clumping > max(10, 0.08 * block.n))


class Quantity(NamedTuple):
    """A decreasing curve of the excess, or the logarithm of its inverse. The two share one compiled program."""

    curve: Callable[[Family, Block, Array, Array], Array]
    inverted: bool = False
    from_probability: bool = False  # the argument p stands for the height log(−log p)


log_rate = Quantity(_log_rate)
log_level = Quantity(_log_rate, inverted=True, from_probability=True)
log_level_by_count = Quantity(log_count, inverted=True)


class _Search(NamedTuple):
    steps: Array
    low: Array  # −1 until the curve has been seen above the target
    high: Array
    excess: Array
    answer: Float[Array, " size+1"]
    done: Array


def _value_and_gradient(
    curve: Callable[..., Array], family: Family, block: Block, inverted: Array, argument: Array, free: Array
) -> Float[Array, " size+1"]:
    """The inverse is by Newton's method, whose last step also gives its gradient, so the curve is compiled once."""
    margin = family.model_at(free, block.rows).margin
    # Clustering only lowers the maximum, so independent steps bound the root.
    rarest = jnp.maximum(margin.log_probability - log_complement(-jnp.exp(argument) / block.n) + 0.1, 0)
    bound = jnp.max(margin.inverse_hazard(rarest) + (0 if block.offsets is None else block.offsets))

    def step(state: _Search) -> _Search:
        x = state.excess
        height, slopes = jax.value_and_grad(lambda at: curve(family, block, at[0], at[1:]))(jnp.append(x, free))
        surplus = height - argument
        low, high = jnp.where(surplus > 0, x, state.low), jnp.where(surplus > 0, state.high, x)
        # The curve is close to the log of a Pareto tail, and the step follows that shape.
        newton = jnp.maximum(x + Margin(margin.xi.mean(), -1 / slopes[0], x).inverse_hazard(surplus), 0)
        found = (jnp.abs(surplus) < _TOLERANCE) | (high - jnp.maximum(low, 0) <= 1e-15 * x)
        trusted = (low <= newton) & (newton <= high) & (found | (state.steps < _NEWTON_STEPS))
        following = jnp.where(trusted, newton, jnp.where(found, x, (jnp.maximum(low, 0) + high) / 2))
        inverse = jnp.where(found, jnp.append(jnp.log(following), -slopes[1:] / slopes[0] / following), jnp.nan)
        inverse = jnp.where(jnp.isnan(height), jnp.nan, inverse)
        answer = jnp.where(inverted, inverse, slopes.at[0].set(height))
        done = found | ~inverted | jnp.isnan(height) | (state.steps == _MOST_STEPS)
        return _Search(state.steps + 1, low, high, following, answer, done)

    first = jnp.where(inverted, bound, argument)
    start = _Search(jnp.array(0), jnp.array(-1.0), bound, first, jnp.zeros(free.size + 1), jnp.array(False))
    return lax.while_loop(lambda state: ~state.done, step, start).answer


def _of_rows(
    curve: Callable[..., Array], family: Family, block: Block, rows: Float[Array, "groups width size+1"], plan: Array
) -> Float[Array, "groups width size+1"]:
    """A row is an argument and the parameters. `plan` holds the number of groups in use, and whether to invert."""
    answer = functools.partial(_value_and_gradient, curve, family, block, plan[1] > 0)

    def fill(group: Array, answers: Array) -> Array:
        return answers.at[group].set(jax.vmap(answer)(rows[group, :, 0], rows[group, :, 1:]))

    return lax.fori_loop(0, plan[0], fill, jnp.zeros_like(rows))


@compiled.brief
def _of_few_rows(*arguments: Any) -> Array:
    return _of_rows(*arguments)


def _program(curve: Callable[..., Array], family: Family, block: Block) -> tuple[Any, tuple[int, int, int]]:
    """The function to run, and the shape of its rows."""
    if block.offsets is None or curve is log_count:
        return _of_rows, (_ROWS_A_CALL // _WIDTH, _WIDTH, family.size + 1)
    # Clustering over a changing block is worked out for the estimate alone.
    return _of_few_rows if len(block.offsets) <= _STEPS_WORTH_OPTIMISING else _of_rows, (1, 1, family.size + 1)


def prepare(family: Family, block: Block) -> None:
    """Begin to compile `log_level` and `log_rate`, while something else is worked out."""
    function, shape = _program(_log_rate, family, block)
    compiled.prepare(function, (_log_rate, family), block, np.zeros(shape), np.zeros(2, int))


def _without_repeats(block: Block) -> Block:
    """Each different step once, for sums that do not mind their order."""
    code, example = distinct(block.offsets, *([] if block.rows is None else block.rows.T))
    size = bucket(len(example), 64)
    if size >= len(code):
        return block
    kept = np.resize(example, size)
    rows = None if block.rows is None else block.rows[kept]
    return Block(block.n, rows, block.offsets[kept], np.bincount(code, minlength=size).astype(float))


def _answers(quantity: Quantity, family: Family, block: Block, rows: np.ndarray) -> np.ndarray:
    block = _without_repeats(block) if quantity.curve is log_count else block
    (function, shape), answers = _program(quantity.curve, family, block), np.empty_like(rows)
    for first in range(0, len(rows), shape[0] * shape[1]):
        part = rows[first : first + shape[0] * shape[1]]
        plan = np.array([-(-len(part) // shape[1]), quantity.inverted])
        found = compiled.fetch(function, (quantity.curve, family), block, np.resize(part, shape), plan)
        answers[first : first + len(part)] = found.reshape(-1, shape[2])[: len(part)]
    return answers


# A table asks several times for the same levels at the estimate, and over a changing block each is costly.
_last_answers: weakref.WeakKeyDictionary[Fit, dict[Hashable, np.ndarray]] = weakref.WeakKeyDictionary()


def each(
    quantity: Quantity,
    fit: Fit,
    block: Block,
    arguments: Float[np.ndarray, " k"],
    free: Float[np.ndarray, "*many size"],
) -> tuple[Float[np.ndarray, "*many k"], Float[np.ndarray, "*many k size"]]:
    """The quantity and its gradient at each argument, for one vector of parameters or for many."""
    rows = np.empty((*free.shape[:-1], len(arguments), fit.family.size + 1))
    with np.errstate(divide="ignore"):
        rows[..., 0] = np.log(-np.log(arguments)) if quantity.from_probability else arguments
    rows[..., 1:] = free[..., None, :]
    if free.ndim > 1:
        answers = _answers(quantity, fit.family, block, rows.reshape(-1, rows.shape[-1])).reshape(rows.shape)
        return answers[..., 0], answers[..., 1:]
    known = _last_answers.get(fit, {})
    key = quantity, *(None if part is None else np.asarray(part).tobytes() for part in (rows, *block))
    answers = known[key] if key in known else _answers(quantity, fit.family, block, rows)
    _last_answers[fit] = dict(list(known.items())[-2:]) | {key: answers}
    return answers[:, 0].copy(), answers[:, 1:].copy()

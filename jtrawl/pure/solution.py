"""One fit from an array of excesses, wholly on the device: counting, start, solver, curvature and sandwich."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jtrawl.fitting.maximum import Maximum, SolverInput, solve
from jtrawl.fitting.pairing import NEWTON_STEPS, REACH, bounds_around
from jtrawl.fitting.sample.exceedances import FEWEST_EXCEEDANCES, sign_of
from jtrawl.fitting.settings import Settings
from jtrawl.fitting.verdict import FLAT, RIDGE_PROMISE
from jtrawl.likelihood.family import Family, choose_family
from jtrawl.likelihood.parameter_map import stationary_map
from jtrawl.likelihood.sandwich import stride_for
from jtrawl.numerics.trust_region import TOLERANCE
from jtrawl.pure.counting import Counted, count
from jtrawl.pure.sandwich import Matrix, bartlett, window_for

Vector = Float[Array, " size"]

# A status is its place in this list. The last three have no estimates.
STATUSES = ("ok", "boundary", "not_converged", "too_few_exceedances", "over_capacity", "invalid_input")
OK, BOUNDARY, NOT_CONVERGED, TOO_FEW, OVER_CAPACITY, INVALID = range(len(STATUSES))


@dataclasses.dataclass(frozen=True)
class Recipe:
    """All that decides the compiled code."""

    family: Family
    sign: int  # −1 for the lower tail
    lags: tuple[int, ...]
    stride: int
    capacity: int
    bandwidth: int | None
    held: tuple[tuple[int, float], ...]  # coordinates of `free`, with their values
    max_steps: int

    @classmethod
    def of(cls, settings: Settings, n: int, capacity: int) -> "Recipe":
        family = choose_family(settings.model, settings.latent)
        held = tuple(stationary_map(family).hold(settings.fixed)[0].items())
        stride, steps = stride_for(n, settings.max_lag, settings.bandwidth), settings.max_steps or NEWTON_STEPS
        return cls(
            family, sign_of(settings), settings.paired_lags, stride, min(capacity, n), settings.bandwidth, held, steps
        )

    @property
    def is_held(self) -> Bool[np.ndarray, " size"]:
        return np.isin(np.arange(self.family.size), [k for k, _ in self.held])

    @property
    def latent_unknowns(self) -> int:
        return int(np.sum(~self.is_held[self.family.latent_start :]))


class Data(NamedTuple):
    values: Float[Array, " n"]
    threshold: Float[Array, "*n"]
    weights: Float[Array, " n"] | None

    def excesses_and_weights(self, sign: int) -> tuple[Float[Array, " n"], Float[Array, " n"]]:
        """Both are zero where the value is missing."""
        beyond = sign * (self.values - self.threshold)
        weights = jnp.where(jnp.isnan(beyond), 0, 1.0 if self.weights is None else self.weights)
        return jnp.where((beyond > 0) & (weights != 0), beyond, 0), weights


class Solution(NamedTuple):
    maximum: Maximum  # without the scores
    variability: Matrix
    window: Int[Array, ""]
    active: Bool[Array, " size"]
    code: Int[Array, ""]
    converged: Bool[Array, ""]
    has_errors: Bool[Array, ""]
    n_exceedances: Int[Array, ""]
    counts: Float[Array, "4 lags"]
    box: Float[Array, "6 size"]


def _start(recipe: Recipe, counted: Counted, m: Array, probability: Array) -> Vector:
    """As in `likelihood.starts`, but from ordinary moments, which need no sorting."""
    family, held, sizes = recipe.family, dict(recipe.held), counted.sizes
    mean = sizes.sum() / m
    variation = jnp.sum((sizes / mean) ** 2) / m - 1
    xi = (1 - 1 / jnp.maximum(variation, 0.5)) / 2
    sigma, reach = mean * (1 - xi), 1.05 * sizes.max()
    if family.model.kind == "original":
        alpha = np.exp(held[0]) if 0 in held else 1 / jnp.maximum(xi, 0.03)
        scale, share = mean * jnp.maximum(alpha - 1, 0.1 * alpha), probability ** (1 / alpha)
        start = [jnp.log(alpha), jnp.log(scale * share), jnp.log(scale * (1 - share))]
    else:
        inside = jnp.maximum(xi, -(np.exp(held[1]) if 1 in held else sigma) / reach)
        start = [inside, jnp.log(jnp.maximum(sigma, -held.get(0, 0) * reach)), jnp.log(1 / probability - 1)]
    if family.frees_alpha:
        _, _, one, both = counted.counts[:, 0]
        start.append(jnp.log(jnp.clip(-jnp.log2(both / jnp.maximum(both + one / 2, 1)), 0.1, 1)))
    return jnp.pad(jnp.stack(start), (0, family.size - len(start)))


def _box(recipe: Recipe, start: Vector, latent: Float[Array, " latent"] | None) -> Float[Array, "6 size"]:
    lower, upper = bounds_around(recipe.family, start)
    if latent is not None:
        start = start.at[recipe.family.latent_start :].set(latent.clip(-REACH, REACH))
    for k, value in recipe.held:
        start = start.at[k].set(value)
    return jnp.stack([start, lower, upper, recipe.is_held, *jnp.zeros((2, len(start)))])


def active_block(active: Bool[Array, " size"], matrix: Matrix) -> Matrix:
    """The identity takes the place of the other rows and columns."""
    return jnp.where(active[None] & active[:, None], matrix, jnp.eye(len(active)))


def _curvature(family: Family, box: Array, maximum: Maximum) -> tuple[Bool[Array, " size"], Vector]:
    """As `verdict.curvature_of`: the active coordinates, and each one's largest share in a flat direction."""
    held, in_margin = box[3] > 0, np.arange(family.size) < family.margin_size
    stuck = ~held & ~((box[1] + 1e-6 < maximum.free) & (maximum.free < box[2] - 1e-6))

    def set_aside(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        active, shares, _ = state
        values, vectors = jnp.linalg.eigh(active_block(active, maximum.information))
        is_flat, share = values[0] <= FLAT, jnp.abs(vectors[:, 0])
        dropped = np.arange(family.size) == jnp.argmax(share * active * np.where(in_margin, 1, 2))
        return active & ~(is_flat & dropped), jnp.maximum(shares, is_flat * share), is_flat

    return lax.while_loop(lambda state: state[2], set_aside, (~held & ~stuck, stuck.astype(float), jnp.array(True)))[:2]


def _verdict(family: Family, maximum: Maximum, flat: Vector) -> tuple[Array, Array, Array]:
    """As `verdict.judge`: the status, whether the solver arrived, and whether the margin has errors."""
    abrupt, on_boundary = maximum.reported[-4] <= -0.5, flat.max() > 0
    arrived = maximum.promise < jnp.where(on_boundary, RIDGE_PROMISE, TOLERANCE)
    ran_away = flat[: family.margin_size].max() > 0.3
    if family.model.kind == "original":
        ran_away |= on_boundary & (maximum.reported[-1] > 0.999)
    code = jnp.select([abrupt, ~arrived, on_boundary], [BOUNDARY, NOT_CONVERGED, BOUNDARY], OK)
    return code, arrived, arrived & ~abrupt & ~ran_away


def solve_arrays(recipe: Recipe, data: Data, latent: Float[Array, " latent"] | None) -> Solution:
    """`latent` is an unconstrained start to try as well as those from the data."""
    family, (excesses, weights) = recipe.family, data.excesses_and_weights(recipe.sign)
    reversible = family.latent.pair_law.is_reversible()
    m, observed = jnp.count_nonzero(excesses), jnp.count_nonzero(weights)
    # The solver's tolerances are in units of log-likelihood, so it needs weights of about one.
    unit = 1.0 if data.weights is None else jnp.where(observed > 0, weights.sum() / observed, 1)
    counted = count(excesses, weights / unit, recipe.lags, recipe.stride, recipe.capacity, reversible)
    is_valid = jnp.all((excesses < jnp.inf) & (weights >= 0) & (weights < jnp.inf))
    has_pairs = (counted.counts[2:].sum() > 0) & (
        jnp.count_nonzero(counted.paired.sum(axis=1)) >= recipe.latent_unknowns
    )
    failure = jnp.select(
        [~is_valid, m > recipe.capacity, m < FEWEST_EXCEEDANCES, m == observed, ~has_pairs],
        [INVALID, OVER_CAPACITY, TOO_FEW, INVALID, TOO_FEW],
        OK,
    )
    box = _box(recipe, _start(recipe, counted, m, m / observed), latent)
    plan = jnp.array([latent is not None, 1, recipe.max_steps]) * (failure == OK)
    maximum = solve(family, SolverInput(counted.terms, counted.counts, box, plan))
    failure = jnp.where((failure == OK) & ~jnp.isfinite(maximum.loglik), INVALID, failure)

    active, flat = _curvature(family, box, maximum)
    code, arrived, has_errors = _verdict(family, maximum, flat)
    totals = counted.totals(maximum.scores, recipe.lags, recipe.stride)
    window = window_for(totals, active, recipe.stride, recipe.lags[-1], recipe.bandwidth)
    fitted = failure == OK
    return Solution(
        maximum._replace(loglik=maximum.loglik * unit**2, information=maximum.information * unit**2, scores=None),
        bartlett(totals, window, recipe.bandwidth) * unit**4,
        window,
        active & fitted,
        jnp.where(fitted, code, failure),
        arrived & fitted,
        has_errors & fitted,
        m,
        counted.counts,
        box,
    )

"""The settings of a fit as `fit_arrays` compiles them, and its values as the likelihood takes them."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jtrawl.fitting.pairing import EXACT, NEWTON_STEPS, check_room
from jtrawl.fitting.sample.exceedances import sign_of
from jtrawl.fitting.sample.resolution import Lattice, grid_origin, in_cells
from jtrawl.fitting.sample.settling import FEWEST_FOR_LATTICE
from jtrawl.fitting.settings import Settings
from jtrawl.likelihood.family import Family, choose_family
from jtrawl.likelihood.parameter_map import stationary_map
from jtrawl.likelihood.prior import Prior
from jtrawl.likelihood.sandwich import stride_for
from jtrawl.pure.counting import ByTime, listed, pair_weights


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
    resolution: float | None
    cap: float | None
    normal: tuple[tuple[float, ...], ...] | None  # the prior's centres and precisions

    @classmethod
    def of(cls, settings: Settings, n: int, capacity: int) -> "Recipe":
        parameter_map = stationary_map(family := choose_family(settings.model, settings.latent))
        family.require_pair_density("fit_arrays")
        held, lags = parameter_map.hold(settings.fixed), settings.paired_lags
        check_room(family, held, len(lags), n, settings.bandwidth)
        return cls(
            family,
            sign_of(settings),
            lags,
            stride_for(n, settings.max_lag, settings.bandwidth),
            min(capacity, n),
            settings.bandwidth,
            tuple(held.coordinates.items()),
            settings.max_steps or NEWTON_STEPS,
            settings.resolution,
            settings.cap,
            tuple(map(tuple, parameter_map.normal_priors(settings.prior).tolist())) if settings.prior else None,
        )

    @property
    def is_held(self) -> Bool[np.ndarray, " size"]:
        return np.isin(np.arange(self.family.size), list(dict(self.held)))


class Inputs(NamedTuple):
    """Many thresholds share one copy of these values, while each would have `Data` of its own."""

    values: ByTime
    threshold: Float[Array, "*n"]
    weights: ByTime  # zero where the value is missing
    prior: Prior | None


class Data(NamedTuple):
    marks: ByTime  # the excesses, negated where censored; zero where the weight is
    weights: ByTime  # zero where the value is missing
    recording: Float[Array, " 2"] | None = None  # as in `PairTable`
    prior: Prior | None = None


def on_lattice(recipe: Recipe, values: ByTime, threshold: Float[Array, "*n"]) -> Float[Array, "*n"]:
    """The threshold halfway between two recordable values, on the grid that `settling.lattice_of` finds."""
    assert recipe.resolution is not None
    values, fewest = lax.stop_gradient(values), min(FEWEST_FOR_LATTICE, len(values))
    room, beyond = max(recipe.capacity, fewest), recipe.sign * (values - threshold)
    where, _ = listed(beyond > 0, room)
    extreme, _ = lax.top_k(jnp.where(jnp.isnan(beyond), -jnp.inf, recipe.sign * values), fewest)
    tail = jnp.where(
        jnp.sum(beyond > 0) >= fewest,
        values.at[where].get(mode="fill", fill_value=jnp.inf),
        jnp.pad(recipe.sign * extreme, (0, room - fewest), constant_values=jnp.inf),
    )
    levels, counts = jnp.unique(tail, return_counts=True, size=room)
    is_level = jnp.isfinite(levels)
    origin, is_on_grid = grid_origin(jnp.where(is_level, levels, 0), 1.0 * counts * is_level, recipe.resolution)
    return Lattice(recipe.resolution, jnp.where(is_on_grid, origin, 0)).midpoint_beyond(threshold, recipe.sign)  # type: ignore[arg-type, return-value]


def first_prior(recipe: Recipe, weights: ByTime) -> Prior | None:
    if recipe.normal is None:
        return None
    lags = jnp.count_nonzero(pair_weights(weights, recipe.lags, len(weights)))
    return Prior.first_guess(jnp.array(recipe.normal), lags)


def data_from(recipe: Recipe, inputs: Inputs) -> Data:
    """As `Exceedances.marks`. A cap that is not beyond the threshold gives an infinite mark, which fails the fit."""
    values, threshold, weights, prior = inputs
    beyond = recipe.sign * (values - threshold)
    weights = jnp.where(jnp.isnan(beyond), 0, weights)
    exceeds, recording = (beyond > 0) & (weights != 0), None
    marks = jnp.where(exceeds, in_cells(beyond, recipe.resolution), 0)
    if recipe.cap is not None:
        room = recipe.sign * (recipe.cap - threshold)
        highest = in_cells(room, recipe.resolution)
        marks = jnp.where(
            (room <= 0) & (weights != 0), jnp.inf, jnp.where(exceeds & (marks >= highest), -highest, marks)
        )
        width = lax.stop_gradient(EXACT * abs(marks).sum() / jnp.maximum(exceeds.sum(), 1))
        recording = jnp.array([width, jnp.log(width)])
    if recipe.resolution is not None:
        recording = jnp.array([recipe.resolution, 0])
    return Data(marks, weights, recording, prior)

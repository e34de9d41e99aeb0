"""Many fits on accelerators. The host sends the excesses, and only puts the small results into words."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from jtrawl.errors import JtrawlError
from jtrawl.fitting.estimate import Equations, Estimate, conclude
from jtrawl.fitting.fit import estimate_one
from jtrawl.fitting.pairing import Pairing, pair_up, parameter_map_for
from jtrawl.fitting.problem import SolverInput
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.fitting.settings import Settings, is_auto
from jtrawl.likelihood.pair_table import bucket
from jtrawl.numerics import compiled
from jtrawl.pure.recipe import Inputs, Recipe, data_from
from jtrawl.pure.solution import Solution, Start, solve_arrays

# Each device takes as many fits at once as have this many values together.
_VALUES_AT_ONCE = 2**22
_SMALLEST_CAPACITY, _SMALLEST_BATCH = 1024, 4


def suits_devices(sample: Exceedances, settings: Settings) -> bool:
    """Whether the fit is a plain one, which a device does in a single pass."""
    plain = not (settings.prior or settings.resolution or settings.optimizer or is_auto(settings.max_lag))
    regular = sample.rows is None and sample.record.times is None and sample.record.members is None
    by_pairs = settings.estimator == "pairwise" and isinstance(settings.latent, str)
    return plain and regular and by_pairs and settings.cap is None


def _solve(recipe: Recipe, excesses: jax.Array) -> Solution:
    inputs = Inputs(excesses, jnp.zeros(()), jnp.ones_like(excesses), None)
    return solve_arrays(recipe, data_from(recipe, inputs), Start())


def _in_words(sample: Exceedances, settings: Settings, recipe: Recipe, found: Solution) -> Estimate:
    if not found.has_estimates:
        return estimate_one(pair_up(sample, settings))  # which raises the error that says why
    parameter_map, variability = parameter_map_for(sample, settings), np.asarray(found.variability)
    counts = found.counts.few()
    problem = SolverInput(None, counts, found.box, None)  # type: ignore[arg-type]  # the table stays on the device
    fixed, n_pairs = parameter_map.hold(settings.fixed).values, round(found.counts.pairs.sum())
    pairing = Pairing(sample, settings, parameter_map, fixed, problem, None, n_pairs)  # type: ignore[arg-type]
    bandwidth = int(found.window) * recipe.stride - 1
    return conclude(pairing, found.maximum, Equations(found.maximum.information, variability, variability, bandwidth))


def estimate_on_devices(samples: Sequence[Exceedances], settings: Settings) -> list[Estimate | JtrawlError]:
    """As `estimate_many`, for samples that `suits_devices` accepts. The work is split over the local devices."""
    devices, by_recipe = jax.local_device_count(), defaultdict(list)
    for i, sample in enumerate(samples):
        by_recipe[len(sample.observed), bucket(len(sample.where), _SMALLEST_CAPACITY)].append(i)
    results: dict[int, Estimate | JtrawlError] = {}
    for (n, capacity), members in by_recipe.items():
        try:
            recipe = dataclasses.replace(
                Recipe.of(settings, n, capacity), sign=1
            )  # the excesses have their sign already
        except JtrawlError as error:
            results |= dict.fromkeys(members, error)
            continue
        size = devices * min(bucket(-(-len(members) // devices), _SMALLEST_BATCH), max(_VALUES_AT_ONCE // n, 1))
        for first in range(0, len(members), size):
            batch, excesses = members[first : first + size], np.full((size, n), np.nan)
            excesses[: len(batch)] = [samples[i].excesses for i in batch]
            solved = compiled.fetch(_solve, (recipe,), excesses, devices=devices)
            for i, found in zip(batch, compiled.unstack(solved, len(batch)), strict=True):
                try:
                    results[i] = _in_words(samples[i], settings, recipe, found)
                except JtrawlError as error:
                    results[i] = error
    return [results[i] for i in range(len(samples))]

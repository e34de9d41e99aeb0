"""From a sample and settings to the arrays that the solver takes."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from jaxtyping import Float

from jtrawl.covariates.targets import coefficient_label
from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.problem import Box, SolverInput, Tries
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.fitting.sample.settling import settled
from jtrawl.fitting.settings import Settings
from jtrawl.likelihood.by_level import level_by_level
from jtrawl.likelihood.counting import CountedPairs, count_pairs
from jtrawl.likelihood.family import Family, choose_family
from jtrawl.likelihood.pair_grids import ListedGrid, PairGrid, PairList, RegularGrid, pairs_within
from jtrawl.likelihood.parameter_map import Held, ParameterMap, stationary_map
from jtrawl.likelihood.prior import Prior
from jtrawl.likelihood.sandwich import stride_for
from jtrawl.likelihood.starts import alpha_start, margin_start, rarity_start
from jtrawl.likelihood.timeline import Timeline
from jtrawl.series.ensembles import stride_within_members

# How far an unconstrained parameter may go. Where one ends up there, the likelihood has no maximum inside.
REACH = 20.0
_LARGEST_ALPHA = 1e6  # ξ = 1/α is then zero to any precision that data can have
_RANGE_OF_FREE_ALPHA = (0.03, 1000.0)  # in these limits the law of a pair no longer changes with α
_SMALLEST_XI = -0.95  # the likelihood is unbounded below −1
NEWTON_STEPS = 200  # a regular fit takes about five, and one that crawls along a ridge some dozens
# Exact values beside censored ones are intervals this narrow, as a share of the mean excess.
EXACT = 1e-9


@dataclasses.dataclass(frozen=True, eq=False)
class Pairing:
    sample: Exceedances
    settings: Settings
    parameter_map: ParameterMap
    fixed: dict[str, float]
    problem: SolverInput
    timeline: Timeline
    n_pairs: int
    prior: Prior | None = None
    allowance: Float[np.ndarray, "size size"] | None = None  # covariance to add, for a threshold chosen from the data
    is_replicate: bool = False  # nobody reads its warnings, so they are not worked out

    @property
    def family(self) -> Family:
        return self.parameter_map.family

    def with_prior(self, prior: Prior) -> "Pairing":
        box = self.problem.box._replace(centre=prior.centre, stiffness=prior.stiffness)
        return dataclasses.replace(self, problem=self.problem._replace(box=box), prior=prior)

    def starting_at(self, free: Float[np.ndarray, " size"]) -> "Pairing":
        return dataclasses.replace(self, problem=self.problem.starting_at(free))


def parameter_map_for(sample: Exceedances, settings: Settings) -> ParameterMap:
    family = choose_family(settings.model, settings.latent, sample.widths)
    if sample.design is None:
        return stationary_map(family)
    columns, tied = sample.design.columns, {}
    if factor := columns.get("factor"):
        slopes = zip(factor.labels[1:], (sample.threshold.coefficients / factor.scale)[1:].tolist(), strict=True)
        tied = {coefficient_label("sigma", column): slope for column, slope in slopes}
    return ParameterMap(family, columns, tied)


def grid_for(sample: Exceedances, settings: Settings, listed: PairList | None = None) -> PairGrid:
    """The part of the counting that samples with the same observed times share. `listed` replaces the lags."""
    record = sample.record
    stride = stride_within_members(record, stride_for(record.n_times, settings.max_lag, settings.bandwidth))
    if listed is None and sample.rows is None and record.times is None:
        return RegularGrid(sample.observed, settings.paired_lags, stride)
    listed = listed or pairs_within(sample.observed, record.times, settings.paired_lags)
    return ListedGrid(sample.observed, listed, sample.rows, stride)


def counted(sample: Exceedances, family: Family, grid: PairGrid) -> CountedPairs:
    """On the members' shared times for an ensemble, and marked as intervals if the values are rounded or censored."""
    pairs = count_pairs(grid, sample.where, sample.marks, family.pair_law.is_reversible())
    if (record := sample.record).members is not None:
        pairs = pairs._replace(timeline=pairs.timeline.over_members(record.n_members, record.n_times))
    if family.latent.depends_on_level:  # exact values are intervals too, so that one program serves both
        pairs = level_by_level(pairs, sample.marks)
    elif sample.resolution is None and sample.cap is None:
        return pairs
    width = sample.resolution or EXACT * float(sample.sizes.mean())
    recording = np.array([width, 0 if sample.resolution else math.log(width)])
    return pairs._replace(terms=pairs.terms._replace(recording=recording))


def _count(sample: Exceedances, settings: Settings, family: Family, grid: PairGrid) -> CountedPairs:
    pairs = counted(sample, family, grid)
    if not len(pairs.exceeding.first):
        raise DataError(
            f"No exceedance has another value within max_lag = {settings.max_lag} steps, so there are no pairs to fit. "
            "Raise max_lag, or give the times in units of the usual spacing."
        )
    return pairs


@functools.cache
def _reach_of(family: Family) -> tuple[Float[np.ndarray, "2 size"], Float[np.ndarray, "2 size"]]:
    """1 where a bound moves with the start, and what is added to that."""
    firm = np.full((2, family.size), np.nan)
    if family.model.kind == "original":
        firm[1, 0] = math.log(_LARGEST_ALPHA)
    elif family.widths[0] == 1:
        firm[0, 0] = _SMALLEST_XI
    if family.frees_alpha:
        firm[:, family.margin_size] = np.log(_RANGE_OF_FREE_ALPHA)
    return np.isnan(firm) * 1.0, np.where(np.isnan(firm), [[-REACH], [REACH]], firm)


def box_around(family: Family, start: Float[Any, " size"], held: dict[int, float], latent: Any = None) -> Box:
    """For a start in NumPy or JAX. `latent` is an unconstrained start for the latent parameters, from the caller."""
    xp, places = start.__array_namespace__(), range(family.size)
    moves, added = (part.astype(start.dtype) for part in _reach_of(family))
    lower, upper = start[None] * moves + added
    if latent is not None:
        start = xp.concat([start[: family.latent_start], latent.clip(-REACH, REACH)])
    is_held, zeros = xp.asarray([k in held for k in places]), xp.zeros(family.size)
    if held:
        start = xp.where(is_held, np.array([held.get(k, 0.0) for k in places], dtype=start.dtype), start)
    return Box(start, lower, upper, is_held, zeros, zeros)


def check_room(family: Family, held: Held, lags: int, times: int, bandwidth: int | None) -> None:
    """Refuse more parameters than the lags can identify, and a bandwidth that the series cannot fill."""
    unknowns = sum(k not in held.coordinates for k in range(family.latent_start, family.size))
    if unknowns > lags:
        raise JtrawlError(
            f"The {family.latent_name} process has {unknowns} free parameters, which pairs at {lags} "
            f"different lags cannot identify. Raise max_lag to at least {unknowns}, or choose a simpler process."
        )
    check_bandwidth(bandwidth, times)


def check_bandwidth(bandwidth: int | None, times: int) -> None:
    if bandwidth is not None and bandwidth > times // 2:
        raise JtrawlError(f"bandwidth = {bandwidth} is more than half of the {times:,} times. Choose a smaller one.")


def _start(sample: Exceedances, family: Family, pairs: CountedPairs, holds: Held) -> Float[np.ndarray, " size"]:
    start, (held, fixed) = np.zeros(family.size), holds
    intercepts = [block.where.start for block in family.margin_blocks]
    start[intercepts] = margin_start(family, np.sort(sample.sizes), len(sample.where) / sample.n_observed, fixed)
    if any(k < family.margin_size and k not in intercepts for k in held) and "xi" not in fixed:
        start[0] = max(start[0], 0)  # an unbounded tail keeps every excess inside, whatever slopes are held
    *_, rarity = (block.where for block in family.margin_blocks)
    if (
        sample.rows is not None
        and rarity.stop - rarity.start > 1
        and not held.keys() & range(rarity.start, rarity.stop)
    ):
        start[rarity] = rarity_start(sample.rows[sample.observed, rarity], sample.excesses[sample.observed] > 0)
    if family.frees_alpha:
        start[family.margin_size] = alpha_start(pairs.counts)
    return start


def pair_up(sample: Exceedances, settings: Settings, grid: PairGrid | None = None) -> Pairing:
    parameter_map = parameter_map_for(sample, settings)
    family, held = parameter_map.family, parameter_map.hold(settings.fixed)
    normal = parameter_map.normal_priors(settings.prior) if settings.prior else None
    sample, settings = settled(sample, settings)
    if parameter_map.tied:  # rounding may have changed the factor
        parameter_map = parameter_map_for(sample, settings)
        held = parameter_map.hold(settings.fixed)
    grid = grid or grid_for(sample, settings)
    pairs = _count(sample, settings, family, grid)
    check_room(family, held, grid.distinct_lags, sample.record.n_times, settings.bandwidth)

    latent = None if isinstance(settings.latent, str) else np.concatenate(family.latent_free(settings.latent))
    box = box_around(family, _start(sample, family, pairs, held), held.coordinates, latent)
    tries = Tries.of(given=latent is not None, from_data=True, max_steps=settings.max_steps or NEWTON_STEPS)
    problem = SolverInput(pairs.terms, pairs.counts, box, tries)
    pairing = Pairing(sample, settings, parameter_map, held.values, problem, pairs.timeline, int(grid.tallies.sum()))
    return pairing if normal is None else pairing.with_prior(Prior.first_guess(normal, grid.distinct_lags))


def pair_like(other: Pairing, sample: Exceedances, grid: PairGrid) -> Pairing:
    """Other exceedances at the same times, with the same starts, bounds and prior."""
    sample.check_size()
    pairs = _count(sample, other.settings, other.family, grid)
    problem = other.problem._replace(terms=pairs.terms, counts=pairs.counts)
    return dataclasses.replace(other, sample=sample, problem=problem, timeline=pairs.timeline)

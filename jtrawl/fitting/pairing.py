"""From a sample and settings to the arrays that the solver takes."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from jaxtyping import Float

from jtrawl.errors import DataError, JtrawlError
from jtrawl.fitting.maximum import SolverInput
from jtrawl.fitting.sample.exceedances import Exceedances
from jtrawl.fitting.sample.settling import settled
from jtrawl.fitting.settings import Settings, is_auto
from jtrawl.likelihood.family import Family, choose_family
from jtrawl.likelihood.listed_pairs import ListedPairs, PairList, count_listed, pairs_within
from jtrawl.likelihood.pair_table import CountedPairs
from jtrawl.likelihood.parameter_map import ParameterMap, stationary_map
from jtrawl.likelihood.prior import Prior
from jtrawl.likelihood.regular_pairs import RegularPairs
from jtrawl.likelihood.sandwich import Timeline, stride_for
from jtrawl.likelihood.starts import alpha_start, margin_start, rarity_start
from jtrawl.series.ensembles import stride_within_members

Grid = RegularPairs | ListedPairs

# How far an unconstrained parameter may go. Where one ends up there, the likelihood has no maximum inside.
REACH = 20.0
_LARGEST_ALPHA = 1e6
_RANGE_OF_FREE_ALPHA = (0.03, 1000.0)  # in these limits the law of a pair no longer changes with α
_SMALLEST_XI = -0.95  # the likelihood is unbounded below −1
NEWTON_STEPS = 200
# Exact values beside censored ones are intervals this narrow, as a share of the mean excess.
_EXACT = 1e-9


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
        box = np.vstack([self.problem.box[:4], prior.centre, prior.stiffness])
        return dataclasses.replace(self, problem=self.problem._replace(box=box), prior=prior)

    def starting_at(self, free: Float[np.ndarray, " size"]) -> "Pairing":
        """With that one start in place of those from the data."""
        box, plan = np.vstack([free, self.problem.box[1:]]), np.array([1, 0, self.problem.plan[2]])
        return dataclasses.replace(self, problem=self.problem._replace(box=box, plan=plan))


def parameter_map_for(sample: Exceedances, settings: Settings) -> ParameterMap:
    family = choose_family(settings.model, settings.latent, sample.widths)
    return stationary_map(family) if sample.design is None else ParameterMap(family, sample.design.columns)


def _stride(sample: Exceedances, settings: Settings) -> int:
    return stride_within_members(sample.record, stride_for(sample.record.n_times, settings.max_lag, settings.bandwidth))


def grid_for(sample: Exceedances, settings: Settings) -> RegularPairs | None:
    """The part of the counting that samples with the same observed times share, if they have one."""
    regular = sample.rows is None and sample.record.times is None and not is_auto(settings.max_lag)
    return RegularPairs(sample.observed, settings.paired_lags, _stride(sample, settings)) if regular else None


def grid_for_replicates(sample: Exceedances, settings: Settings) -> Grid:
    """The same for any sample. Where `grid_for` has none, it pays only over many."""
    return grid_for(sample, settings) or ListedPairs(
        sample.observed, list_pairs(sample, settings), sample.rows, _stride(sample, settings)
    )


def _as_recorded(pairs: CountedPairs, sample: Exceedances) -> CountedPairs:
    """On the members' shared times for an ensemble, and marked as intervals if the values are rounded or censored."""
    if (record := sample.record).members is not None:
        pairs = pairs._replace(timeline=pairs.timeline.over_members(record.n_members, record.n_times))
    if sample.resolution is None and sample.cap is None:
        return pairs
    width = sample.resolution or _EXACT * float(sample.sizes.mean())
    recording = np.array([width, 0 if sample.resolution else math.log(width)])
    return pairs._replace(terms=pairs.terms._replace(recording=recording))


def list_pairs(sample: Exceedances, settings: Settings) -> PairList:
    return pairs_within(sample.observed, sample.record.times, settings.paired_lags)


def count_list(sample: Exceedances, settings: Settings, reversible: bool, listed: PairList) -> CountedPairs:
    marks = sample.excesses
    marks[sample.where] = sample.marks
    return _as_recorded(count_listed(marks, listed, sample.rows, reversible, _stride(sample, settings)), sample)


def _count(sample: Exceedances, settings: Settings, family: Family, grid: Grid | None) -> CountedPairs:
    reversible, grid = family.latent.pair_law.is_reversible(), grid or grid_for(sample, settings)
    if grid is None:
        pairs = count_list(sample, settings, reversible, list_pairs(sample, settings))
    else:
        pairs = _as_recorded(grid.count(sample.where, sample.marks, reversible), sample)
    if not pairs.terms.bounds[-1] > pairs.terms.bounds[1]:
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


def bounds_around(family: Family, start: Float[Any, " size"]) -> Float[Any, "2 size"]:
    """The lower and upper bounds of the search, for a start in NumPy or JAX."""
    moves, added = (part.astype(start.dtype) for part in _reach_of(family))
    return start * moves + added


def _box(
    sample: Exceedances, family: Family, pairs: CountedPairs, held: dict[int, float], fixed: dict[str, float]
) -> Float[np.ndarray, "6 size"]:
    box = np.zeros((6, family.size))
    start, lower, upper, is_held = box[:4]
    intercepts = [block.where.start for block in family.margin_blocks]
    start[intercepts] = margin_start(family, np.sort(sample.sizes), len(sample.where) / sample.n_observed, fixed)
    if any(k < family.margin_size and k not in intercepts for k in held) and "xi" not in fixed:
        start[0] = max(start[0], 0)  # an unbounded tail keeps every excess inside, whatever slopes are held
    rarity = family.margin_blocks[2].where
    if sample.rows is not None and family.widths[2] > 1 and not held.keys() & range(rarity.start, rarity.stop):
        start[rarity] = rarity_start(sample.rows[sample.observed, rarity], sample.excesses[sample.observed] > 0)
    if family.frees_alpha:
        start[family.margin_size] = alpha_start(pairs.counts)
    lower[:], upper[:] = bounds_around(family, start)
    for k, value in held.items():
        start[k], is_held[k] = value, 1
    return box


def pair_up(sample: Exceedances, settings: Settings, grid: Grid | None = None) -> Pairing:
    parameter_map = parameter_map_for(sample, settings)
    family = parameter_map.family
    held, fixed = parameter_map.hold(settings.fixed)
    normal = parameter_map.normal_priors(settings.prior) if settings.prior else None
    sample, settings = settled(sample, settings)
    pairs = _count(sample, settings, family, grid)
    unknowns = sum(k not in held for k in range(family.latent_start, family.size))
    if unknowns > pairs.distinct_lags:
        raise JtrawlError(
            f"The {family.latent_name} process has {unknowns} free parameters, which pairs at {pairs.distinct_lags} "
            f"different lags cannot identify. Raise max_lag to at least {unknowns}, or choose a simpler process."
        )
    n = sample.record.n_times
    if settings.bandwidth is not None and settings.bandwidth > n // 2:
        raise JtrawlError(
            f"bandwidth = {settings.bandwidth} is more than half of the {n:,} times. Choose a smaller one."
        )

    box = _box(sample, family, pairs, held, fixed)
    has_start = not isinstance(settings.latent, str)
    if not isinstance(settings.latent, str):
        given = np.concatenate(family.latent_free(settings.latent)).clip(-REACH, REACH)
        box[0, family.latent_start :] = np.where(box[3, family.latent_start :], box[0, family.latent_start :], given)
    problem = SolverInput(pairs.terms, pairs.counts, box, np.array([has_start, 1, settings.max_steps or NEWTON_STEPS]))
    pairing = Pairing(sample, settings, parameter_map, fixed, problem, pairs.timeline, pairs.total)
    if normal is None:
        return pairing
    # A first guess at the weight: each value is in two pairs a lag.
    return pairing.with_prior(Prior(normal[0], normal[1], np.full(family.size, 2.0 * pairs.distinct_lags)))


def pair_like(other: Pairing, sample: Exceedances, grid: Grid) -> Pairing:
    """Other exceedances at the same times, with the same starts, bounds and prior."""
    sample.check_size()
    pairs = _count(sample, other.settings, other.family, grid)
    problem = other.problem._replace(terms=pairs.terms, counts=pairs.counts)
    return dataclasses.replace(other, sample=sample, problem=problem, timeline=pairs.timeline)

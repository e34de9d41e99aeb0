"""One fit as a pure function of arrays, ready for `jit` and `vmap`, and the calls that run it alone or in batches."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jtrawl.fitting.problem import Box, Maximum, SolverInput, Summary, Tries
from jtrawl.likelihood import pair_sum
from jtrawl.likelihood.family import Family
from jtrawl.likelihood.pair_sum import CASES, PairTable
from jtrawl.likelihood.pair_table import COUNTED_LAGS, LagCounts, bucket
from jtrawl.likelihood.starts import latent_starts
from jtrawl.numerics import compiled, trust_region
from jtrawl.numerics.trust_region import Derivatives, Optimum

BATCH = 16  # fits in one call, which spreads its fixed cost to a few per cent
# Each capacity is a program of its own, and clearing a larger one costs a tenth of the simplest fits.
_SMALLEST_PACK, _SMALLEST_PACK_OF_SLOW_FITS = 2**15, 2**17


def report(family: Family, problem: SolverInput, free: Float[Array, " size"]) -> Float[Array, " reported"]:
    """The parameters, then the `Summary`."""
    design, shortest_lag = problem.terms.design, problem.counts.lag[0]
    model = family.model_at(free, None if design is None else design[-1])
    xi, sigma, log_probability = model.margin
    summary = jnp.stack(Summary(xi, sigma, jnp.exp(log_probability), model.latent.autocorrelation(shortest_lag)))
    return jnp.concatenate([*(jnp.ravel(block.constrain(free)) for block in family.blocks), summary])


def objective(family: Family, problem: SolverInput, free: Float[Array, " size"]) -> Derivatives:
    """The log-likelihood less the prior's penalty."""
    value, gradient, hessian = pair_sum.derivatives(family, problem.terms, free)
    distance, stiffness = free - problem.box.centre, problem.box.stiffness
    pull = stiffness * distance
    return Derivatives(value - jnp.sum(pull * distance) / 2, gradient - pull, hessian - jnp.diag(stiffness))


def _best_of_starts(family: Family, problem: SolverInput) -> Optimum:
    given, region = problem.box.start, problem.box.region
    starts = jnp.concatenate([given[None], latent_starts(family, given, region.held, problem.counts)])
    # A family whose parameters can be permuted gets a last pass from the best result in its canonical order.
    reorders = any(family.shapes)
    evaluate = functools.partial(objective, family, problem)

    def attempt(i: Array, best: Optimum) -> Optimum:
        start, last = starts[jnp.minimum(i, len(starts) - 1)], i == len(starts)
        if reorders:
            ordered = family.latent_free(family.latent_at(best.free).canonical())
            canonical = jnp.concatenate([best.free[: family.latent_start], *ordered])
            start = jnp.where(last, jnp.where(region.held[family.latent_start :].any(), best.free, canonical), start)
        new = trust_region.maximise(evaluate, start, region, problem.tries.max_steps)
        # Ties, to within the solver's tolerance, go to the better converged; and on a ridge to the canonical order.
        better = new.at.value > best.at.value + jnp.where(
            last, -1e-4, jnp.where(new.promise < best.promise, -1e-6, 1e-6)
        )
        chosen = jax.tree.map(lambda a, b: jnp.where(better, a, b), new, best)
        return chosen._replace(evaluations=best.evaluations + new.evaluations)

    end = jnp.where(problem.tries.from_data, len(starts) + reorders, 1)
    return lax.fori_loop(1 - problem.tries.given, end, attempt, trust_region.unevaluated(given))


def solve(family: Family, problem: SolverInput, scores: Float[Array, "size capacity"] | None = None) -> Maximum:
    """If `scores` is given, this problem's are written into it."""
    free, at, promise, evaluations = _best_of_starts(family, problem)
    jacobian, reported = jax.jacfwd(lambda at: (report(family, problem, at),) * 2, has_aux=True)(free)
    scores = pair_sum.scores(family, problem.terms, free, scores)
    return Maximum(free, at.value, at.gradient, -at.hessian, promise, evaluations, reported, jacobian, scores)


class _Pack(NamedTuple):
    """Problems whose tables lie end to end in one. One program thus serves a single fit and a batch, of any sizes."""

    table: Float[Any, "4 capacity"]
    rows: Int[Any, "2 capacity"] | None
    design: Float[Any, "distinct margin_size"] | None
    # A call pays for each array, so a problem's small ones make one row: see `_row_of`.
    problems: Float[Any, "most k"]


def _row_of(problem: SolverInput, first_chunk: int) -> Float[np.ndarray, " k"]:
    terms = problem.terms
    parts = [1], terms.bounds + first_chunk, problem.tries, *problem.counts, *problem.box
    return np.concatenate(parts if terms.recording is None else (*parts, terms.recording))


def _problem_in(family: Family, pack: _Pack, row: Float[Array, " k"]) -> SolverInput:
    sizes = 1, len(CASES) + 1, len(Tries._fields), len(LagCounts._fields) * COUNTED_LAGS, len(Box._fields) * family.size
    _, bounds, tries, counts, columns, recording = jnp.split(row, np.cumsum(sizes))
    box = Box(*columns.reshape(-1, family.size))
    terms = PairTable(
        pack.table, bounds.astype(jnp.int32), pack.rows, pack.design, recording if len(recording) else None
    )
    return SolverInput(
        terms, LagCounts(*counts.reshape(-1, COUNTED_LAGS)), box._replace(held=box.held > 0), Tries(*tries.astype(int))
    )


def _solve_pack(family: Family, pack: _Pack) -> tuple[Float[Array, "most k"], Float[Array, "size capacity"]]:
    """A row for each problem, as `_maximum_from` reads it, and the scores of all."""

    def solve_next(i: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
        rows, scores = found
        *small, scores = solve(family, _problem_in(family, pack, pack.problems[i]), scores)
        return rows.at[i].set(jnp.concatenate([jnp.ravel(part) for part in small])), scores

    size, reported = family.size, sum(len(block.labels) for block in family.blocks) + len(Summary._fields)
    rows = jnp.zeros((len(pack.problems), 3 + size * (size + 2) + reported * (size + 1)))
    start = rows, jnp.zeros((size, pack.table.shape[1]))
    return lax.fori_loop(0, pack.problems[:, 0].sum().astype(int), solve_next, start)  # type: ignore[no-any-return]


def _maximum_from(row: Float[np.ndarray, " k"], scores: Float[np.ndarray, "size filled"]) -> Maximum:
    size = len(scores)
    end = 2 * size + 1 + size * size
    information, summary = row[2 * size + 1 : end].reshape(size, size), row[end + 2 :]
    reported = len(summary) // (size + 1)
    head = row[:size], row[size], row[size + 1 : 2 * size + 1], information, row[end], int(row[end + 1])
    return Maximum(*head, summary[:reported], summary[reported:].reshape(reported, size), scores)


def _end_to_end(tables: Sequence[Any], problems: Sequence[SolverInput], capacity: int) -> Any:
    if tables[0] is None or (len(tables) == 1 and tables[0].shape[1] == capacity):
        return tables[0]
    joined = compiled.aligned((len(tables[0]), capacity), tables[0].dtype)
    parts = [table[:, : problem.terms.filled] for table, problem in zip(tables, problems, strict=True)]
    np.concatenate(parts, axis=1, out=joined[:, : sum(part.shape[1] for part in parts)])
    return joined


def _packed(family: Family, problems: Sequence[SolverInput]) -> _Pack:
    capacity, terms = _capacity(family, problems[0]), [problem.terms for problem in problems]
    firsts = itertools.accumulate((each.bounds[-1] for each in terms), initial=0)
    rows = [_row_of(problem, first) for problem, first in zip(problems, firsts, strict=False)]
    padded = np.zeros((BATCH, len(rows[0])))
    padded[: len(rows)] = rows
    return _Pack(
        _end_to_end([each.table for each in terms], problems, capacity),
        _end_to_end([each.rows for each in terms], problems, capacity),
        terms[0].design,
        padded,
    )


def _capacity(family: Family, problem: SolverInput) -> int:
    # A table that goes level by level lists values and not pairs, so it is short.
    is_quick = family.latent.depends_on_level or (family.size == 4 and problem.terms.recording is None)
    return bucket(problem.terms.filled, _SMALLEST_PACK if is_quick else _SMALLEST_PACK_OF_SLOW_FITS)


def _groups(family: Family, problems: Sequence[SolverInput]) -> list[list[int]]:
    """The places of problems that can share a pack."""
    groups: list[list[int]] = []
    room, last = 0, None
    for place, problem in enumerate(problems):
        kind = _capacity(family, problem), id(problem.terms.design), problem.terms.recording is None
        if kind != last or problem.terms.filled > room or len(groups[-1]) == BATCH:
            groups.append([])
            room, last = kind[0], kind
        groups[-1].append(place)
        room -= problem.terms.filled
    return groups


def _solve_packs(family: Family, packs: Iterable[_Pack]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """In order. If there are several devices, neighbouring packs of one shape are split over them."""
    devices = jax.local_device_count()
    for _, alike in itertools.groupby(packs, compiled.shape_of):
        while some := list(itertools.islice(alike, devices)):
            if len(some) == 1:
                yield compiled.fetch(_solve_pack, (family,), some[0])
                continue
            idle = [some[0]._replace(problems=0 * some[0].problems)] * (devices - len(some))
            solved = compiled.fetch(_solve_pack, (family,), compiled.stack(some + idle), devices=devices)
            yield from compiled.unstack(solved, len(some))


def solve_many(family: Family, problems: Sequence[SolverInput]) -> list[Maximum]:
    groups = [[problems[place] for place in group] for group in _groups(family, problems)]
    maxima, packs = [], (_packed(family, group) for group in groups)
    for group, (rows, scores) in zip(groups, _solve_packs(family, packs), strict=True):
        edges = itertools.pairwise(itertools.accumulate((problem.terms.filled for problem in group), initial=0))
        maxima += [_maximum_from(row, scores[:, begin:end]) for row, (begin, end) in zip(rows, edges, strict=False)]
    return maxima


def solve_one(family: Family, problem: SolverInput) -> Maximum:
    rows, scores = compiled.fetch(_solve_pack, (family,), _packed(family, [problem]))
    return _maximum_from(rows[0], scores[:, : problem.terms.filled])


def evaluate(family: Family, problem: SolverInput, free: Float[np.ndarray, " size"]) -> Maximum:
    """The derivatives and scores at a point, from the program that the fit has already compiled."""
    box = problem.box._replace(lower=free, upper=free, held=np.ones(len(free), dtype=bool))
    found = solve_one(family, problem._replace(box=box).starting_at(free, max_steps=0))
    return found._replace(
        scores=np.pad(found.scores, ((0, 0), (0, problem.terms.table.shape[1] - problem.terms.filled)))
    )

"""How many steps of a block are expected beyond a level. That needs the margin alone, so it is quick for many draws."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jtrawl.likelihood.family import Family
from jtrawl.likelihood.pair_table import distinct
from jtrawl.likelihood.pareto import Tail, tail_at
from jtrawl.numerics.roots import falling_root
from jtrawl.risk.blocks import Block

ByRow = Float[np.ndarray, "rows k"]

_MOST_STEPS = 64  # enough for a season in weeks
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and fall into step with no season


class Steps(NamedTuple):
    """The different steps of a block, and how many each stands for."""

    rows: Float[np.ndarray, "steps margin_size"] | None
    offsets: Float[np.ndarray, " steps"]
    repeats: Float[np.ndarray, " steps"]

    def take(self, chosen: np.ndarray, repeats: np.ndarray) -> "Steps":
        return Steps(None if self.rows is None else self.rows[chosen], self.offsets[chosen], repeats)


def steps_of(block: Block) -> Steps:
    if block.offsets is None:
        return Steps(None if block.rows is None else block.rows[None], np.zeros(1), block.n[None])
    return Steps(block.rows, block.offsets, np.ones(len(block.offsets)))


class Counts:
    """For each row of parameters. Excesses are measured beyond the block's most extreme threshold."""

    def __init__(self, family: Family, steps: Steps, free: Float[np.ndarray, "rows size"]) -> None:
        xi, sigma, probability = (np.atleast_2d(part)[..., None] for part in tail_at(family, free.T, steps.rows))
        expected, self._offsets = probability * steps.repeats[:, None, None], steps.offsets[:, None, None]
        if len(xi) == len(sigma) == 1 and not steps.offsets.any():  # only the rarity changes, so the steps add up
            expected, self._offsets = expected.sum(axis=0, keepdims=True), self._offsets[:1]
        self._tail = Tail(xi, sigma, expected)

    def by_step(self, excesses: ByRow) -> Float[np.ndarray, "steps rows k"]:
        return self._tail.chance_beyond(excesses - self._offsets)

    def logs(self, excesses: ByRow) -> ByRow:
        with np.errstate(divide="ignore"):
            return np.log(self.by_step(excesses).sum(axis=0))  # type: ignore[no-any-return]

    def alone(self, logs: ByRow) -> Float[np.ndarray, "steps rows k"]:
        """The excesses at which each step by itself gives these counts."""
        return self._offsets + self._tail.excess_at(logs)  # type: ignore[no-any-return]

    def excesses(self, logs: ByRow) -> ByRow:
        """The inverse of `logs`."""
        least = self.alone(logs).max(axis=0)
        if len(self._offsets) == 1:
            return least  # type: ignore[no-any-return]
        most = self.alone(logs - np.log(len(self._offsets))).max(axis=0)
        return falling_root(lambda excesses: self.logs(excesses) - logs, least, most)


def fewer(family: Family, steps: Steps, free: Float[np.ndarray, " size"]) -> Steps:
    """Each different step once. If they are still many, a weighted sample of those that matter at `free`.

    The sample need only show how the count changes from one draw to another: `clustering` takes up its error.
    """
    if len(steps.offsets) == 1:
        return steps
    code, example = distinct(steps.offsets, *([] if steps.rows is None else steps.rows.T))
    steps = steps.take(example, np.bincount(code, steps.repeats))
    if len(example) <= _MOST_STEPS:
        return steps
    counts, logs = Counts(family, steps, free[None]), np.array([[0.0, -4, -8]])
    if len(by_step := counts.by_step(counts.excesses(logs))[:, 0]) == 1:
        by_step = (tail_at(family, free, steps.rows).probability * steps.repeats)[:, None]
    shares = np.mean(by_step / by_step.sum(axis=0), axis=1)
    drawn = shares.cumsum()[:-1].searchsorted((0.5 + _GOLDEN * np.arange(_MOST_STEPS - 1)) % 1)
    farthest = counts.alone(logs - 30)[:, 0, -1].argmax()  # where the tail has an end point, this step sets it
    repeats = steps.repeats[drawn] / shares[drawn] / len(drawn)
    return steps.take(np.append(drawn, farthest), np.append(repeats, steps.repeats[farthest]))

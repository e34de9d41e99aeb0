import jax
import numpy as np

from jtrawl.fitting.maximum import BATCH, solve_many, solve_one
from jtrawl.fitting.pairing import pair_up
from jtrawl.uncertainty.bootstrap import simulated_sample


def test_problems_that_share_a_pack_are_solved_as_if_alone(rain_fit):
    samples = [simulated_sample(rain_fit, 0, index) for index in range(BATCH + 3)]
    # Tables of different lengths, so that each begins somewhere else.
    samples = [s.with_sizes(s.where[: 40 + 17 * k], s.sizes[: 40 + 17 * k]) for k, s in enumerate(samples)]
    problems = [pair_up(sample, rain_fit.settings).problem for sample in samples]
    for together, problem in zip(solve_many(rain_fit.family, problems), problems, strict=True):
        jax.tree.map(np.testing.assert_allclose, together, solve_one(rain_fit.family, problem))

import collections

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jtrawl.likelihood.pair_sum import CASES, CHUNK
from jtrawl.pure.counting import list_pairs, tabulate

N, LAGS = 400, (1, 3, 7)
counted = jax.jit(lambda excesses, weights: tabulate(list_pairs(excesses, weights, LAGS, N), LAGS, reversible=False))


@pytest.mark.usefixtures("x64")
@given(st.integers(0, 2**32), st.floats(0.02, 0.9), st.integers(0, 12))
def test_the_table_holds_every_pair_once_under_its_case(seed, share, decimals):
    rng = np.random.default_rng(seed)
    weights = rng.integers(3, size=N).astype(float)
    excesses = (1 + rng.exponential(size=N)).round(decimals) * (rng.random(N) < share) * (weights > 0)
    expected, found = collections.Counter(), collections.Counter()
    for lag in LAGS:
        for t in range(N - lag):
            expected[excesses[t], excesses[t + lag], lag] += weights[t] * weights[t + lag]
    table, bounds = map(np.asarray, counted(excesses, weights).terms[:2])
    for case, begin, end in zip(CASES, bounds[:-1] * CHUNK, bounds[1:] * CHUNK, strict=True):
        for x, y, lag, weight in table[:, begin:end].T:
            assert not weight or (x > 0, y > 0) == case
            found[x, y, lag] += weight
    assert +found == +expected

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jtrawl.likelihood.listed_pairs import ListedPairs, count_listed, pairs_within


def made_up_scores(terms):
    """Any function of a pair's kind will do."""
    x, y, lag, count = terms.table
    first, second = terms.design[terms.rows, 1]
    return np.where(count > 0, [1 + x + 3 * y + lag**2, np.sin(first + 2 * second + x)], 0)


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_recounting_the_exceedances_alone_gives_the_same_pairs(seed, reversible, irregular):
    rng, n = np.random.default_rng(seed), 200
    observed, design = rng.random(n) > 0.1, np.column_stack([np.ones(n), np.arange(n) // 5 % 4])
    excesses = np.where(observed, rng.integers(-2, 4, n) * (rng.random(n) < 0.2), np.nan)
    listed = pairs_within(observed, rng.integers(1, 4, n).cumsum() / 2 if irregular else None, (1, 2, 4))
    where = np.flatnonzero(observed & (excesses != 0))
    found = ListedPairs(observed, listed, design, 3).count(where, excesses[where], reversible)
    expected = count_listed(excesses, listed, design, reversible, 3)

    assert (found.total, found.distinct_lags) == (expected.total, expected.distinct_lags)
    np.testing.assert_allclose(found.counts, expected.counts)
    np.testing.assert_allclose(found.timeline.counts(found.terms.table.shape[1]), found.terms.table[3])
    totals = [pairs.timeline.totals(made_up_scores(pairs.terms)) for pairs in (found, expected)]
    assert totals[0] == pytest.approx(totals[1], abs=1e-9)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jtrawl.likelihood.counting import count_pairs
from jtrawl.likelihood.pair_grids import ListedGrid, pairs_within


def made_up_scores(x, y, lag, first, second):
    """Any function of a pair's kind will do."""
    return np.array([1 + x + 3 * y + lag**2, np.sin(first + 2 * second + x)])


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_the_table_sums_as_the_plain_list_of_pairs_does(seed, reversible, irregular):
    rng, n = np.random.default_rng(seed), 200
    observed, design = rng.random(n) > 0.1, np.column_stack([np.ones(n), np.arange(n) // 5 % 4])
    excesses = np.where(observed, rng.integers(-2, 4, n) * (rng.random(n) < 0.2), np.nan)
    listed = pairs_within(observed, rng.integers(1, 4, n).cumsum() / 2 if irregular else None, (1, 2, 4))
    where = np.flatnonzero(observed & (excesses != 0))
    terms, timeline, counts, *_ = count_pairs(
        ListedGrid(observed, listed, design, 3), where, excesses[where], reversible
    )

    members = np.array([listed.first, listed.second])
    members = np.where(
        reversible & (excesses[listed.first] == 0) & (excesses[listed.second] != 0), members[::-1], members
    )
    plain = made_up_scores(*excesses[members], listed.lag, *design[members, 1])
    scores = made_up_scores(*terms.table[:3], *terms.design[terms.rows, 1]) * (terms.tallies > 0)
    expected = [np.bincount(listed.first // 3, score, timeline.length) for score in plain]
    assert timeline.totals(scores) == pytest.approx(np.array(expected), abs=1e-9)
    np.testing.assert_allclose(scores @ terms.tallies, plain.sum(axis=1))
    np.testing.assert_array_equal(timeline.counts(len(terms.tallies)), terms.tallies)
    assert counts.both.sum() == np.all(excesses[members] != 0, axis=0).sum()

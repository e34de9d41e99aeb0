import numpy as np
import pytest
from scipy import stats

import jtrawl as jt
from jtrawl.automatic.thresholds import pareto_fits


@pytest.mark.parametrize("xi", [-0.35, 0.0, 0.5])
def test_batched_pareto_fits_agree_with_scipy(xi):
    rng = np.random.default_rng(0)
    levels = np.sort(stats.genpareto.rvs(xi, scale=2, size=300, random_state=rng))
    counts = rng.multinomial(300, np.full(300, 1 / 300), size=3)
    for row, shape, scale in zip(counts, *pareto_fits(levels, counts), strict=True):
        expected = stats.genpareto.fit(np.repeat(levels, row), floc=0)
        assert (shape, scale) == pytest.approx((expected[0], expected[2]), abs=3e-3)


def test_the_suggestion_finds_where_the_pareto_tail_begins():
    rng = np.random.default_rng(1)
    values = rng.permutation(
        np.append(rng.uniform(0, 5, 9000), 5 + stats.genpareto.rvs(0.1, scale=3, size=1000, random_state=rng))
    )
    suggestion = jt.suggest_threshold(values)
    assert 4.95 < suggestion.threshold < 6.5
    assert suggestion.evidence["discrepancy"].idxmin() == suggestion.threshold
    assert jt.suggest_threshold(-values, tail="lower").threshold == pytest.approx(-suggestion.threshold)
    assert "discrepancy" in str(suggestion)


def test_mean_residual_life_widens_for_clusters():
    values = np.where(np.arange(4000) % 20 == 0, np.random.default_rng(0).exponential(2, 4000), 0)
    single, repeated = jt.mean_residual_life(values, [0.5]), jt.mean_residual_life(np.repeat(values, 4), [0.5])
    assert single["mean_excess"].item() == pytest.approx(np.mean(values[values > 0.5] - 0.5))
    assert repeated["upper"].item() == pytest.approx(single["upper"].item())


def test_the_suggestion_leaves_the_lowest_candidate_only_for_a_reason():
    rng = np.random.default_rng(0)
    pareto = stats.genpareto.rvs(0.1, size=20_000, random_state=rng)
    assert jt.suggest_threshold(np.repeat(pareto, 3) + rng.uniform(0, 0.01, 60_000)).quantile < 0.85
    two_kinds = np.where(rng.random(20_000) < 0.02, 4 + 4 * pareto, pareto)
    assert jt.suggest_threshold(two_kinds).quantile > 0.9

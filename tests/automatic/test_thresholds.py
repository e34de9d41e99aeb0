import numpy as np
import pytest
from scipy import signal, stats

import jtrawl as jt
from tests import faults


def test_the_suggestion_is_autofits_choice(rain):
    for series in (rain, faults.desert()):
        assert jt.suggest_threshold(series).threshold == jt.autofit(series, model="transformed").threshold
    with pytest.warns(jt.JtrawlWarning, match="no effect"):
        jt.suggest_threshold(rain, n_boot=10)


def test_a_candidates_level_is_that_of_scipys_fit_to_its_peaks():
    """With so many peaks the prior has no say."""
    values = np.where(np.arange(365_250) % 20 == 0, stats.genpareto.rvs(0.1, size=365_250, random_state=0), 0)
    xi, _, sigma = stats.genpareto.fit(values[values > 0.5] - 0.5, floc=0)
    expected = 0.5 + stats.genpareto.isf(10 / np.sum(values > 0.5), xi, scale=sigma)
    assert jt.suggest_threshold(values, [0.5]).evidence["level_100"].item() == pytest.approx(expected, rel=0.01)


def test_the_suggestion_finds_where_the_pareto_tail_begins():
    rng = np.random.default_rng(1)
    values = rng.permutation(
        np.append(rng.uniform(0, 5, 9000), 5 + stats.genpareto.rvs(0.1, scale=3, size=1000, random_state=rng))
    )
    suggestion = jt.suggest_threshold(values, thresholds := np.arange(3.0, 10))
    assert 4.95 < suggestion.threshold < 6.5
    assert suggestion.evidence["discrepancy"].idxmin() == suggestion.threshold
    assert jt.suggest_threshold(-values, -thresholds, tail="lower").threshold == pytest.approx(-suggestion.threshold)
    assert "discrepancy" in str(suggestion)


def test_mean_residual_life_widens_for_clusters():
    values = np.where(np.arange(4000) % 20 == 0, np.random.default_rng(0).exponential(2, 4000), 0)
    single, repeated = jt.mean_residual_life(values, [0.5]), jt.mean_residual_life(np.repeat(values, 4), [0.5])
    assert single["mean_excess"].item() == pytest.approx(np.mean(values[values > 0.5] - 0.5))
    assert repeated["upper"].item() == pytest.approx(single["upper"].item())


def test_the_suggestion_leaves_the_lowest_candidate_only_for_a_reason():
    rng, candidates = np.random.default_rng(0), {"quantiles": 1 - np.geomspace(0.2, 0.002, 13)}
    pareto = stats.genpareto.rvs(0.1, size=20_000, random_state=rng)
    assert jt.suggest_threshold(np.repeat(pareto, 3) + rng.uniform(0, 0.01, 60_000), **candidates).quantile < 0.85
    two_kinds = np.where(rng.random(20_000) < 0.02, 4 + 4 * pareto, pareto)
    assert jt.suggest_threshold(two_kinds, **candidates).quantile > 0.9


@pytest.mark.parametrize("persistence", [0.99, 0.998])
def test_dependence_that_lasts_for_years_does_not_drag_the_threshold_out_of_the_tail(persistence):
    rng = np.random.default_rng(0)
    mood = signal.lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], rng.normal(size=20_000))
    suggestion = jt.suggest_threshold(np.exp(0.5 * mood) * rng.normal(size=20_000))
    assert suggestion.quantile > 0.97
    assert suggestion.evidence["events_a_year"].iloc[0] > 0.8

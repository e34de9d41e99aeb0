"""Each check passes on a fit that is right, fails on its own kind of misfit, and gives advice that mends it."""

import ast

import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from jtrawl.uncertainty.bootstrap import simulate_model
from tests.samples import clustered

pytestmark = pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")
N = 365 * 30


def dated(values):
    return pd.Series(values, pd.date_range("1980", periods=len(values)))


def failures(fit, **options):
    table = jt.check(fit, n_boot=99, **options)
    assert (table["passed"] == (table["advice"] == "")).all()
    return table["advice"][~table["passed"]].to_dict()


@pytest.fixture(scope="module")
def own():
    return dated(simulate_model(jt.TransformedModel(0.1, 2.0, 24.0, jt.ExponentialTrawl(0.4)), N, 0))


def test_a_right_fit_passes(own):
    table = jt.check(jt.fit(own, 0))
    assert list(table.index) == ["margin", "chi", "extremal_index", "spells", "season", "trend", "annual_maxima"]
    assert list(table.columns) == ["observed", "expected", "p_value", "passed", "advice"]
    assert table["passed"].all()
    assert "Every check passes" in table.attrs["verdict"]
    pd.testing.assert_frame_equal(table, jt.check(jt.fit(own, 0)))


def test_rounded_and_censored_values_pass_when_they_are_fitted_as_such(own):
    recorded = np.ceil(own / 1.5).clip(upper=5)
    assert not failures(jt.fit(recorded, 0, resolution="auto", cap=5))
    assert "resolution='auto'" in failures(jt.fit(np.ceil(own / 1.5), 0))["margin"]


def test_checks_that_need_years_or_a_grid_are_left_out_without_them(own):
    fit = jt.fit(own.to_numpy(), 0)
    assert list(jt.check(fit, n_boot=99).index) == ["margin", "chi", "extremal_index", "spells", "trend"]
    assert len(jt.check(fit, n_boot=99, per_year=365)) == 7
    times = np.arange(3000) + np.random.default_rng(0).uniform(0, 0.9, 3000)
    assert list(jt.check(jt.fit(own.to_numpy()[:3000], 0, times=times), n_boot=99).index) == ["margin", "trend"]


def test_a_threshold_in_the_body_fails_the_margin():
    series = clustered(N, memory=0.3)
    bent = series.where(series > 9, 9 - (9 - series) / 4)
    assert "more extreme threshold" in failures(jt.fit(bent, quantile=0.8))["margin"]
    assert "margin" not in failures(jt.fit(bent, 9))


def test_too_much_clustering_fails_until_alpha_is_free():
    series = dated(simulate_model(jt.GeneralModel(0.1, 2.0, 19.0, 0.2, jt.ExponentialTrawl(0.05)), 2 * N, 0))
    found = failures(jt.fit(series, 0))
    assert "model='general' with max_lag='auto'" in found["chi"]
    assert not failures(jt.fit(series, 0, model="general", max_lag="auto"))


def test_clusters_that_are_far_too_long_fail_the_extremal_index_and_the_annual_maxima():
    series, those = clustered(2 * N, memory=0.95), {"extremal_index", "annual_maxima"}
    assert those <= failures(jt.fit(series, quantile=0.95)).keys()
    found = failures(jt.fit(series, quantile=0.98, model="general", max_lag="auto"))
    assert not those & found.keys()
    assert "model='gaussian', latent='smooth'" in found["spells"]  # gamma noise flickers, whatever alpha is


@pytest.mark.parametrize("name", ["season", "trend"])
def test_the_formula_in_the_advice_mends_a_changing_rate(name):
    steps = np.arange(N)
    change = {"season": np.cos(2 * np.pi * steps / 365.25), "trend": 2 * steps / N - 1}[name]
    series = dated(
        simulate_model(jt.TransformedModel(0.1, 2.0, 24 * np.exp(0.8 * change), jt.ExponentialTrawl(0.4)), N, 1)
    )
    found = failures(jt.fit(series, 0))
    formulas = ast.literal_eval(found[name].partition("formulas=")[2].rstrip("."))
    assert formulas == {"kappa": {"season": "season(1)", "trend": "trend"}[name]}
    assert name not in failures(jt.fit(series, 0, formulas=formulas))


def test_too_few_draws_for_the_significance_are_refused(rain_fit):
    with pytest.raises(jt.JtrawlError, match="99 or more"):
        jt.check(rain_fit, n_boot=50)


def test_a_drift_is_seen_through_clusters_of_any_length():
    """Yearly floods that grow, and last from a day to months, so that the counts of days say little."""
    rng, values = np.random.default_rng(0), np.zeros((60, 365))
    for year, row in enumerate(values):
        days = min(int(rng.pareto(0.8) * 3) + 1, 200)
        row[100 : 100 + days] = (0.5 + year / 40) * rng.gamma(4) * np.linspace(1, 0.01, days)
    assert "rises" in failures(jt.fit(dated(values.ravel()), 0, model="general", max_lag="auto"))["trend"]

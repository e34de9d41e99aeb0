import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import jtrawl as jt
from jtrawl.fitting.results.choices import Choices
from jtrawl.forecasts.regression import Cases, Predictors, regress
from tests.samples import clustered, seasonal


def as_if_chosen(fit):
    """Forecasts as after autofit, without compiling another model."""
    return dataclasses.replace(fit, choices=Choices(model="for a test"))


@pytest.fixture(scope="module")
def fit(rain_fit):
    return as_if_chosen(rain_fit)


def test_hindcasts_are_the_true_chances_of_an_autoregression(fit):
    new = clustered(seed=5)
    scores, limit = (stats.norm.isf(stats.genpareto.sf(x, 0.1, scale=3.3)) for x in (new.clip(lower=0.002), 10))
    truth = stats.norm.sf((limit - 0.7 * scores[:-1]) / np.sqrt(1 - 0.7**2))
    table = jt.hindcast(fit, new)
    assert table.attrs["method"] == "regression"
    assert np.abs(table["probability"][1:] - truth).mean() < 0.15 * truth.mean()


def test_values_below_the_threshold_count_except_under_the_papers_models(fit, rain_fit):
    low, high = (jt.forecast(fit, [last] * 4)["probability"].iloc[0] for last in (1.0, 9.9))
    assert high > 20 * low
    pd.testing.assert_frame_equal(jt.forecast(rain_fit, [1.0] * 4), jt.forecast(rain_fit, [9.9] * 4))


@pytest.mark.filterwarnings("ignore:.*looks like a fill value")
@given(st.integers(1, 59), st.integers(1, 4), st.lists(st.integers(0, 59), max_size=25))
def test_a_hindcast_is_the_forecast_from_the_values_before_it(fit, now, memory, gaps):
    series = clustered(60, seed=3)
    series.iloc[[k for k in gaps if k not in (0, now - 1)]] = np.nan
    ahead = jt.forecast(fit, series[:now], steps=1, values=14, memory=memory)
    behind = jt.hindcast(fit, series, values=14, memory=memory)
    np.testing.assert_allclose(behind.iloc[now, :2], ahead.iloc[0], rtol=1e-9)


def test_a_gap_lengthens_the_lead(fit):
    assert jt.forecast(fit, [20, np.nan])["probability"].iloc[0] == jt.forecast(fit, [20])["probability"].iloc[1]


def test_forecasts_fade_to_the_margin_and_their_quantiles_invert_them(fit):
    table = jt.forecast(fit, [8, 15, 25], steps=60, quantiles=[0.1, 0.99])
    xi, sigma, chance = fit.marginal.values()
    assert table["probability"].iloc[0] > table["probability"].iloc[2] > 2 * chance
    expected = [chance, 10, 10 + stats.genpareto.isf(0.01 / chance, xi, scale=sigma)]
    np.testing.assert_allclose(table.iloc[-1], expected, rtol=1e-6)
    for step in (0, 6):
        again = jt.forecast(fit, [8, 15, 25], steps=7, values=table["q0.99"].iloc[step])
        assert again.iloc[step, 1] == pytest.approx(0.01)


def test_the_lower_tail_mirrors_the_upper(fit, rain):
    upper = jt.forecast(fit, [8, 15], values=14, quantiles=0.9)
    lower = jt.forecast(as_if_chosen(jt.fit(-rain, -10, tail="lower")), [-8, -15], values=-14, quantiles=0.1)
    np.testing.assert_allclose(lower * [1, 1, -1], upper, rtol=1e-5)


def test_hindcasts_follow_covariates_and_tied_values(seasonal_fit):
    table = jt.hindcast(as_if_chosen(seasonal_fit), values=4)
    heat, passed = seasonal()[1]["heat"], seasonal()[0] > 4
    for group in (heat < 17, heat > 17, table["probability"] > 0.2, table["probability"] < 0.03):
        assert abs(passed[group].sum() - (due := table["above_4"][group].sum())) < 3.5 * np.sqrt(due)


def test_a_value_past_the_end_point_gets_a_forecast_and_a_warning():
    fit = as_if_chosen(jt.fit(clustered(xi=-0.3), 6))
    with pytest.warns(jt.JtrawlWarning, match="past the fitted end point"):
        assert 0.5 < jt.forecast(fit, [50.0])["probability"].iloc[0] <= 1


def test_the_regression_finds_a_skewed_law_that_is_censored():
    rng = np.random.default_rng(0)
    x, truth = np.column_stack([np.ones(8000), rng.normal(size=8000)]), np.array([0.2, 0.8, -0.5, 0.3, 0.3, -0.2])
    y = x @ truth[:2] + np.exp(x @ truth[2:4]) * np.sinh((np.arcsinh(rng.normal(size=8000)) + 0.3) / np.exp(-0.2))
    cases = Cases(Predictors(x, x), y.clip(min=-0.5), y > -0.5, np.ones(8000), np.arange(8000) // 200)
    np.testing.assert_allclose(regress(cases).coefficients, truth, atol=0.07)
    numerical = optimize.approx_fprime(truth, lambda at: cases.log_likelihoods(at).mean(), 1e-7)
    np.testing.assert_allclose(cases.gradients(truth).mean(axis=0), numerical, atol=1e-5)

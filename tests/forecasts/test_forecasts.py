import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jtrawl as jt
from tests.samples import SEASONAL_TRUTH, seasonal, seasonal_model


def test_one_step_from_a_quiet_day_follows_from_the_pair_density(rain_fit, x64):
    both_quiet = np.exp(rain_fit.model.pair_log_density(0.0, 0.0, 1))
    expected = 1 - both_quiet / (1 - rain_fit.marginal["exceedance_probability"])
    table = jt.forecast(rain_fit, [3.0], steps=1)
    assert table["probability"].item() == pytest.approx(expected)
    assert table.index[0] == rain_fit.excesses.index[-1] + pd.Timedelta(days=2)


def test_forecasts_fade_and_their_quantiles_invert_them(rain, rain_fit):
    history = pd.concat([rain, pd.Series([25.0, np.nan, 30.0], pd.date_range(rain.index[-1], periods=4)[1:])])
    table = jt.forecast(rain_fit, history, steps=40, quantiles=[0.1, 0.95])
    assert table.index[0] == history.index[-1] + pd.Timedelta(days=1)
    assert table["probability"].is_monotonic_decreasing
    assert table["probability"].iloc[-1] == pytest.approx(rain_fit.marginal["exceedance_probability"], rel=1e-3)
    assert (table["q0.1"] == 10).all()
    again = jt.forecast(rain_fit, history, steps=1, values=table["q0.95"].iloc[0])
    assert again.iloc[0, 1] == pytest.approx(0.05)


def test_hindcasts_are_calibrated_and_never_look_ahead(seasonal_fit):
    series, covariates = seasonal()
    table = jt.hindcast(seasonal_fit)
    for _, group in table.groupby(pd.cut(table["probability"], [0, 0.03, 0.1, 0.3, 1])):
        error = np.sqrt((group["probability"] * (1 - group["probability"])).sum())
        assert abs((group["exceeded"] - group["probability"]).sum()) < 3.5 * error
    day = table["probability"].idxmax()
    ahead = jt.forecast(seasonal_fit, series[: day - pd.Timedelta(days=1)], steps=1)
    assert ahead["probability"].item() == pytest.approx(table.loc[day, "probability"])
    with pytest.raises(jt.DataError, match="scenario is unknown"):
        jt.forecast(seasonal_fit)
    assert len(jt.forecast(seasonal_fit, steps=1, covariates={"heat": covariates["heat"].iloc[-1]})) == 1


def test_a_history_with_another_step_is_refused(rain_fit):
    with pytest.raises(jt.DataError, match="step of 1 hour"):
        jt.forecast(rain_fit, pd.Series([1.0, 2, 3], pd.date_range("2020", periods=3, freq="h")))


def test_episodes_match_simulated_clusters(rain_fit):
    table = jt.episodes(rain_fit, 12, run=2, longest=6)
    found = pd.concat(jt.clusters(jt.simulate(rain_fit, seed=seed), 2, run=2) for seed in range(60))
    short = found[found["duration"] <= 6]
    for column in ("size", "duration"):
        shares = short[column].value_counts().reindex(table.index, fill_value=0) / len(found)
        np.testing.assert_allclose(shares, table[column], atol=4 * 0.5 / np.sqrt(len(found)))
    assert table.attrs["mean_size"] == pytest.approx(found["size"].mean(), rel=0.04)
    assert table.loc[2, "in_a_row"] == pytest.approx(
        table.loc[1, "in_a_row"] * float(rain_fit.model.chi(1, 2.0)), rel=1e-4
    )


def test_residuals_and_simulations_of_a_changing_margin_are_standard(seasonal_fit):
    assert stats.kstest(jt.residuals(seasonal_fit), "expon").pvalue > 0.01
    simulated = pd.concat(jt.simulate(seasonal_fit, seed=seed) for seed in range(30))
    curves = jt.parameter_curves(seasonal_fit, seasonal()[0].index)
    expected = curves["exceedance_probability"].groupby(curves.index.quarter).mean()
    np.testing.assert_allclose((simulated > 0).groupby(simulated.index.quarter).mean(), expected, rtol=0.12)
    assert (curves["sigma_lower"] < curves["sigma"]).all()


def test_the_model_at_other_dates(seasonal_fit):
    dates, params = pd.date_range("2030-06-01", periods=3), {name: seasonal_fit.params[name] for name in SEASONAL_TRUTH}
    found, expected = jt.model_at(seasonal_fit, dates, {"heat": 12}), seasonal_model(dates, [12] * 3, params)
    np.testing.assert_allclose([found.sigma, found.kappa], [expected.sigma, expected.kappa], rtol=1e-7)
    np.testing.assert_allclose(jt.model_at(seasonal_fit, "2030-06-01", {"heat": 12}).kappa, found.kappa[0], rtol=1e-12)


@pytest.mark.parametrize(
    ("freq", "rows"), [("B", [-4, -3, -2, -1]), ("B", [-2, -1]), ("B", [-6, -5, -4, -3]), ("D", [-3, -1]), ("h", [-1])]
)
def test_a_short_history_takes_the_steps_of_the_fit(rain, freq, rows):
    series = rain.set_axis(pd.date_range(end="2020-12-21", periods=len(rain), freq=freq))  # a Monday
    fit, history = jt.fit(series, 10), pd.Series(15.0 + np.arange(len(rows)), series.index[rows])
    in_full = history.reindex(series[: history.index[-1]].index)
    pd.testing.assert_frame_equal(jt.forecast(fit, history), jt.forecast(fit, in_full))


def test_weekly_values_are_no_history_for_a_daily_fit(rain, rain_fit):
    with pytest.raises(jt.DataError, match="step of 7 days"):
        jt.forecast(rain_fit, rain[::7])

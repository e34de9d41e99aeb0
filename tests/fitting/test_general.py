"""Fits with α free, with chosen lags and with priors."""

import numpy as np
import pytest

import jtrawl as jt
from jtrawl.likelihood.lags import LADDER
from jtrawl.uncertainty.bootstrap import simulate_model
from tests.samples import assert_same_fit, clustered


def drawn(alpha, rho, n=20_000, seed=0):
    return simulate_model(jt.GeneralModel(0.1, 2.0, 24.0, alpha, jt.ExponentialTrawl(rho)), n, seed)


@pytest.mark.parametrize(("alpha", "rho"), [(0.05, 0.05), (0.3, 0.05), (2.0, 0.1)])
def test_the_parameters_are_recovered(alpha, rho):
    fit = jt.fit(drawn(alpha, rho), 0, model="general", max_lag="auto")
    truth = {"xi": 0.1, "sigma": 2.0, "kappa": 24.0, "alpha": alpha, "rho": rho}
    assert fit.status == "ok"
    assert all(abs(fit.params[name] - value) < 3 * fit.stderr[name] for name, value in truth.items())
    assert fit.stderr["alpha"] < alpha / 3


def test_alpha_held_at_one_is_the_transformed_model(rain, rain_fit):
    held = jt.fit(rain, 10, model="general", fixed={"alpha": 1})
    assert {name: held.params[name] for name in rain_fit.params} == pytest.approx(rain_fit.params, rel=1e-5)
    assert held.clic == pytest.approx(rain_fit.clic)


@pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")
@pytest.mark.parametrize(("alpha", "rejected"), [(0.3, True), (1.0, False)])
def test_alpha_can_be_tested_against_one(alpha, rejected):
    series = drawn(alpha, 0.1)
    test = jt.likelihood_ratio_test(jt.fit(series, 0), jt.fit(series, 0, model="general", prior={"xi": (0, 0.1)}))
    assert test.df == pytest.approx(1)
    assert (test.p_value < 0.01) == rejected


@pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")
@pytest.mark.parametrize("memory", [0.0, 0.15])
def test_a_weakly_identified_alpha_costs_neither_errors_nor_levels(memory):
    statuses = set()
    for seed in range(10):
        series = clustered(seed=seed, memory=memory)
        free, held = (jt.fit(series, quantile=0.97, model=model) for model in ("general", "transformed"))
        statuses.add(free.status)
        assert free.stderr["xi"] == pytest.approx(held.stderr["xi"], rel=0.1)
        np.testing.assert_allclose(*(jt.return_level(fit, 100, method="wald") for fit in (free, held)), rtol=0.05)
    assert "boundary" in statuses
    assert "not_converged" not in statuses


def test_clustering_beyond_the_cap_is_warned_of_and_the_advice_ends_that(recwarn):
    series = clustered(20_000, memory=0.95)
    assert "model='general'" in jt.fit(series, quantile=0.97).warnings[0]
    assert jt.fit(series, quantile=0.97, model="general", max_lag="auto").warnings == ()


def test_a_list_of_lags_sums_exactly_those_pairs(rain, rain_fit, x64):
    assert_same_fit(jt.fit(rain, 10, lags=[4, 3, 2, 1]), rain_fit)
    fit = jt.fit(rain, 10, lags=[2, 1500])
    x = fit.excesses.to_numpy()
    pairs = np.r_[x[:-2], x[:-1500]], np.r_[x[2:], x[1500:]], np.repeat([2, 1500], [len(x) - 2, len(x) - 1500])
    assert (fit.lags, fit.max_lag, fit.n_pairs) == ((2, 1500), 1500, len(pairs[0]))
    assert fit.loglik == pytest.approx(float(fit.model.pair_log_density(*pairs).sum()), rel=1e-11)


def test_at_irregular_times_a_lag_takes_the_step_up_to_it(rain):
    times = np.cumsum(np.random.default_rng(0).uniform(0.3, 1.7, 1500))
    apart = np.ceil(times[:, None] - times)
    assert jt.fit(rain.to_numpy()[:1500], 8, times=times, lags=[1, 2, 5]).n_pairs == np.isin(apart, [1, 2, 5]).sum()


@pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")
def test_the_ladder_reaches_as_far_as_the_clusters():
    short, long = (jt.fit(clustered(40_000, memory=m), quantile=0.97, max_lag="auto").lags for m in (0.3, 0.97))
    assert short == (1, 2, 3, 4)
    assert long == LADDER[: len(long)]
    assert 24 <= long[-1] <= 96  # the correlation is 0.48 at lag 24 and 0.05 at lag 96


def test_a_season_does_not_lengthen_the_ladder():
    series = clustered(365 * 40, memory=0.3)
    seasonal = series * np.exp(np.cos(2 * np.pi * series.index.day_of_year / 365.25))
    assert jt.fit(seasonal, quantile=0.97, max_lag="auto").max_lag <= 6


@pytest.mark.parametrize("estimator", ["pairwise", "two-stage"])
def test_a_prior_counts_as_one_more_estimate(rain, estimator):
    plain = jt.fit(rain, 10, estimator=estimator)
    xi, error = plain.params["xi"], plain.stderr["xi"]
    fit = jt.fit(rain, 10, estimator=estimator, prior={"xi": (xi + error / 2, error)})
    assert fit.params["xi"] == pytest.approx(xi + error / 4, abs=0.04 * error)
    assert fit.stderr["xi"] == pytest.approx(error / np.sqrt(2), rel=0.05)
    assert estimator != "pairwise" or plain.loglik - 1 < fit.loglik < plain.loglik


def test_wide_and_narrow_priors_are_no_prior_and_a_held_value(rain, rain_fit):
    assert jt.fit(rain, 10, prior={"xi": (0, 1e3)}).params == pytest.approx(rain_fit.params, rel=1e-5)
    narrow = jt.fit(rain, 10, prior={"rho": (0.5, 1e-5)})
    assert narrow.params == pytest.approx(jt.fit(rain, 10, fixed={"rho": 0.5}).params, rel=1e-4)
    assert narrow.stderr["rho"] == pytest.approx(1e-5, rel=0.01)


@pytest.mark.parametrize("method", ["bootstrap", "block", "profile"])
def test_intervals_hold_the_prior(rain, method):
    fit = jt.fit(rain, 10, prior={"xi": (0.1, 0.01)})
    lower, upper = jt.confint(fit, method=method, n_boot=99).loc["xi", ["lower", "upper"]]
    assert upper - lower == pytest.approx(2 * 1.96 * 0.01, rel=0.2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lags": []}, "from 1 to"),
        ({"lags": [0, 1]}, "1 or more"),
        ({"lags": "auto"}, "max_lag='auto'"),
        ({"lags": [1, 2], "max_lag": 8}, "not both"),
        ({"prior": {"xi": 0.1}}, "standard deviation"),
        ({"prior": {"alpha": (1, 1)}}, "Choose from xi, sigma, kappa, rho"),
        ({"prior": {"rho": (-1, 1)}}, "above 0"),
        ({"prior": {"xi": (0, 1)}, "fixed": {"xi": 0}}, "both fixed"),
    ],
)
def test_errors_name_the_cause(rain, options, cause):
    with pytest.raises(jt.JtrawlError, match=cause):
        jt.fit(rain, 10, **options)

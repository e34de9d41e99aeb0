import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from jtrawl.covariates.formulas import variables
from tests.samples import SEASONAL_FORMULAS, SEASONAL_TRUTH, assert_same_fit, seasonal, seasonal_model, years_of


def fit_with(covariates, formulas=SEASONAL_FORMULAS, **options):
    return jt.fit(seasonal()[0], 0, formulas=formulas, covariates=covariates, **options)


def test_intercepts_alone_are_the_stationary_fit(rain, rain_fit):
    fit = jt.fit(rain, 10, formulas={"xi": "1", "sigma": "1", "kappa": "~ 1"})
    assert fit.params.keys() == rain_fit.params.keys()
    assert_same_fit(fit, rain_fit)


def test_slopes_held_at_zero_are_the_stationary_fit():
    held = fit_with(seasonal()[1], fixed={"log_sigma.heat": 0, "log_kappa.cos1": 0, "log_kappa.sin1": 0})
    plain = jt.fit(seasonal()[0], 0)
    assert held.loglik == pytest.approx(plain.loglik, abs=1e-6)
    assert held.marginal == pytest.approx(plain.marginal, rel=1e-5)
    assert held.marginal_stderr == pytest.approx(plain.marginal_stderr, rel=1e-3)


def test_coefficients_are_recovered(seasonal_fit):
    assert seasonal_fit.status == "ok"
    for name, value in SEASONAL_TRUTH.items():
        assert abs(seasonal_fit.params[name] - value) < 3 * seasonal_fit.stderr[name], name


def test_loglik_is_the_dense_sum_with_each_member_s_own_parameters(seasonal_fit, x64):
    series, covariates = seasonal()
    z, heat, total = series.to_numpy(), covariates["heat"], 0.0
    for h in range(1, 5):
        parts = (slice(None, -h), slice(h, None))
        first, second = (seasonal_model(series.index[part], heat.iloc[part], seasonal_fit.params) for part in parts)
        total += float(first.pair_log_density(z[:-h], z[h:], h, second).sum())
    assert seasonal_fit.loglik == pytest.approx(total, abs=1e-4)


def test_trend_is_in_decades_since_2000(rain):
    decades = pd.DataFrame({"decades": (years_of(rain.index) - 2000) / 10}, rain.index)
    assert_same_fit(
        jt.fit(rain, 10, formulas={"sigma": "trend", "kappa": "season(1)"}),
        jt.fit(rain, 10, formulas={"sigma": "decades", "kappa": "season(1)"}, covariates=decades),
    )


def test_covariates_are_aligned_by_date_and_reported_in_their_units(seasonal_fit):
    covariates = seasonal()[1]
    extended = pd.concat([covariates, pd.DataFrame({"heat": [99.0]}, [pd.Timestamp("1990-01-01")])])
    assert_same_fit(fit_with(extended.sample(frac=1, random_state=0)), seasonal_fit)
    assert_same_fit(fit_with(covariates.rename_axis("date").reset_index()), seasonal_fit)
    rescaled = fit_with(covariates * 1e6 + 3e7)
    slope = seasonal_fit.params["log_sigma.heat"]
    assert rescaled.params["log_sigma.heat"] == pytest.approx(slope / 1e6, rel=1e-6)
    assert rescaled.params["log_sigma.intercept"] == pytest.approx(
        seasonal_fit.params["log_sigma.intercept"] - 30 * slope
    )


def test_a_held_intercept_is_in_the_user_s_units(seasonal_fit):
    held = fit_with(seasonal()[1], fixed={"log_sigma.intercept": seasonal_fit.params["log_sigma.intercept"]})
    assert held.params == pytest.approx(seasonal_fit.params, rel=1e-4)
    assert held.marginal == pytest.approx(seasonal_fit.marginal, rel=1e-4)


def test_missing_covariates_drop_their_pairs_and_are_counted():
    series, covariates = seasonal()
    lost = np.arange(len(series)) % 50 == 7
    with pytest.warns(jt.JtrawlWarning, match=f"missing covariate or threshold: {lost.sum()}"):
        fit = fit_with(covariates[~lost])
    assert fit.n_dropped == lost.sum()
    assert_same_fit(fit, jt.fit(series.where(~lost), 0, formulas=SEASONAL_FORMULAS, covariates=covariates))


def test_text_is_categorical_and_survives_saving(tmp_path):
    covariates = seasonal()[1]
    as_text = fit_with(
        pd.DataFrame({"hot day": np.where(covariates["heat"] > 16, "yes", "no")}, covariates.index),
        {"kappa": "season(1)", "sigma": "`hot day`"},
    )
    assert_same_fit(as_text, fit_with(covariates, {"kappa": "season(1)", "sigma": "I(1 * (heat > 16))"}))
    as_text.save(tmp_path / "fit.json")
    np.testing.assert_array_equal(jt.load(tmp_path / "fit.json").model.sigma, as_text.model.sigma)


def test_many_coefficients(x64):
    series, _ = seasonal()
    formulas = {"kappa": "season(3)", "sigma": "season(1)", "xi": "trend"}
    fit = jt.fit(series[:1500], 0, formulas=formulas)
    assert (fit.status, len(fit.params)) == ("ok", 13)
    likelihood = jt.pairwise_likelihood(series[:1500], 0, formulas=formulas)
    steps = 0.01 * np.eye(13)
    assert float(likelihood(fit.estimate.free)) == pytest.approx(fit.loglik, abs=1e-6)
    falls = [
        2 * fit.loglik - float(likelihood(fit.estimate.free + s) + likelihood(fit.estimate.free - s)) for s in steps
    ]
    np.testing.assert_allclose(np.array(falls) / 0.01**2, np.diag(fit.estimate.information), rtol=0.02)


def test_a_threshold_series_is_subtracted(rain, rain_fit):
    shift = pd.Series(np.arange(len(rain)) % 16 / 4, rain.index)
    fit = jt.fit((rain * 128).round() / 128 + shift, (10 + shift).iloc[::-1])
    assert_same_fit(fit, jt.fit((rain * 128).round() / 128, 10))
    np.testing.assert_array_equal(fit.threshold, 10 + shift)


def test_a_seasonal_quantile_follows_the_season(rain):
    cycle = 6 * np.cos(2 * np.pi * years_of(rain.index))
    fit = jt.fit(rain + cycle, quantile=0.9, formulas={"threshold": "season(1)"})
    assert fit.n_exceedances == pytest.approx(0.1 * len(rain), abs=3)
    assert np.abs(fit.threshold - cycle - rain.quantile(0.9)).max() < 1


@pytest.mark.parametrize(
    ("change", "formulas", "cause"),
    [
        (lambda c: c.assign(double=2 * c["heat"] + 1), {"sigma": "heat + double"}, "collinear"),
        (lambda c: c.assign(heat=0.1), {"sigma": "heat"}, "constant"),
        (lambda c: c.shift(9, "h"), {"sigma": "heat"}, "misaligned"),
        (lambda c: c.shift(9000, "D"), {"sigma": "heat"}, "misaligned"),
        (lambda c: c.resample("MS").mean(), {"sigma": "heat"}, "misaligned"),
        (lambda c: c.reset_index(drop=True), {"sigma": "heat"}, "none to align by"),
        (lambda c: pd.concat([c, c[:1] + 1]), {"sigma": "heat"}, "conflicting"),
        (lambda c: c, {"sigma": "wind"}, "need the covariate 'wind'"),
        (lambda c: c, {"sigma": "log(heat - 10)"}, "infinite or undefined"),
        (lambda c: c, {"sigma": "0 + heat"}, "intercept"),
        (lambda c: c, {"sigma": "heat +"}, "Cannot read"),
        (lambda c: c, {"sigma": "y ~ heat"}, "right-hand side"),
        (lambda c: c, {"sigma": "season(0)"}, "harmonics"),
        (lambda c: c, {"sigma": "C(2 * trend)"}, "categories"),
        (lambda c: c.assign(note=c.index.astype(str)), {"sigma": "note"}, "categories"),
        (lambda c: c, {"rho": "heat"}, "Unknown target"),
        (lambda c: c, {"threshold": "season(1)"}, "give quantile"),
        (lambda c: c, None, "no formula"),
    ],
)
def test_errors_name_the_cause(change, formulas, cause):
    with pytest.raises(jt.JtrawlError, match=cause):
        fit_with(change(seasonal()[1]), formulas)


def test_seasons_need_dates(rain):
    with pytest.raises(jt.DataError, match="come from dates"):
        jt.fit(rain.to_numpy(), 10, formulas={"kappa": "season(1)"})


@pytest.mark.parametrize(
    "formula",
    [
        "print(heat)",
        "np.log(heat)",
        "I(heat.__class__)",
        "{heat[0]}",
        "I([x for x in heat])",
        "I((lambda: 1)())",
        "I((y := 1))",
        "log('a')",
        "I(9**9**9)",
        "poly(heat, 10000000)",
        "(a + b + c)**99",
        "*".join(f"(a{k}+b{k}+c{k})" for k in range(14)),
        "I(`a`(1))",
        "log(heat, **heat)",
        "log(heat)(1)",
        ".",
    ],
)
def test_formulas_cannot_run_code(formula):
    with pytest.raises(jt.JtrawlError):
        variables(formula)


def test_a_quoted_name_is_never_code(capsys):
    name = "heat) + print(1) + (heat"
    fit = fit_with(seasonal()[1].rename(columns={"heat": name}), {"kappa": "season(1)", "sigma": f"log(`{name}`)"})
    assert fit.status == "ok"
    assert not capsys.readouterr().out


def test_a_fitted_threshold_can_be_used_again(rain):
    fit = jt.fit(rain, quantile=0.9, formulas={"threshold": "season(2)"})
    assert (fit.threshold == rain).sum() == 5
    assert_same_fit(jt.fit(rain, fit.threshold), fit)


def test_a_spline_is_not_projected(rain):
    fit = jt.fit(rain, quantile=0.9, formulas={"threshold": "bs(trend, df=4)"})
    with pytest.raises(jt.DataError, match="cannot go beyond the data"):
        jt.forecast(fit)

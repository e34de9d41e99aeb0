import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jtrawl as jt
from jtrawl.uncertainty.bootstrap import simulate_model
from jtrawl.uncertainty.options import IntervalOptions
from tests.samples import clustered

Z = stats.norm.ppf(0.975)


def test_wald_limits_are_symmetric_on_the_unconstrained_scale(rain_fit):
    table, params, errors = jt.confint(rain_fit, method="wald"), rain_fit.params, rain_fit.stderr
    assert list(table.columns) == ["estimate", "lower", "upper"]
    assert table.loc["xi", "upper"] == pytest.approx(params["xi"] + Z * errors["xi"])
    assert table.loc["rho", "lower"] == pytest.approx(params["rho"] * np.exp(-Z * errors["rho"] / params["rho"]))


def test_profile_limits_are_where_the_held_fit_has_dropped_enough(rain, rain_fit):
    table, estimate = jt.confint(rain_fit, method="profile"), rain_fit.estimate
    inflation = np.diag(estimate.free_cov) / np.diag(np.linalg.inv(estimate.information))
    for name, factor in zip(table.index, inflation, strict=True):
        for limit in table.loc[name, ["lower", "upper"]]:
            drop = rain_fit.loglik - jt.fit(rain, 10, fixed={name: limit}).loglik
            assert 2 * drop / factor == pytest.approx(Z**2, rel=2e-3)


@pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")
def test_a_profile_that_does_not_close_is_infinite():
    fits = (jt.fit(np.random.default_rng(seed).exponential(size=3000), quantile=0.95) for seed in range(20))
    weak = next(fit for fit in fits if fit.status == "ok" and fit.warnings)
    assert jt.confint(weak, method="profile").loc["rho", "upper"] == np.inf


@pytest.mark.parametrize("method", ["bootstrap", "block"])
def test_bootstraps_repeat_with_the_seed_and_resemble_wald(rain, rain_fit, method):
    table = jt.confint(rain_fit, method=method, n_boot=199, seed=1)
    pd.testing.assert_frame_equal(jt.confint(jt.fit(rain, 10), method=method, n_boot=199, seed=1), table)
    assert not table.equals(jt.confint(rain_fit, method=method, n_boot=199, seed=2))
    # One outlier can rightly stretch a studentised interval, so the comparison is over several series.
    fits = [jt.fit(clustered(seed=seed), 10) for seed in range(15)]
    methods = {"method": method, "n_boot": 99}, {"method": "wald"}
    widths = np.array([[np.ptp(jt.confint(f, **m).to_numpy(), axis=1) for m in methods] for f in fits])
    np.testing.assert_allclose(np.median(widths[:, 0] / widths[:, 1], axis=0), 1, rtol=0.45)
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()


@pytest.mark.parametrize("options", [{}, {"n_boot": 199}])
def test_the_downward_bias_of_xi_is_corrected(options):
    model = jt.TransformedModel(-0.11, 20.73, 32.69, jt.ExponentialTrawl(0.17))
    fit = jt.fit(simulate_model(model, 6500, 3), 0)
    estimate, lower, upper = jt.confint(fit, **options).loc["xi"]
    assert upper - estimate > 1.3 * (estimate - lower)


def test_the_default_makes_no_refit_and_n_boot_selects_the_bootstrap(rain_fit, monkeypatch):
    assert jt.confint(rain_fit, n_boot=99).attrs["method"] == "bootstrap"
    assert IntervalOptions(n_boot=499).method == "bootstrap"
    with pytest.warns(jt.JtrawlWarning, match="n_boot has no effect"):
        jt.confint(rain_fit, method="wald", n_boot=99)
    monkeypatch.setattr("jtrawl.uncertainty.draws.replicates", None)
    assert jt.confint(rain_fit).attrs["method"] == jt.return_level(rain_fit, 10).attrs["method"] == "adjusted"


def test_fixed_parameters_have_no_width(rain):
    table = jt.confint(jt.fit(rain, 10, fixed={"xi": 0.1}), n_boot=39)
    assert table.loc["xi"].tolist() == [0.1, 0.1, 0.1]


def test_every_method_serves_a_fit_with_formulas(seasonal_fit):
    wald = jt.confint(seasonal_fit, method="wald")
    np.testing.assert_allclose((wald["upper"] - wald["estimate"])[:-1], Z * pd.Series(seasonal_fit.stderr)[:-1])
    for options in ({}, {"method": "profile"}, {"n_boot": 79}, {"method": "block", "n_boot": 79}):
        table = jt.confint(seasonal_fit, **options)
        np.testing.assert_allclose(table["upper"] - table["lower"], wald["upper"] - wald["lower"], rtol=0.6)


def test_derive_agrees_with_the_parameters(rain_fit):
    def function(model):
        return {"rho": model.latent.rho, "both": jnp.stack([model.sigma, model.kappa])}

    for options in ({"method": "wald"}, {"method": "profile"}, {"n_boot": 99}, {}):
        table = jt.derive(rain_fit, function, scale="log", **options)
        assert list(table.index) == ["rho", "both[0]", "both[1]"]
        expected = jt.confint(rain_fit, **options).loc[["rho", "sigma", "kappa"]]
        np.testing.assert_allclose(table[list(expected)], expected, rtol=1e-6)
    assert table.loc["rho", "stderr"] == pytest.approx(rain_fit.stderr["rho"])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: jt.confint(fit, 95), "between 0 and 1"),
        (lambda fit: jt.confint(fit, method="bca"), "Unknown method"),
        (lambda fit: jt.confint(fit, n_boot=10), "at least 39"),
        (lambda fit: jt.confint(fit, method="block", block_length=5000), "fewer than four"),
        (lambda fit: jt.confint(fit.model), "result of jt.fit"),
        (lambda fit: jt.derive(fit, lambda model: float(model.xi)), "cannot be differentiated"),
        (lambda fit: jt.derive(fit, lambda model: -model.sigma, scale="log"), "not finite"),
    ],
)
def test_errors_name_the_cause(rain_fit, call, cause):
    with pytest.raises(jt.JtrawlError, match=cause):
        call(rain_fit)


def test_derive_sees_a_variable_that_has_changed(rain_fit):
    factor = [1]

    def scaled(model):
        return factor[0] * model.sigma

    first = jt.derive(rain_fit, scaled, method="wald")
    factor[0] = 2
    np.testing.assert_allclose(jt.derive(rain_fit, scaled, method="wald"), 2 * first)


def test_a_latent_parameter_asked_of_the_model_is_pointed_out(rain_fit):
    with pytest.raises(jt.JtrawlError, match=r"model\.latent\.rho"):
        jt.derive(rain_fit, lambda model: model.rho)

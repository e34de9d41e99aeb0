import numpy as np
import optax
import pytest

import jtrawl as jt
from tests.samples import assert_same_fit, clustered


def spaced_out(n=6000):
    """Exceedances that never come within four steps of each other."""
    values = np.zeros(n)
    values[::12] = np.random.default_rng(0).exponential(size=n // 12)
    return values


def test_no_dependence_keeps_the_margin_and_withholds_rho():
    with pytest.warns(jt.JtrawlWarning, match="no visible dependence"):
        fit = jt.fit(spaced_out(), 0)
    assert fit.status == "boundary"
    assert np.isnan(fit.stderr["rho"])
    assert fit.stderr["xi"] == pytest.approx(1 / np.sqrt(500), rel=0.25)
    assert fit.to_dict()["stderr"]["rho"] is None
    with pytest.warns(jt.JtrawlWarning, match="limits are NaN"):
        limits, rate = jt.confint(fit, method="wald"), jt.derive(fit, lambda model: model.latent.rho, method="wald")
    assert limits["lower"].isna().tolist() == [False, False, False, True]
    assert rate["lower"].isna().all()


@pytest.mark.parametrize("memory", [0.0, 0.7])
def test_original_model_on_light_tails(memory):
    with pytest.warns(jt.JtrawlWarning, match="too light.*transformed"):
        fit = jt.fit(clustered(xi=-0.3, memory=memory), quantile=0.93, model="original")
    assert fit.status == "boundary"
    assert np.isnan(list(fit.stderr.values())).all()
    assert np.isfinite([fit.loglik, *fit.params.values()]).all()


@pytest.mark.parametrize(
    "values", [clustered(xi=-0.7), np.minimum(clustered(), 11), np.tile([0, 0, 0, 0, 0, 0, 9, 9], 50)]
)
def test_abrupt_tails_have_no_errors(values):
    with pytest.warns(jt.JtrawlWarning, match="-0.5"):
        fit = jt.fit(values, quantile=0.7 if len(values) == 400 else 0.9)
    assert fit.status == "boundary"
    assert np.isnan(list(fit.stderr.values())).all()


def test_a_family_that_collapses_is_a_boundary_with_the_simpler_fit():
    # Blocks of four make the correlation fall linearly, which is faster than any power law can.
    blocks = np.repeat(clustered(2000, memory=0).to_numpy(), 4) * np.random.default_rng(0).uniform(0.8, 1.2, 8000)
    exponential = jt.fit(blocks, quantile=0.93)
    with pytest.warns(jt.JtrawlWarning, match="collapses"):
        power = jt.fit(blocks, quantile=0.93, latent="power")
    assert power.status == "boundary"
    assert power.loglik == pytest.approx(exponential.loglik, abs=1e-3)
    assert power.clic == pytest.approx(exponential.clic, abs=1)
    assert np.isnan(power.stderr["power"])


def test_running_out_of_steps(rain):
    with pytest.warns(jt.JtrawlWarning, match="stopped short"):
        fit = jt.fit(rain, 10, fixed={"sigma": 40}, max_steps=1)
    assert fit.status == "not_converged"
    assert np.isnan(fit.stderr["xi"])


def test_a_quantile_on_the_wrong_side_is_questioned(rain):
    with pytest.warns(jt.JtrawlWarning, match="hardly a tail"):
        jt.fit(rain[:1500], quantile=0.2)


@pytest.mark.parametrize("optimizer", [optax.lbfgs(), optax.adam(0.05)], ids=["lbfgs", "adam"])
def test_optax_optimisers_reach_the_same_fit(rain, rain_fit, optimizer):
    assert_same_fit(jt.fit(rain, 10, optimizer=optimizer, max_steps=1000), rain_fit, rtol=1e-5)
    with pytest.warns(jt.JtrawlWarning, match="stopped short"):
        assert (
            jt.fit(rain, 10, optimizer=optimizer, max_steps=1, latent=jt.ExponentialTrawl(0.01)).status
            == "not_converged"
        )


def test_dependence_that_never_decays_is_not_called_a_collapse():
    values = np.append(clustered(3000, memory=0.5), np.zeros(9000))
    with pytest.warns(jt.JtrawlWarning, match="never decays"):
        assert jt.fit(values, 7, latent="sum-exponential", max_lag=12).status == "boundary"

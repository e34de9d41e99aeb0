import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jtrawl as jt
from tests.samples import assert_same_fit, clustered


def test_containers_and_order_do_not_matter(rain, rain_fit):
    shuffled = rain.sample(frac=1, random_state=0)
    for data in (rain.to_numpy(), rain.tolist(), shuffled):
        assert_same_fit(jt.fit(data, 10), rain_fit)
    assert_same_fit(jt.fit(shuffled.to_numpy(), 10, times=shuffled.index), rain_fit)
    assert_same_fit(jt.fit(rain, quantile=0.9), jt.fit(rain, np.quantile(rain, 0.9)))


def test_absent_dates_are_missing_values_not_neighbours(rain):
    keep = np.random.default_rng(1).random(len(rain)) > 0.2
    keep[[0, -1]] = True
    gappy = jt.fit(rain.where(keep), 10)
    assert_same_fit(jt.fit(rain[keep], 10), gappy)
    assert_same_fit(jt.fit(rain[keep].to_numpy(), 10, times=np.flatnonzero(keep)), gappy)
    assert gappy.n_pairs == sum((keep[h:] & keep[:-h]).sum() for h in range(1, 5))


def test_irregular_times_use_each_pair_at_its_own_lag(x64):
    values = clustered(1500).to_numpy()
    times = np.cumsum(np.random.default_rng(2).uniform(0.9, 1.7, len(values)))
    fit, z = jt.fit(values, 8, times=times), np.maximum(values - 8, 0)
    lags = times - times[:, None]
    i, j = np.nonzero((lags > 0) & (lags <= 4))
    assert (fit.status, fit.n_pairs) == ("ok", len(i))
    assert fit.loglik == pytest.approx(float(fit.model.pair_log_density(z[i], z[j], lags[i, j]).sum()), abs=1e-7)


def test_lower_tail_mirrors_the_upper(rain, rain_fit):
    assert_same_fit(jt.fit(-rain, -10, tail="lower"), rain_fit)
    lower = jt.fit(-rain, quantile=0.05, tail="lower")
    assert lower.threshold == np.quantile(-rain, 0.05)
    assert lower.n_exceedances == (-rain < lower.threshold).sum()


@given(st.sampled_from([1e-6, 1e6]) | st.floats(1e-30, 1e30))
def test_units_do_not_matter(rain, rain_fit, unit):
    fit = jt.fit(rain * unit, 10 * unit)
    scaled = rain_fit.params | {"sigma": rain_fit.params["sigma"] * unit}
    assert fit.params == pytest.approx(scaled, rel=1e-7, abs=0)
    assert fit.stderr["rho"] == pytest.approx(rain_fit.stderr["rho"], rel=1e-6)


@pytest.mark.parametrize("convert", [np.float32, jnp.asarray, lambda v: pd.Series(v, dtype="float32")])
def test_a_tie_is_no_exceedance_in_float32(rain, convert):
    values = rain.to_numpy().round(1)
    assert float(np.float32(10.1)) > 10.1
    assert (values == 10.1).any()
    assert jt.fit(convert(values), 10.1).n_exceedances == (values > 10.1).sum()


def test_the_fit_keeps_its_own_data(rain):
    values = rain.to_numpy().copy()
    fit = jt.fit(values, 10)
    values[:] = 0
    assert fit.sample.record.values.max() == rain.max()


def test_fits_are_float64_whatever_the_setting(rain, rain_fit):
    assert not jax.config.jax_enable_x64
    with jax.enable_x64(True):
        assert jt.fit(rain, 10).params == pytest.approx(rain_fit.params, rel=1e-9)
    assert rain_fit.model.sigma.dtype == np.float64


def test_importing_changes_no_jax_setting():
    code = """
from jax import config
before = dict(config.values)
from jtrawl import *
assert before.items() <= config.values.items()
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_fixed_parameters_are_held(rain, rain_fit):
    held = jt.fit(rain, 10, fixed={"xi": 0, "rho": 0.5})
    assert (held.params["xi"], held.params["rho"], held.stderr["xi"], held.status) == (0, 0.5, 0, "ok")
    assert held.loglik < rain_fit.loglik
    assert "fixed" in str(held)
    at_optimum = jt.fit(rain, 10, fixed={"sigma": rain_fit.params["sigma"]})
    assert at_optimum.params == pytest.approx(rain_fit.params, rel=1e-5)
    assert jt.fit(rain, 10, fixed=rain_fit.params).loglik == pytest.approx(rain_fit.loglik, abs=1e-7)
    assert jt.fit(rain, 10, fixed={"xi": -0.3}).status == "ok"


@pytest.mark.parametrize("rho", [1e-7, 300.0])
def test_a_poor_starting_point_does_no_harm(rain, rain_fit, rho):
    assert_same_fit(jt.fit(rain, 10, latent=jt.ExponentialTrawl(rho)), rain_fit, rtol=1e-5)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ([], {}, "empty"),
        ([3.0] * 50, {}, "constant"),
        ([1.0, np.inf, 2.0], {}, "infinite"),
        ([np.nan] * 5, {}, "missing"),
        ([1.0, 2.0, 3.0], {"times": [0, 1, 1]}, "(?i)conflict|duplicate"),
        (None, {"threshold": 1e4}, "No exceedances"),
        (None, {"threshold": None, "quantile": 0.9995}, "Too few exceedances"),
        (None, {"threshold": -1}, "Every value"),
        (None, {"threshold": None}, "exactly one"),
        (None, {"quantile": 0.9}, "exactly one"),
        (None, {"threshold": None, "quantile": 95}, "between 0 and 1"),
        (None, {"threshold": np.nan}, "finite"),
        (None, {"threshold": "10"}, "finite"),
        (None, {"model": "gev"}, "Unknown model"),
        (None, {"latent": "gaussian"}, "Unknown latent"),
        (None, {"latent": 3}, "latent must be"),
        (None, {"max_lag": 0}, "max_lag"),
        (None, {"max_lag": 10**9}, "max_lag"),
        (None, {"tail": "left"}, "Unknown tail"),
        (None, {"bandwidth": -1}, "bandwidth"),
        (None, {"bandwidth": 10**6}, "bandwidth"),
        (None, {"optimizer": "adam"}, "optax"),
        (None, {"fixed": {"alpha": 1}}, "unknown parameter"),
        (None, {"fixed": {"rho": -1}}, "above 0"),
        (None, {"fixed": {"xi": -0.4, "sigma": 1}}, "end point"),
        (None, {"latent": "sum-exponential", "max_lag": 2}, "cannot identify"),
        (None, {"latent": "sum-exponential", "fixed": {"weights": [0.5, 0.6]}}, "sum to 1"),
        (None, {"times": np.arange(6500) * 10}, "no pairs"),
    ],
)
def test_errors_name_the_cause(rain, data, options, cause):
    with pytest.raises(jt.JtrawlError, match=cause):
        jt.fit(rain.to_numpy() if data is None else data, **{"threshold": 10} | options)


def test_summaries(rain_fit):
    assert f"{rain_fit.params['rho']:.4g}" in str(rain_fit)
    assert "<table>" in rain_fit._repr_html_()
    np.testing.assert_allclose(np.sqrt(np.diag(rain_fit.cov)), list(rain_fit.stderr.values()))
    kappa = rain_fit.params["kappa"]
    assert rain_fit.marginal["exceedance_probability"] == pytest.approx(1 / (1 + kappa))
    assert rain_fit.marginal_stderr["exceedance_probability"] == pytest.approx(
        rain_fit.stderr["kappa"] / (1 + kappa) ** 2
    )

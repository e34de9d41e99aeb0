"""The tests share three programs: a plain fit, a batch with its gradients, and a fit with every option."""

import warnings

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jtrawl as jt
from tests.samples import clustered

pytestmark = pytest.mark.usefixtures("x64")
N = 6500


def fitted(values, threshold=10.0, weights=None):
    return jt.fit_arrays(np.asarray(values), threshold, weights=np.ones(N) if weights is None else weights)


def quietly(*arguments):
    with warnings.catch_warnings(action="ignore", category=jt.JtrawlWarning):
        return jt.fit(*arguments)


def assert_agrees(found, fit):
    assert (found.status, found.n_exceedances, found.bandwidth) == (fit.status, fit.n_exceedances, fit.bandwidth)
    assert list(found.params) == list(fit.params)
    np.testing.assert_allclose(found.loglik, fit.loglik, rtol=1e-9)
    known = np.isfinite(list(fit.stderr.values()))
    np.testing.assert_allclose(found.estimates[known], np.array(list(fit.params.values()))[known], rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(list(found.stderr.values()), list(fit.stderr.values()), rtol=1e-4)


@pytest.mark.portable
def test_it_agrees_with_fit(rain, rain_fit):
    found = fitted(rain)
    assert_agrees(found, rain_fit)
    assert found.converged
    np.testing.assert_allclose(found.cov, rain_fit.cov, rtol=1e-4)
    assert found.model.latent.rho == pytest.approx(rain_fit.params["rho"], rel=1e-5)
    assert f"ok: xi={rain_fit.params['xi']:.4g}" in repr(found)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.floats(-0.3, 0.6), st.floats(0.4, 0.8), st.floats(0.85, 0.98), st.integers(1, 9))
def test_it_agrees_with_fit_whatever_the_tail_the_gaps_and_the_ties(seed, xi, memory, quantile, decimals):
    rng = np.random.default_rng(seed)
    values = (clustered(N, seed, xi, memory).to_numpy() + rng.random(N) / 100).round(decimals)
    values[rng.random(N) < 0.1] = values[1000:1400] = np.nan
    threshold = np.nanquantile(values, quantile)
    assert_agrees(fitted(values, threshold), quietly(values, threshold))


def test_without_dependence_only_the_margin_has_errors():
    values = clustered(N, memory=-0.3).to_numpy()
    found = fitted(values)
    assert_agrees(found, quietly(values, 10))
    assert (found.status, bool(found.converged)) == ("boundary", True)


def test_a_weight_of_zero_is_a_missing_value_and_a_common_factor_changes_nothing(rain):
    keep = np.random.default_rng(0).random(N) < 0.8
    weighted, gappy = fitted(rain, weights=keep / 1e4), fitted(rain.where(keep))
    np.testing.assert_allclose(weighted.estimates, gappy.estimates, rtol=1e-6)
    np.testing.assert_allclose(weighted.cov, gappy.cov, rtol=1e-5)
    assert weighted.loglik == pytest.approx(float(gappy.loglik) / 1e8)


def test_masks_single_precision_and_absent_dates_are_not_misread(rain):
    hidden, ones = rain.to_numpy() > 30, np.ones(N)
    masked = jt.fit_arrays(np.ma.array(rain, mask=hidden), 10.0, weights=ones)
    np.testing.assert_allclose(masked.estimates, fitted(rain.mask(hidden)).estimates, rtol=1e-9)
    tenths = rain.round(1)
    assert fitted(tenths.astype("float32"), 10.1).n_exceedances == (tenths > 10.1).sum()
    with pytest.raises(jt.JtrawlError, match="has gaps"):
        jt.fit_arrays(rain[~hidden], 10)


def test_failure_is_a_value(rain):
    for status, found in {
        "too_few_exceedances": fitted(rain, rain.nlargest(5).min()),
        "over_capacity": fitted(rain, 1.0),
        "invalid_input": fitted(rain.replace(rain.max(), np.inf)),
    }.items():
        assert (found.status, bool(found.converged)) == (status, False)
        assert np.isnan([*found.params.values(), *found.stderr.values(), found.loglik, found.model.xi]).all()
    assert fitted(np.full(N, np.nan)).status == "too_few_exceedances"
    assert fitted(rain.where(np.arange(N) % 5 == 0)).status == "too_few_exceedances"


@pytest.mark.parametrize(("threshold", "origin"), [(10, 0), (10.4, 0.3), (21, 0.25)])
def test_a_prior_rounding_and_a_cap_give_what_they_give_in_fit(rain, threshold, origin):
    options = {"prior": {"xi": (0.3, 0.05)}, "resolution": 1, "cap": 35}
    values = (rain.to_numpy().round() + origin).clip(max=35 + origin)
    found, fit = jt.fit_arrays(values, float(threshold), **options), jt.fit(values, threshold, **options)
    assert fit.sample.censored.any()
    assert found.threshold == pytest.approx(fit.threshold)
    assert_agrees(found, fit)
    assert jt.fit_arrays(values, 36.0, **options).status == "invalid_input"


def combined(params):
    return params["xi"] + params["sigma"] / 10 + params["rho"]


@pytest.fixture(scope="module")
def gradients(rain):
    """At a usable threshold, and at one that nothing passes."""

    def of(values, threshold, weights):
        return combined(jt.fit_arrays(values, threshold, weights=weights).params)

    with jax.enable_x64(True):
        batched = jax.jit(jax.vmap(jax.grad(of, argnums=(0, 1, 2)), (None, 0, None)))
        return jax.tree.map(np.asarray, batched(rain.to_numpy(), np.array([10.005, 1e4]), np.ones(N)))


def test_derivatives_in_the_data_match_finite_differences_of_fit(rain, gradients):
    values, (in_values, in_threshold, _) = rain.to_numpy(), gradients
    for time in np.argsort(values)[[-1, -40, -300]]:
        step = 1e-3 * (np.arange(N) == time)
        up, down = (combined(jt.fit(values + side * step, 10.005).params) for side in (1, -1))
        assert in_values[0, time] == pytest.approx((up - down) / 2e-3, rel=1e-3)
    assert not in_values[0, values < 10].any()
    up, down = (combined(jt.fit(values, 10.005 + side * 1e-3).params) for side in (1, -1))
    assert in_threshold[0] == pytest.approx((up - down) / 2e-3, rel=1e-3)


def test_derivatives_in_the_weights_match_finite_differences(rain, gradients):
    direction = np.random.default_rng(0).normal(size=N)
    up, down = (combined(fitted(rain, 10.005, 1 + side * 1e-3 * direction).params) for side in (1, -1))
    assert gradients[2][0] @ direction == pytest.approx(float(up - down) / 2e-3, rel=1e-3)


def test_a_failed_fit_spoils_no_gradient(gradients):
    assert not any(gradient[1].any() for gradient in gradients)


def test_mistakes_in_the_call_are_errors(rain):
    values = rain.to_numpy()
    for message, options in {
        "cannot be 'auto'": {"max_lag": "auto"},
        "resolution shapes": {"resolution": "auto"},
        "cannot honour absent": {"absent": "below"},
        "cannot honour replicates": {"replicates": "member"},
        "more than half": {"bandwidth": N},
        "cannot identify": {"latent": "sum-exponential", "max_lag": 2},
        "not negative": {"weights": -np.ones(N)},
        "one entry for each": {"weights": np.ones(5)},
        "capacity must be at least 1": {"capacity": 0},
    }.items():
        with pytest.raises(jt.JtrawlError, match=message):
            jt.fit_arrays(values, 10, **options)
    with pytest.raises(jt.JtrawlError, match="fit_arrays"):
        jax.vmap(lambda threshold: jt.fit(values, threshold))(np.array([9.0, 10.0]))
    split = jax.sharding.PartitionSpec("a")
    mesh = jax.sharding.Mesh(np.array(jax.devices()[:1]), ("a",))
    with pytest.raises(jt.JtrawlError, match="check_vma=False"):
        jax.eval_shape(
            jax.shard_map(lambda x: jt.fit_arrays(x, 10), mesh=mesh, in_specs=split, out_specs=split), values
        )

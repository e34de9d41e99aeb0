import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jtrawl as jt

pytestmark = pytest.mark.usefixtures("x64")
LAGS, N = (1, 2, 5), 300
TIMES = np.arange(N)


def changing(where=TIMES):
    return jt.GeneralModel(0.1, 2 + np.sin(where / 20), 9 + where / 50, 0.6, jt.GaverLewis(0.7))


def draw(seed):
    rng = np.random.default_rng(seed)
    excesses = rng.exponential(2, N) * (rng.random(N) < 0.12)
    return np.where(rng.random(N) < 0.1, np.nan, excesses), rng.exponential(size=N) * (rng.random(N) < 0.9)


def test_it_is_the_likelihood_of_the_fit(rain_fit, seasonal_fit):
    for fit in (rain_fit, seasonal_fit):
        assert jt.loglik(fit.model, fit.excesses) == pytest.approx(fit.loglik, rel=1e-11)


@jax.jit
def traced(excesses, weights):
    return [jt.loglik(changing(), excesses, LAGS, weights=weights, by_time=True, capacity=c) for c in (None, 64)]


@given(st.integers(0, 2**32))
def test_the_terms_are_the_weighted_pairs_that_start_at_each_time(seed):
    excesses, weights = draw(seed)
    first, lag = np.array([(t, h) for h in LAGS for t in range(N - h)]).T
    pairs = changing(first).pair_log_density(excesses[first], excesses[first + lag], lag, changing(first + lag))
    expected = np.bincount(first, np.nan_to_num(np.asarray(pairs)) * weights[first] * weights[first + lag], N)
    for terms in traced(excesses, weights):
        np.testing.assert_allclose(terms, expected, rtol=1e-10, atol=1e-12)


def test_overflow_is_nan_and_not_a_partial_sum():
    excesses, weights = draw(0)
    excesses[:70] = 1.0
    every, listed = traced(excesses, weights)
    assert np.isfinite(every).all()
    assert np.isnan(listed.sum())


def test_a_missing_margin_at_a_missing_time_leaks_into_no_gradient():
    excesses = draw(1)[0]

    def of(sigma):
        return jt.loglik(jt.TransformedModel(0.1, sigma, 9.0, jt.ExponentialTrawl(0.5)), excesses)

    value, slopes = jax.jit(jax.value_and_grad(of))(jnp.where(np.isnan(excesses), np.nan, 2.0))
    assert np.isfinite(value)
    np.testing.assert_array_equal(slopes != 0, excesses > 0)
    assert np.isfinite(slopes).all()


def test_errors_name_the_cause(rain_fit):
    model, excesses = rain_fit.model, draw(0)[0]
    for message, arguments in {
        "zero or more": (model, excesses - 1),
        "vmap": (model, np.stack([excesses] * 2)),
        "at least one lag": (model, excesses, 4),
        "must be a model": (rain_fit, excesses),
        "one entry a time": (changing(), excesses[:50]),
    }.items():
        with pytest.raises(jt.JtrawlError, match=message):
            jt.loglik(*arguments)

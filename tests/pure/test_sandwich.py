import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import signal

import jtrawl as jt

pytestmark = pytest.mark.usefixtures("x64")


def test_a_model_as_the_parameters_gets_the_errors_of_the_fit(rain_fit):
    found = jt.sandwich(lambda model: jt.loglik(model, rain_fit.excesses, by_time=True), rain_fit.model)
    assert found.valid
    assert found.bandwidth == rain_fit.bandwidth
    assert found.stderr.latent.rho == pytest.approx(rain_fit.stderr["rho"], rel=1e-6)
    # The fit takes H and J from before its last, tiny step.
    scale = np.outer(*[list(rain_fit.stderr.values())] * 2)
    np.testing.assert_allclose(found.cov / scale, rain_fit.cov / scale, atol=1e-4)


def test_the_mean_of_an_autoregression_has_the_error_of_newey_and_west():
    series = signal.lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=2000))
    centred, params = series - series.mean(), {"mean": series.mean(), "name": "not a parameter"}
    found = jt.sandwich(lambda p: -((series - p["mean"]) ** 2) / 2, params, bandwidth=9)
    variance = centred @ centred + 2 * sum((1 - h / 10) * centred[h:] @ centred[:-h] for h in range(1, 10))
    assert found.stderr["mean"] == pytest.approx(np.sqrt(variance) / 2000, rel=1e-9)


def test_parameters_that_are_not_determined_have_no_errors():
    series = np.random.default_rng(0).normal(size=100)
    found = jax.jit(lambda p: jt.sandwich(lambda p: -((series - p.sum()) ** 2), p))(jnp.zeros(2))
    assert not found.valid
    assert np.isnan(found.stderr).all()
    with pytest.raises(jt.JtrawlError, match="by_time=True"):
        jt.sandwich(lambda p: p**2, 1.0)

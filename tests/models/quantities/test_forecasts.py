import jax
import numpy as np
import pytest

from jtrawl.errors import JtrawlError
from jtrawl.models.variants import TransformedModel
from tests.models import oracle
from tests.models.cases import LAWS, kind_of, ozone, rain

TIMES = [0, 1, 3]


@pytest.mark.parametrize("latent", LAWS, ids=kind_of)
def test_forecast_is_a_ratio_of_densities(latent):
    model, x = rain(latent), [40, 0, 3]
    joint = [oracle.model_density(model, [*TIMES, 4.5], [*x, level], above=[3]) for level in (0, 25)]
    expected = [float(value / oracle.model_density(model, TIMES, x)) for value in joint]
    np.testing.assert_allclose(model.forecast_probability(TIMES, x, 4.5, [0, 25]), expected, rtol=1e-11)


def test_a_margin_for_each_time_ends_with_that_of_the_forecast():
    xi, sigma, kappa, x = np.array([[-0.1, 0, 0.2, 0.4], [20, 5, 9, 1], [30, 2, 400, 9], [4, 0, 11, 2]])
    model, past = (TransformedModel(xi[:k], sigma[:k], kappa[:k], LAWS[0]) for k in (4, 3))
    expected = float(oracle.model_density(model, [*TIMES, 4], x, above=[3]) / oracle.model_density(past, TIMES, x[:3]))
    assert model.forecast_probability(TIMES, x[:3], 4, 2) == pytest.approx(expected, rel=1e-11)
    assert model.forecast_quantile(TIMES, x[:3], 4, 1 - expected) == pytest.approx(2, rel=1e-9)


def test_a_batch_of_histories_with_missing_values():
    model, histories = ozone(LAWS[0]), np.array([[np.nan, np.nan, np.nan], [np.nan, 8, np.nan], [0, 0, 500]])
    found = jax.jit(jax.vmap(lambda x: model.forecast_probability(TIMES, x, 4, 0)))(histories)
    given_one = oracle.model_density(model, [1, 4], [8, 0], above=[1]) / oracle.model_density(model, [1], [8])
    np.testing.assert_allclose(found, [1 / 33.69, float(given_one), np.nan], rtol=1e-11)


@pytest.mark.parametrize("build", [rain, ozone])
@pytest.mark.parametrize("x", [[0, 0, 0], [150, 0, 180]])
def test_quantile_inverts_the_probability(build, x):
    model = build(LAWS[0])
    levels = model.forecast_quantile(TIMES, x, 4, [0.999, 1 - 1e-9])
    np.testing.assert_allclose(model.forecast_probability(TIMES, x, 4, levels), [1e-3, 1e-9], rtol=1e-6)
    below = 1 - float(model.forecast_probability(TIMES, x, 4, [0, 0])[0])
    levels = model.forecast_quantile(TIMES, x, 4, [below - 1e-4, below + 1e-4])
    assert levels[0] == 0 < levels[1]


@pytest.mark.parametrize(
    ("x", "at", "message"),
    [
        ([0, 0, 189], 4, "upper end point"),
        ([0, -1, 0], 4, "at least 0"),
        ([0, 0, 0], 3, "same time twice"),
        ([0, 0, 0], [4, 5], "a single time"),
    ],
)
def test_refusals(x, at, message):
    with pytest.raises(JtrawlError, match=message):
        ozone(LAWS[0]).forecast_probability(TIMES, x, at, 0)

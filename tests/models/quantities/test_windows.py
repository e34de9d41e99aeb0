import jax
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from jtrawl.errors import JtrawlError
from jtrawl.latent.families import ExponentialTrawl
from jtrawl.models.variants import OriginalModel, TransformedModel
from tests.models import oracle
from tests.models.cases import LAWS, kind_of, ozone, rain

every_law = pytest.mark.parametrize("latent", LAWS, ids=kind_of)
TIMES = np.array([0, 1, 2.5, 3])


@every_law
@given(
    x=st.lists(st.just(0.0) | st.floats(0.01, 150), min_size=4, max_size=4),
    order=st.permutations(range(4)),
    rho=st.sampled_from([1e-4, 0.3, 0.9999]),
    build=st.sampled_from([rain, ozone, lambda latent: OriginalModel(2000, 1e4, 12, latent)]),
)
@example(x=[0, 0, 0, 101], order=[0, 1, 2, 3], rho=0.9999, build=ozone)
def test_density_matches_the_definition_in_any_order(latent, x, order, rho, build):
    model, x = build(type(latent)(rho)), np.array(x, float)
    expected = float(oracle.mp.log(oracle.model_density(model, TIMES, x)))
    try:
        found = model.log_density(TIMES[order], x[order])
    except JtrawlError:
        # A refusal is right only where the zeros' inclusion–exclusion really cancels seven digits.
        largest_term = oracle.model_density(model, TIMES[x > 0], x[x > 0])
        assert np.exp(expected) < 1e-7 * largest_term
    else:
        assert found == pytest.approx(expected, abs=1e-7)


@every_law
def test_density_with_a_margin_for_each_time(latent):
    xi, sigma, kappa, x = np.array([[-0.1, 0, 0.2, 0.4], [20, 5, 9, 1], [30, 2, 400, 9], [4, 0, 11, 2]])
    expected = oracle.model_density(TransformedModel(xi, sigma, kappa, latent), TIMES, x)
    backwards = TransformedModel(xi[::-1], sigma[::-1], kappa[::-1], latent)
    assert np.exp(backwards.log_density(TIMES[::-1], x[::-1])) == pytest.approx(float(expected), rel=1e-11, abs=0)


@every_law
def test_missing_values_are_integrated_out(latent):
    expected = float(oracle.mp.log(oracle.model_density(ozone(latent), [1, 3], [7, 0])))
    assert ozone(latent).log_density(TIMES, [np.nan, 7, np.nan, 0]) == pytest.approx(expected, rel=1e-12)


@every_law
def test_gradient_of_the_density(latent):
    family, x, point = type(latent), [3, 0, 9, 1], (0.1, 20.0, 30.0, 0.4)

    def exact(xi, sigma, kappa, rho):
        return oracle.mp.log(oracle.density(family, rho, 1, [(xi, sigma, kappa)] * 4, TIMES, x))

    gradient = jax.jit(jax.grad(lambda p: TransformedModel(*p[:3], family(p[3])).log_density(TIMES, x)))(point)
    np.testing.assert_allclose(gradient, oracle.derivatives(exact, point)[1], rtol=1e-9)


@every_law
def test_characteristic_function(latent):
    u = [30, -80, 5, 200]
    expected = oracle.laplace(type(latent), latent.rho, 6.33, TIMES, [oracle.mp.mpc(0, -v / 20.12) for v in u])
    assert complex(rain(latent).characteristic_function(TIMES, u)) == pytest.approx(complex(expected), rel=1e-11, abs=0)


@every_law
def test_tied_times_share_a_latent_value(latent):
    expected = oracle.laplace(type(latent), latent.rho, 1, [0, 1, 4], [2, 1e9 + 5, 4e-3])
    found = ozone(latent).log_laplace([4, 1, 0, 1, 4], [1e-3, 1e9, 2, 5, 3e-3])
    assert found == pytest.approx(float(oracle.mp.log(expected)), rel=1e-12)


def test_a_long_window_of_the_laplace_transform():
    u = np.linspace(0, 9, 40)
    expected = oracle.laplace(ExponentialTrawl, 0.27, 1, range(40), list(u))
    assert ozone(LAWS[0]).log_laplace(range(40), u) == pytest.approx(float(oracle.mp.log(expected)), rel=1e-12)


def test_float32_keeps_the_gaps_between_large_times():
    with jax.enable_x64(False):
        model, x = rain(LAWS[0]), [3, 0, 9, 1]
        assert model.log_density(1.7e9 + TIMES, x) == model.log_density(TIMES, x)


@pytest.mark.parametrize("x", [[1, 0, 189, 0], [1, 0, -1, 0]])
def test_density_outside_the_support(x):
    assert ozone(LAWS[0]).log_density(TIMES, x) == -np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.log_density(range(13), np.zeros(13)), "at most 12 times"),
        (lambda m: m.log_density([0, 1, 1], [0, 0, 0]), "same time twice"),
        (lambda m: m.log_density([0, 1], [0, 0, 0]), "one entry for each"),
        (lambda m: m.log_laplace([0, np.nan], [1, 1]), "times must be finite"),
        (lambda m: m.log_laplace([0, 1], [1, -1]), "at least 0"),
        (lambda m: m.log_laplace(["a"], [1]), "must be a number"),
        (lambda m: TransformedModel(0, 1, [1, 2], m.latent).log_density(TIMES, np.zeros(4)), "there are 4 times"),
        (lambda m: TransformedModel(0, 1, 1e-4, m.latent).log_density(TIMES, np.zeros(4)), "cancel"),
        (lambda m: TransformedModel(0, 1, 1, "exponential"), "latent must be a latent process"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(JtrawlError, match=message):
        call(rain(LAWS[0]))

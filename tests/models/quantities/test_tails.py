import jax
import numpy as np
import pytest

from jtrawl.errors import JtrawlError
from jtrawl.latent.chains import GaverLewis
from jtrawl.models.variants import TransformedModel
from tests.models import oracle
from tests.models.cases import LAWS, kind_of, ozone, rain

every_law = pytest.mark.parametrize("latent", LAWS, ids=kind_of)


def survival(model, x, y):
    return oracle.model_density(model, [0, 2], [x, y], above=(0, 1))


@every_law
def test_chi_and_tail_dependence_match_the_definition(latent):
    model = rain(latent)
    assert model.chi(2, 30) == pytest.approx(float(survival(model, 30, 30)) / (1 + 42.18 / 20.12) ** -6.33, rel=1e-11)
    u1, u2 = (float(1 - survival(model, *pair) / survival(model, 0, 0)) for pair in ((30, 0), (0, 12)))
    expected = survival(model, 30, 12) / survival(model, 30, 0)
    assert model.tail_dependence(2, u1, u2) == pytest.approx(float(expected), rel=1e-10)


@pytest.mark.parametrize("later", [False, True])
def test_each_member_has_its_own_conditional_margin(later):
    model, x = ozone(GaverLewis(0.7)), np.array([0, 0.01, 25, 150])
    expected = [float(1 - survival(model, *((0, v) if later else (v, 0))) / survival(model, 0, 0)) for v in x]
    np.testing.assert_allclose(model.joint_excess_cdf(2, x, later=later), expected, rtol=1e-10, atol=1e-15)
    np.testing.assert_allclose(model.joint_excess_quantile(2, expected, later=later), x, rtol=1e-9, atol=1e-12)
    np.testing.assert_array_equal(model.joint_excess_cdf(2, [-1, 189, 1e9, np.inf], later=later), [0, 1, 1, 1])
    np.testing.assert_allclose(model.joint_excess_quantile(2, np.ones(4), later=later), 20.73 / 0.11)


@every_law
def test_edges_and_limits(latent):
    model, near = ozone(latent), 1 - 1e-13
    assert model.tail_dependence(2, 0, 0.3) == pytest.approx(0.7)
    assert model.tail_dependence(2, 0.3, 0) == pytest.approx(1)
    assert model.tail_dependence(2, 0.3, 1) == 0
    assert model.tail_dependence(2, 1, 0.3) == pytest.approx(float(model.tail_dependence(2, near, 0.3)))
    assert model.tail_dependence(2, 1, 1) == pytest.approx(float(model.tail_dependence(2, near, near)), abs=1e-5)
    assert model.chi(2, np.inf) == pytest.approx(float(model.chi(2, 188)), abs=1e-9)
    assert model.chi(0, 5) == 1


def test_limits_of_the_asymptotically_dependent_chain():
    model, near = rain(GaverLewis(0.7)), 1 - 1e-15
    assert model.chi(2, np.inf) == pytest.approx((0.49 / 1.49) ** 6.33)
    assert model.tail_dependence_limit(2) == pytest.approx(float(model.tail_dependence(2, near, near)), rel=0.05)


def test_second_derivative_passes_through_the_roots():
    def value(kappa):
        return TransformedModel(0.1, 1, kappa, LAWS[0]).tail_dependence(1, 0.9, 0.6)

    expected = (value(2.001) - 2 * value(2.0) + value(1.999)) / 1e-6
    assert jax.jit(jax.hessian(value))(2.0) == pytest.approx(float(expected), rel=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.tail_dependence(0, 0.5, 0.5), "lag must be positive"),
        (lambda m: m.tail_dependence(1, 1.5, 0.5), "u1 must be between"),
        (lambda m: m.chi(1, -2), "excess must be at least 0"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(JtrawlError, match=message):
        call(rain(LAWS[0]))

import jax
import numpy as np
import pytest
from scipy import integrate, stats

from jtrawl.errors import JtrawlError
from jtrawl.latent.chains import GaverLewis, Warren
from jtrawl.latent.families import ExponentialTrawl
from jtrawl.models.variants import OriginalModel, TransformedModel
from tests.models.cases import LAWS, kind_of, ozone, rain


@pytest.mark.parametrize("xi", [-0.3, 0.0, 0.45])
def test_mean_and_variance(xi):
    model, tail = TransformedModel(xi, 3, 9, LAWS[0]), stats.genpareto(xi, scale=3)
    assert model.mean() == pytest.approx(tail.mean() / 10, rel=1e-12)
    assert model.variance() == pytest.approx((tail.var() + tail.mean() ** 2) / 10 - tail.mean() ** 2 / 100, rel=1e-12)
    assert model.autocorrelation(0) == 1


@pytest.mark.parametrize("latent", LAWS[1:], ids=kind_of)
def test_autocovariance_of_the_chains(latent):
    r, kappa, beta = float(latent.rho) ** 2, 12.18 / 20.12, 20.12

    def covariance(u, v):
        apart = (1 + u) * (1 + v)
        joint = apart - r * u * v if isinstance(latent, Warren) else (1 + u + r * v) * (1 + v) / (1 + r * v)
        return joint**-6.33 - apart**-6.33

    expected = beta**2 * integrate.dblquad(covariance, kappa, np.inf, kappa, np.inf, epsabs=1e-14)[0]
    assert rain(latent).autocovariance(-2) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("alpha", "r"), [(1.5, 0.5), (1.5, 0.666), (1.02, 0.03), (2.001, 0.9999)])
def test_autocovariance_with_a_heavy_tail(alpha, r):
    """At κ → 0, E X₀X₁ = E 1/(Λ₀Λ₁), and the shared slice can be integrated out in closed form."""
    shared, own, rate = alpha * r, alpha * (1 - r), alpha * (2 - r) - 2
    # With u = s·share and v = s·(1 − share) the integral is regular, and the substitution flattens its slow tail.
    integrand = lambda t, share: (  # noqa: E731
        np.exp(-rate * t)
        * -np.expm1(-t)
        * ((share + (1 - share) * np.exp(-t)) * (1 - share + share * np.exp(-t))) ** -own
    )
    assert rate == pytest.approx(shared + 2 * own - 2)

    def across(t):
        return 2 * integrate.quad(lambda z: integrand(t, np.exp(-z)) * np.exp(-z), np.log(2), 700, limit=200)[0]

    product = integrate.quad(across, 0, 700, limit=200, points=[1, 10, 100])[0] + across(700) / rate
    model = OriginalModel(alpha, 1, 1e-14, ExponentialTrawl(-np.log(r)))
    assert model.autocovariance(1) + model.mean() ** 2 == pytest.approx(product, rel=1e-6)


@pytest.mark.parametrize(
    ("xi", "latent", "finite"),
    [
        (0.74, ExponentialTrawl(np.log(2)), True),
        (0.76, ExponentialTrawl(np.log(2)), False),
        (0.49, GaverLewis(0.1), True),
        (0.5, GaverLewis(0.1), False),
        (0.99, Warren(0.9), True),
        (1.0, Warren(0.9), False),
    ],
)
def test_moments_are_infinite_exactly_where_they_diverge(xi, latent, finite):
    model = TransformedModel(xi, 1, 9, latent)
    assert 0 < model.autocovariance(1) < np.inf if finite else model.autocovariance(1) == np.inf
    assert np.isposinf(model.variance()) == (xi >= 0.5)
    assert np.isposinf(model.mean()) == (xi >= 1)


def test_gradient_of_the_autocorrelation():
    def value(point):
        return TransformedModel(point[0], 20, 30, ExponentialTrawl(point[1])).autocorrelation(2)

    point = np.array([0.0, 0.3])
    expected = [(value(point + step) - value(point - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(jax.jit(jax.grad(value))(point), expected, rtol=1e-7)


def test_autocovariance_vanishes_where_the_correlation_underflows():
    assert ozone(GaverLewis(0.5)).autocovariance(5000) == pytest.approx(0, abs=1e-14)


def test_refusals():
    with pytest.raises(JtrawlError, match="variance is infinite"):
        OriginalModel(2, 1, 1, LAWS[0]).autocorrelation(1)
    with pytest.raises(JtrawlError, match="margin that does not change"):
        TransformedModel(0, [1, 2], 1, LAWS[0]).autocovariance(1)

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jtrawl.errors import JtrawlError
from jtrawl.latent.families import ExponentialTrawl
from jtrawl.models.variants import TransformedModel
from tests.models import oracle
from tests.models.cases import LAWS, kind_of, ozone, rain

every_law = pytest.mark.parametrize("latent", LAWS, ids=kind_of)


@every_law
@pytest.mark.parametrize("build", [rain, ozone])
def test_density_integrates_to_one(build, latent):
    model = build(latent)
    xi, sigma = float(model.margin.xi), float(model.margin.sigma)
    nodes, weights = np.polynomial.legendre.leggauss(300)
    hazard = 16 * (nodes + 1)
    x, dx = np.append(0, sigma * np.expm1(xi * hazard) / xi), np.append(1, 16 * weights * sigma * np.exp(xi * hazard))
    assert dx @ np.exp(model.pair_log_density(x[:, None], x, 1.5)) @ dx == pytest.approx(1, abs=1e-10)


@every_law
def test_density_is_the_derivative_of_the_laplace_transform(latent):
    model, kappa, x, y = rain(latent), 12.18, 4.0, 17.0

    def laplace(u):
        return jnp.exp(model.log_laplace([0, 2], u))

    points = kappa + jnp.array([[x, y], [x, -kappa], [x, 0], [-kappa, y], [0, y], [0, -kappa], [0, 0]])
    value, slope, curvature = jax.jit(
        jax.vmap(lambda u: (laplace(u), jax.jacfwd(laplace)(u), jax.hessian(laplace)(u)))
    )(points)
    expected = [curvature[0, 0, 1], slope[2, 0] - slope[1, 0], slope[4, 1] - slope[3, 1], 1 - 2 * value[5] + value[6]]
    np.testing.assert_allclose(np.exp(model.pair_log_density([x, x, 0, 0], [y, 0, y, 0], 2)), expected, rtol=1e-11)


@every_law
def test_each_member_has_its_own_margin(latent):
    first, second = TransformedModel(-0.1, 20, 30, latent), TransformedModel(0.2, 7, 3, latent)
    both, x, y = TransformedModel([-0.1, 0.2], [20, 7], [30, 3], latent), [4, 4, 0, 0], [9, 0, 9, 0]
    expected = [float(oracle.model_density(both, [0, 2], pair)) for pair in zip(x, y, strict=True)]
    np.testing.assert_allclose(np.exp(first.pair_log_density(x, y, 2, second=second)), expected, rtol=1e-11)


@functools.partial(jax.jit, static_argnums=0)
def derivatives(family, point, x, y):
    """In (ξ, log σ, log κ, log decay rate), the scale on which a fit works."""

    def value(point):
        rate = jnp.exp(point[3])
        latent = family(rate if family is ExponentialTrawl else jnp.exp(-rate))
        return TransformedModel(point[0], jnp.exp(point[1]), jnp.exp(point[2]), latent).pair_log_density(x, y, 1)

    def gradient(point):
        result, slope = jax.value_and_grad(value)(point)
        return slope, (result, slope)

    hessian, (result, slope) = jax.jacfwd(gradient, has_aux=True)(point)
    return result, slope, hessian


def exact_derivatives(family, point, x, y):
    mp = oracle.mp

    def value(xi, log_sigma, log_kappa, log_rate):
        rho = mp.exp(log_rate) if family is ExponentialTrawl else mp.exp(-mp.exp(log_rate))
        return mp.log(oracle.density(family, rho, 1, [(xi, mp.exp(log_sigma), mp.exp(log_kappa))] * 2, [0, 1], [x, y]))

    return oracle.derivatives(value, point)


# ξ, κ, the decay rate and two excesses; σ is 20.
EDGES = {
    "xi zero": (0.0, 30, 0.3, 5, 40),
    "xi beside zero": (-1e-9, 30, 0.3, 5, 40),
    "xi at the end of its series": (0.00999, 30, 0.3, 20, 20.1),
    "frozen": (-0.1, 30, 1e-6, 5, 40),
    "independent": (-0.1, 30, 40, 5, 40),
    "huge kappa": (0.2, 1e9, 0.3, 5, 40),
    "small kappa": (0.2, 1e-3, 0.3, 5, 40),
    "end point": (-0.25, 30, 0.3, 79.875, 79.5),
    "tie": (0.1, 30, 0.3, 12, 12),
}


def assert_derivatives(family, edge, tolerance):
    xi, kappa, rate, x, y = EDGES[edge]
    point = np.array([xi, *np.log([20, kappa, rate])])
    for pair in ((x, y), (x, 0), (0, y), (0, 0)):
        found = derivatives(family, point, *map(float, pair))
        for value, expected in zip(found, exact_derivatives(family, point, *pair), strict=True):
            np.testing.assert_allclose(value, expected, rtol=0, atol=tolerance * max(1, np.abs(expected).max()))


@every_law
@pytest.mark.parametrize("edge", EDGES)
def test_value_gradient_and_hessian_at_the_edges(latent, edge):
    assert_derivatives(type(latent), edge, 1e-9)


@pytest.mark.parametrize("edge", EDGES)
def test_derivatives_are_stable_in_float32(edge):
    with jax.enable_x64(False):
        assert_derivatives(ExponentialTrawl, edge, 1e-3)


@every_law
@pytest.mark.parametrize("pair", [(80.0, 1.0), (0.0, 500.0), (-1.0, 0.0), (np.inf, 3.0)])
def test_outside_the_support_the_density_is_zero_and_derivatives_are_finite(latent, pair):
    value, gradient, hessian = derivatives(type(latent), np.array([-0.25, np.log(19.9), 3, -1]), *pair)
    assert value == -np.inf
    assert np.isfinite(gradient).all()
    assert np.isfinite(hessian).all()


def test_a_lag_must_be_positive():
    with pytest.raises(JtrawlError, match="lag must be positive"):
        rain(LAWS[0]).pair_log_density(1, 2, -1)

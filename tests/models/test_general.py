"""The general model, and the probability of rounded values, against the definition in 150-digit arithmetic."""

import itertools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jtrawl as jt
from tests.models import oracle
from tests.models.cases import LAWS, kind_of

ALPHAS = [0.05, 0.3, 5.0, 100.0]


def general(alpha, latent, xi=0.1):
    return jt.GeneralModel(xi, 2.0, 40.0, alpha, latent)


def margin_of(model):
    """(ξ, σ, κ/β) as the oracle takes them."""
    return model.xi, model.sigma, (1 + oracle.exact(model.kappa)) ** (1 / oracle.exact(model.alpha)) - 1


def exact_density(model, times, x, above=()):
    margins = [margin_of(model)] * len(times)
    return oracle.density(type(model.latent), model.latent.rho, oracle.exact(model.alpha), margins, times, x, above)


def exact_rectangle(model, x, y, lag, step):
    alpha, step = oracle.exact(model.alpha), oracle.exact(step)

    def edges(value):
        if value == 0:
            return [(1, 0), (-1, margin_of(model)[2])]
        ends = [(1, abs(value) - step / 2), (-1, value + step / 2)][: 1 + (value > 0)]
        inside = [(sign, end) for sign, end in ends if model.xi * float(end) / model.sigma > -1]
        return [(sign, oracle.argument(*margin_of(model), alpha, end)) for sign, end in inside]

    return oracle.mp.fsum(
        a * b * oracle.laplace(type(model.latent), model.latent.rho, alpha, [0, lag], [u, v])
        for (a, u), (b, v) in itertools.product(edges(x), edges(y))
    )


@pytest.fixture(autouse=True)
def _more_digits():
    with oracle.mp.workdps(400):  # at α = 0.05 the terms span over a hundred orders of magnitude
        yield


def test_it_contains_both_of_the_papers_models():
    latent, x, y = LAWS[0], [0, 3, 0, 7], [0, 0, 2, 1]
    np.testing.assert_allclose(
        general(1, latent).pair_log_density(x, y, 2),
        jt.TransformedModel(0.1, 2, 40, latent).pair_log_density(x, y, 2),
        rtol=1e-13,
    )
    original = jt.OriginalModel(6.0, 20.0, 12.0, latent)
    same = jt.GeneralModel(1 / 6, 32 / 6, 1.6**6 - 1, 6.0, latent)
    np.testing.assert_allclose(same.pair_log_density(x, y, 2), original.pair_log_density(x, y, 2), rtol=1e-12)


@pytest.mark.parametrize("latent", LAWS, ids=kind_of)
@pytest.mark.parametrize("alpha", ALPHAS)
def test_pair_densities_and_chi(alpha, latent):
    model, x, y = general(alpha, latent), [0, 3, 0, 30], [0, 0, 20, 0.1]
    expected = [float(oracle.mp.log(exact_density(model, [0, 2], pair))) for pair in zip(x, y, strict=True)]
    np.testing.assert_allclose(model.pair_log_density(x, y, 2), expected, rtol=1e-11)
    chi = exact_density(model, [0, 2], [25, 25], above=(0, 1)) / exact_density(model, [0], [25], above=(0,))
    assert float(model.chi(2, 25)) == pytest.approx(float(chi), rel=1e-10)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_windows_and_the_extremal_index(alpha):
    model, times, x = general(alpha, LAWS[0]), [0, 1, 3], [4, 0, 9]
    assert float(model.log_density(times, x)) == pytest.approx(
        float(oracle.mp.log(exact_density(model, times, x))), rel=1e-8
    )
    one, two, apart, three = (
        exact_density(model, t, [25] * len(t), above=range(3)) for t in ([0], [0, 1], [0, 2], [0, 1, 2])
    )
    assert float(model.extremal_index(25, 2)) == pytest.approx(float((one - two - apart + three) / one), rel=1e-8)


@pytest.mark.parametrize("latent", LAWS, ids=kind_of)
@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("step", [1e-12, 0.01, 3.0])
def test_rectangles_do_not_cancel(step, alpha, latent):
    # Zeros, ties, the first cell, censored values, and at the coarsest step a cell that holds the end point of 20.
    model, cells = (
        general(alpha, latent, xi=-0.1),
        np.array([0, 0.5, 4.5 // step + 0.5, -(9 // step + 0.5), 18.1 // step + 0.5]) * step,
    )
    x, y = (grid.ravel() for grid in np.meshgrid(cells, cells))
    kept = np.maximum(x, y) < 18 if alpha < 0.1 else np.isfinite(x)  # those probabilities are below 1e-308
    expected = [
        float(oracle.mp.log(exact_rectangle(model, *pair, 2, step))) for pair in zip(x[kept], y[kept], strict=True)
    ]
    np.testing.assert_allclose(np.asarray(model.pair_log_probability(x, y, 2, step))[kept], expected, rtol=1e-10)


@given(st.floats(-3, 4.6), st.floats(-0.3, 0.5), st.floats(0.05, 1.5), st.sampled_from(LAWS))
def test_all_recordable_pairs_have_probability_one(log_alpha, xi, step, latent):
    model = general(np.exp(log_alpha), latent, xi)
    x, y = (grid.ravel() for grid in np.meshgrid(*[np.array([0, 0.5, 1.5, 2.5, -3.5]) * step] * 2))
    assert float(np.exp(model.pair_log_probability(x, y, 2, step)).sum()) == pytest.approx(1, abs=1e-12)


def test_chi_can_pass_the_cap_of_the_transformed_model():
    nearly_constant = jt.ExponentialTrawl(1e-9)
    for alpha in (0.1, 1.0):
        cap = (2 - 41 ** (-1 / alpha)) ** -alpha
        assert float(general(alpha, nearly_constant).chi(1, 0)) == pytest.approx(cap, rel=1e-7)


def test_rounded_pairs_have_finite_derivatives_outside_the_support():
    model = general(0.3, LAWS[0], xi=-0.5)
    values = model.pair_log_probability([4.5, 3.5, np.nan], [0, 3.5, 0], 1, 1.0)
    assert (values[0], np.isfinite(values[1]), np.isnan(values[2])) == (-np.inf, True, True)
    slopes = jax.grad(lambda m: m.pair_log_probability([4.5, 3.5, 0], [0, 3.5, 0], 1, 1.0)[1:].sum())(model)
    assert np.isfinite(jax.tree.leaves(slopes)).all()

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from jtrawl.networks import storms
from jtrawl.networks.field import Belief, Field, fit_field
from jtrawl.networks.places import Layout, nearness
from jtrawl.networks.tails import Tails, influences

RANGES = np.array([0.2, 1.0])


@given(st.floats(-0.6, 1.0), st.integers(0, 1000), st.integers(5, 80))
def test_the_scale_maximises_scipys_likelihood_and_zeroes_its_score(xi, seed, n):
    sizes = stats.genpareto.rvs(0.1, scale=4, size=n, random_state=seed).round(1) + 0.05
    sigma = Tails([sizes, sizes[:3]]).scales(np.array([xi, 0.0]))[0]
    bounds = max(-xi * sizes.max(), 1e-3), 200
    best = optimize.minimize_scalar(lambda s: stats.genpareto.nnlf((xi, 0, s), sizes), bounds=bounds)
    assert sigma == pytest.approx(best.x, rel=1e-3)
    assert influences(xi, sigma, sizes)[0].sum() == pytest.approx(0, abs=1e-6)


def test_working_shapes_lack_the_bias_of_the_stations_own():
    sizes = stats.genpareto.rvs(0.1, size=(1500, 40), random_state=0)
    tails, ones = Tails(list(sizes)), np.ones(len(sizes))
    assert tails.working_shapes(0.1 * ones, ones).mean() == pytest.approx(0.1, abs=0.012)  # 2.7 standard errors
    assert tails.own_shapes().mean() < 0.08


def test_correlations_recover_a_known_one_that_distance_does_not_explain():
    rng = np.random.default_rng(0)
    points, truth = rng.uniform(size=(12, 3)), np.kron(np.eye(2), np.full((6, 6), 0.7)) + 0.3 * np.eye(12)
    scores = storms.moving_sums(np.linalg.cholesky(truth) @ rng.normal(size=(12, 2000)))
    found = storms.correlations(scores, np.ones(12), np.ones((12, 12)), nearness(points, points, RANGES))
    np.testing.assert_allclose(found, truth, atol=0.1)


def test_a_fields_variance_is_its_squared_error():
    rng, n = np.random.default_rng(0), 8
    layout = Layout(rng.uniform(size=(n + 1, 3)), rng.normal(size=(n + 1, 1)))
    errors = 0.5 * np.eye(n) + 0.8 * nearness(layout.points[:n], layout.points[:n], RANGES)[1]
    field = Field(layout.take(np.arange(n)), RANGES, np.zeros(n), errors, Belief(0, 5, 1), np.full(4, 0.2), np.zeros(n))
    found = field.predict(layout, np.append(np.arange(n), -1))
    parts = nearness(layout.points, layout.points, RANGES).sum(axis=0) + layout.features @ layout.features.T
    truth = rng.multivariate_normal(np.zeros(n + 1), 25 + 0.2 * (parts + np.eye(n + 1)), 40_000)
    seen = truth[:, :n] + rng.multivariate_normal(np.zeros(n), errors, len(truth))
    np.testing.assert_allclose(np.mean((seen @ found.weights.T - truth) ** 2, axis=0), found.variance, rtol=0.03)


@pytest.mark.parametrize(("spread", "least", "most"), [(0, 0, 0.25), (5, 0.9, 1)])
def test_the_data_set_how_much_is_shared(spread, least, most):
    rng, n = np.random.default_rng(0), 100
    layout = Layout(rng.uniform(size=(n, 3)), np.zeros((n, 0)))
    field = fit_field(layout, RANGES, np.hypot(1, spread) * rng.normal(size=n), np.eye(n))
    assert least < field.predict(layout, np.arange(n)).own_weight.mean() < most

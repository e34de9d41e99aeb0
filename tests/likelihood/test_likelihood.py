"""The sparse likelihood, its fast derivatives and the sandwich against dense sums and plain autodiff."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jtrawl as jt
from experiments import dense_baseline
from jtrawl.fitting.fit import sample_from
from jtrawl.fitting.maximum import evaluate, solve
from jtrawl.fitting.pairing import pair_up
from jtrawl.fitting.settings import Settings
from jtrawl.likelihood import sandwich
from jtrawl.likelihood.counting import count_pairs
from jtrawl.likelihood.pair_grids import ListedGrid, RegularGrid, pairs_within
from jtrawl.likelihood.pair_table import bucket
from jtrawl.numerics import compiled, jets
from jtrawl.numerics.lifting import lift
from tests.samples import SEASONAL_FORMULAS, clustered, seasonal

gappy_excesses = st.lists(st.sampled_from([0.0, 0.0, 0.0, np.nan, 1.0, 2.5, 7.0]), min_size=2, max_size=40).map(
    np.array
)


def task_for(data, threshold, covariates=None, **options):
    settings = Settings(**options)
    return pair_up(sample_from(data, None, settings, threshold, None, covariates), settings)


@given(
    gappy_excesses,
    st.sets(st.integers(1, 9), min_size=1, max_size=6).map(sorted),
    st.booleans(),
    st.booleans(),
    st.integers(1, 4),
)
def test_the_table_lists_every_pair_once(z, lags, reversible, general, stride):
    observed, where = ~np.isnan(z), np.flatnonzero(z > 0)
    if not len(where) or not len(pairs_within(observed, None, lags).first):
        return
    listed = ListedGrid(observed, pairs_within(observed, None, lags), None, stride)
    grid = listed if general else RegularGrid(observed, lags, stride)
    pairs = count_pairs(grid, where, z[where], reversible)

    def marks(x, y, lag):
        return np.array([np.ones_like(x), x, y**2, lag * (1 + x)])

    expected = np.zeros((4, -(-len(z) // stride)))
    for lag in lags:
        for t in np.flatnonzero(observed[:-lag] & observed[lag:]):
            x, y = (z[t + lag], 0) if reversible and z[t] == 0 else (z[t], z[t + lag])
            expected[:, t // stride] += marks(x, y, lag)
    table, tallies = pairs.terms.table, pairs.terms.tallies
    np.testing.assert_allclose(pairs.timeline.totals(marks(*table[:3]) * (tallies > 0)), expected, atol=1e-9)
    np.testing.assert_array_equal(pairs.timeline.counts(table.shape[1]), tallies)
    assert grid.tallies.sum() == expected[0].sum() == pairs.counts.pairs.sum()
    resampled = pairs.timeline._replace(order=np.arange(expected.shape[1]) // 2)
    np.testing.assert_allclose(
        marks(*table[:3]) @ resampled.counts(table.shape[1]), expected[:, resampled.order].sum(axis=1)
    )


@given(st.integers(1, 10**8))
def test_buckets_hold_the_size_without_much_waste(size):
    assert size <= bucket(size, 8192) <= max(4 * size, 8192)
    assert size < 2**19 or bucket(size, 8192) <= 1.25 * size


def test_loglik_and_errors_equal_the_dense_baseline_with_gaps(rain):
    values = rain.to_numpy().copy()
    values[np.random.default_rng(0).random(len(values)) < 0.1] = values[1000:1400] = np.nan
    fit, z = jt.fit(values, 10, bandwidth=17), dense_baseline.excesses(values, 10)
    order = ("xi", "sigma", "rho", "kappa")
    params = np.array([fit.params[name] for name in order])
    assert fit.loglik == pytest.approx(
        dense_baseline.loglik_by_time(params, z, "transformed", "exponential").sum(), abs=1e-7
    )
    np.testing.assert_allclose(
        [fit.stderr[name] for name in order], dense_baseline.sandwich(params, z, bandwidth=17)[0], rtol=1e-3
    )
    penalty = np.trace(np.linalg.solve(fit.estimate.information, fit.estimate.variability))
    assert fit.clic == pytest.approx(-2 * fit.loglik + 2 * penalty)
    assert 4 * 4 < penalty < 4 * 40  # each value is in eight pairs


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"model": "original", "latent": "gaver-lewis"},
        {"latent": "sum-exponential"},
        {"formulas": SEASONAL_FORMULAS},
    ],
    ids=str,
)
def test_fast_derivatives_equal_autodiff(options, x64):
    (data, covariates), threshold = (seasonal(), 0) if "formulas" in options else ((clustered(1500), None), 10)
    pairing = task_for(data, threshold, covariates, **options)
    likelihood = jt.pairwise_likelihood(data, threshold, covariates=covariates, **options)
    plain = jax.jit(lambda f: jax.jacfwd(lambda g: (jax.value_and_grad(likelihood)(g),) * 2, has_aux=True)(f))
    points = [likelihood.start + 0.05]
    if not options:  # ξ at and beside zero, ρ tiny and large, κ huge, and the end point next to the largest excess
        at_end = [-0.2, np.log(0.2 * pairing.sample.sizes.max() * (1 + 1e-6)), 3, -1]
        points += [[0, 1, 3, -1], [1e-9, 1, 3, -1], [0.1, 1, 3, -14], [0.1, 1, 3, 3.7], [0.1, 1, 12, -1], at_end]
    for point in np.array(points):
        (_, hessian), (value, gradient) = plain(point)
        fast = evaluate(pairing.family, pairing.problem, point)
        assert np.isfinite(hessian).all()
        np.testing.assert_allclose(fast.loglik, value, rtol=1e-11)
        np.testing.assert_allclose(fast.gradient, gradient, rtol=1e-7, atol=1e-7)
        np.testing.assert_allclose(fast.scores @ pairing.problem.terms.tallies, gradient, rtol=1e-7, atol=1e-7)
        np.testing.assert_allclose(-fast.information, hessian, rtol=1e-6, atol=1e-6)


def test_jets_follow_operations_that_have_no_rule_of_their_own(x64):
    def function(a, b):
        return (jnp.logaddexp(jnp.tanh(a) ** 3, jnp.sqrt(b) * jnp.cumsum(jnp.stack([a, b]))[1]) / b,)

    def through_jets(t):
        first = jets.linear(t[0] + 2 * t[1], {0: 1, 1: 2.0}, 2)
        return lift(function, first, jets.linear(t[1], {1: 1}, 2))[0]

    at = jnp.array([0.3, 0.4])
    jet, hessian = jax.jit(through_jets)(at), jax.jit(jax.hessian(lambda t: function(t[0] + 2 * t[1], t[1])[0]))(at)
    assert len(jet.hessian) == 3
    for place, entry in jet.hessian.items():
        assert float(entry) == pytest.approx(float(hessian[place]), rel=1e-12)


def test_objective_is_minus_infinity_outside_the_support_and_peaks_at_the_fit(rain, rain_fit, x64):
    likelihood = jt.pairwise_likelihood(rain, 10)
    assert likelihood([-0.5, 0, 3, 0]) == -np.inf
    assert float(likelihood(rain_fit.estimate.free)) == pytest.approx(rain_fit.loglik, abs=1e-7)
    assert likelihood(likelihood.start) < rain_fit.loglik
    assert jax.tree.map(float, likelihood.params(rain_fit.estimate.free)) == pytest.approx(rain_fit.params)


@given(st.integers(8, 500), st.floats(0, 0.5), st.integers(0, 10**6))
def test_variability_equals_the_weighted_autocovariances(n, share, seed):
    s, bandwidth = np.random.default_rng(seed).normal(size=(n, 3)), int(share * n)
    cross = sum((1 - h / (bandwidth + 1)) * s[:-h].T @ s[h:] for h in range(1, bandwidth + 1)) + np.zeros((3, 3))
    np.testing.assert_allclose(sandwich.bartlett(s.T, bandwidth + 1), s.T @ s + cross + cross.T, atol=1e-9)


def test_strides_change_the_errors_little(rain, rain_fit):
    assert jt.fit(rain, 10, bandwidth=rain_fit.bandwidth).stderr == pytest.approx(rain_fit.stderr, rel=0.04)


def test_automatic_bandwidth_grows_with_the_memory():
    short, long = (jt.fit(clustered(memory=memory), quantile=0.93).bandwidth for memory in (0.4, 0.9))
    assert 8 <= short < long / 1.5


def test_solver_works_under_vmap(x64):
    series = [clustered(2000, seed) for seed in (1, 2)]
    pairings = [task_for(each, 10) for each in series]
    maxima = jax.jit(jax.vmap(lambda p: solve(pairings[0].family, p).loglik))(
        compiled.stack([t.problem for t in pairings])
    )
    np.testing.assert_allclose(maxima, [jt.fit(each, 10).loglik for each in series], rtol=1e-10)


def test_a_new_series_compiles_nothing(rain_fit):
    before = set(compiled._programs)
    for n, quantile in ((900, 0.9), (12_345, 0.95), (25_000, 0.99)):
        jt.fit(clustered(n, seed=n), quantile=quantile)
    assert set(compiled._programs) == before

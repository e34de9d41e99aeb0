import functools

import jax
import numpy as np
import pytest

from jtrawl.errors import JtrawlError
from jtrawl.latent.families import ExponentialTrawl
from jtrawl.models.variants import TransformedModel
from tests.models import oracle
from tests.models.cases import latent_paths, ozone, rain

PROBABILITIES = 1 - 1 / np.array([2, 10, 30, 100])
RAIN, OZONE = rain(ExponentialTrawl(0.27)), ozone(ExponentialTrawl(0.17))


def simulated_cdf(model, paths, excess, n):
    """The mean over simulated blocks of P(no exceedance | Λ), which is far less noisy than a count of maxima."""
    xi, sigma, log_p = (np.asarray(value) for value in model.margin)
    u = model.beta * np.expm1((np.log1p(xi * excess / sigma) / xi - log_p) / model.alpha)
    edges = np.arange(0, paths.shape[1], n).astype(int)
    log_quiet = np.log1p(-np.exp(-np.resize(u, paths.shape[1]) * paths))
    return np.exp(np.add.reduceat(log_quiet, edges, axis=1)[:, :-1]).mean()


@functools.cache
def long_simulation(kind):
    """Five million steps of the model: the 100-year level then has a standard error of about 0.4%."""
    return latent_paths(RAIN if kind == RAIN.kind else OZONE, 250)


@pytest.mark.parametrize(("model", "threshold"), [(RAIN, 8.9), (OZONE, 81)], ids=["rain", "ozone"])
def test_return_levels_are_within_one_percent_of_a_long_simulation(model, threshold):
    paths, n = long_simulation(model.kind), 365.25
    for probability, excess in zip(PROBABILITIES, np.asarray(model.maximum_quantile(PROBABILITIES, n)), strict=True):
        low, high = (simulated_cdf(model, paths, share * (threshold + excess) - threshold, n) for share in (0.99, 1.01))
        assert low < probability < high


def test_short_blocks_are_exact():
    u = oracle.argument(-0.11, 20.73, 32.69, 1, 20)
    quiet = [oracle.density(ExponentialTrawl, 0.17, 1, [(0, 1, u)] * n, range(n), [0] * n) for n in (1, 2, 5, 7)]
    found = OZONE.log_maximum_cdf(np.full(4, 20), [1, 2, 5, 7])
    np.testing.assert_allclose(found, [float(oracle.mp.log(value)) for value in quiet], rtol=1e-11)


@pytest.mark.parametrize("kappa", [1e-4, 0.5, 30, 1e12])
def test_independent_steps(kappa):
    excess, n = np.array([0, 1, 5, 50]), np.array([0.5, 30, 365.25, 1e6])
    found = TransformedModel(0, 1, kappa, ExponentialTrawl(900)).log_maximum_cdf(excess, n)
    np.testing.assert_allclose(found, n * np.log1p(-np.exp(-excess) / (1 + kappa)), rtol=1e-4)


def test_outside_the_support():
    found = OZONE.log_maximum_cdf([-1, 189, 1e9, np.inf], np.full(4, 365))
    np.testing.assert_array_equal(found, [-np.inf, 0, 0, 0])


@pytest.mark.parametrize("rho", [1e-9, 0.01, 0.17, 900])
def test_quantile_inverts_the_cdf_and_stops_at_the_threshold(rho):
    model, n = ozone(ExponentialTrawl(rho)), np.full(4, 365.25)
    at_zero = float(np.exp(model.log_maximum_cdf(np.zeros(4), n)[0]))
    probabilities = np.array([0.99 * at_zero, 1.01 * at_zero, 0.99, 1 - 1e-12])
    excess = model.maximum_quantile(probabilities, 365.25)
    assert excess[0] == 0
    np.testing.assert_allclose(model.log_maximum_cdf(excess, n)[1:], np.log(probabilities[1:]), rtol=1e-9)


def test_gradient_of_the_quantile():
    def value(point):
        return TransformedModel(*point[:3], ExponentialTrawl(point[3])).maximum_quantile([1e-9, 0.5, 0.9, 0.99], 365)

    point = np.array([0.0, 20.73, 32.69, 0.17])
    expected = np.transpose([(value(point + step) - value(point - step)) / 2e-5 for step in 1e-5 * np.eye(4)])
    np.testing.assert_allclose(jax.jit(jax.jacrev(value))(point), expected, rtol=1e-6)


def test_float32():
    expected = OZONE.maximum_quantile(PROBABILITIES, 365.25)
    with jax.enable_x64(False):
        np.testing.assert_allclose(OZONE.maximum_quantile(PROBABILITIES, 365.25), expected, rtol=1e-5)


def test_clumping_sums_the_autocorrelation_of_exceedances():
    model, p = ozone(ExponentialTrawl(0.01)), 1 / 33.69
    expected = 1 + np.sum((model.chi(np.arange(1, 365), 0) - p) / (1 - p))
    assert model.maximum_clumping(0, 365) == pytest.approx(float(expected), rel=2e-3)


def test_seasons_daily_covariates_and_a_moving_threshold():
    season, weather = np.cos(2 * np.pi * np.arange(365) / 365), np.random.default_rng(0).normal(size=365)
    model = TransformedModel(-0.11, 18 * np.exp(0.1 * weather), 60 * np.exp(2 * season), OZONE.latent)
    threshold, paths = 81 - 10 * season, long_simulation(OZONE.kind)
    levels = np.asarray(model.maximum_quantile([1e-6, 0.5, 0.9], 365, threshold=threshold))
    assert levels[0] == threshold.max()
    for probability, level in zip([0.5, 0.9], levels[1:], strict=True):
        low, high = (simulated_cdf(model, paths, share * level - threshold, 365) for share in (0.99, 1.01))
        assert low < probability < high


def test_a_constant_threshold_gives_one_level_as_a_number_or_an_array():
    model, probabilities = ozone(ExponentialTrawl(0.02)), [0.6, 0.7, 0.9]
    model = TransformedModel(model.xi, np.full(365, model.sigma), np.full(365, model.kappa), model.latent)
    as_array = model.maximum_quantile(probabilities, 365, threshold=np.full(365, 81.0))
    as_number = ozone(model.latent).maximum_quantile([*probabilities, 0.99], 365, threshold=81)
    np.testing.assert_allclose(as_array, as_number[:3], rtol=1e-8)


def test_steps_past_their_end_point_drop_out():
    model = TransformedModel(-0.11, np.where(np.arange(2100) < 2000, 1, 20.73), 32.69, OZONE.latent)
    expected = OZONE.log_maximum_cdf(np.full(4, 40), np.full(4, 100))[0]
    assert model.log_maximum_cdf(40, 2100) == pytest.approx(float(expected), rel=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.maximum_quantile(1, 365), "strictly between 0 and 1"),
        (lambda m: m.log_maximum_cdf(1, 0), "n must be positive"),
        (lambda m: m.log_maximum_cdf(1, 365, threshold=np.zeros(10)), "n must be 10"),
        (lambda m: TransformedModel(0, [1, 2], 3, m.latent).log_maximum_cdf(1, 3, threshold=[0, 0, 0]), "3 times"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(JtrawlError, match=message):
        call(OZONE)

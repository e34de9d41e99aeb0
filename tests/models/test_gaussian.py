import functools

import jax
import numpy as np
import pytest
from scipy import special, stats

import jtrawl as jt
from jtrawl.latent.gaussian_paths import amplitudes
from jtrawl.uncertainty.simulator import Simulator

XI, SIGMA, KAPPA = 0.1, 2.0, 19.0
RIVER = jt.GaussianModel(XI, SIGMA, KAPPA, jt.SmoothTrawl(0.2, 1.6, 1.0))
TAPERED = jt.GaussianModel(XI, SIGMA, KAPPA, jt.TaperedSmoothTrawl(0.2, 1.6, 1.0, 1.5))
TAIL = stats.genpareto(XI, scale=SIGMA)


def score(excess):
    return stats.norm.isf(TAIL.sf(excess) / (1 + KAPPA))


def correlation(lag):
    return 1 / (1 + (0.2 * np.abs(lag)) ** 1.6)


def joint(times):
    return stats.multivariate_normal(cov=correlation(np.subtract.outer(times, times)), seed=0)


@functools.cache
def long_path(tapered):
    return Simulator(TAPERED if tapered else RIVER, 365 * 8000, None).excesses(0, 0)


def test_the_four_pair_densities():
    r, a, (z1, z2), (f1, f2) = correlation(2), score(0), score([1.5, 4]), TAIL.pdf([1.5, 4]) / (1 + KAPPA)
    one = f1 * stats.norm.cdf((a - r * z1) / np.sqrt(1 - r * r))
    neither = special.ndtr(a) - 2 * special.owens_t(a, np.sqrt((1 - r) / (1 + r)))
    both = f1 * f2 * joint([0, 2]).pdf([z1, z2]) / stats.norm.pdf([z1, z2]).prod()
    found = RIVER.pair_log_density([0, 1.5, 0, 1.5], [0, 0, 1.5, 4], 2)
    np.testing.assert_allclose(found, np.log([neither, one, one, both]), rtol=1e-9)


def test_runs_match_scipy():
    a, times = score(1.0), np.arange(4.0)
    assert RIVER.consecutive_probability(1.0, 4) == pytest.approx(joint(times).cdf(np.full(4, -a)), rel=0.01)
    starts = joint(times[:3]).cdf(np.full(3, a)) - joint(times).cdf(np.full(4, a))
    assert RIVER.extremal_index(1.0, 3) == pytest.approx(starts / stats.norm.sf(a), rel=0.01)


def test_cluster_law_matches_simulation():
    edges = np.diff(np.r_[0, long_path(False) > 0, 0])
    lengths = np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0)
    law = RIVER.cluster_law(0.0, run=1, longest=4)
    np.testing.assert_allclose(law.duration, np.bincount(lengths)[1:5] / len(lengths), atol=0.015)
    assert law.mean_size == pytest.approx(lengths.mean(), rel=0.02)


def test_a_forecast_after_exceedances_is_the_normal_regression():
    covariance, x = joint([0.0, 2, 3]).cov, np.array([1.0, 3])
    weights = np.linalg.solve(covariance[:2, :2], covariance[2, :2])
    expected = stats.norm.sf(score(2.0), weights @ score(x), np.sqrt(1 - weights @ covariance[2, :2]))
    history = [0, 1, 2], [1, np.nan, 3], 3
    assert RIVER.forecast_probability(*history, 2.0) == pytest.approx(expected, rel=1e-8)
    assert RIVER.forecast_quantile(*history, 1 - expected) == pytest.approx(2.0, rel=1e-6)


def test_the_density_of_a_window_of_two_is_the_pair_density():
    expected = RIVER.pair_log_density([0, 1.5, 0, 1.5], [0, 0, 1.5, 4], 2)
    found = [RIVER.log_density([0, 2], x) for x in ([0, 0], [1.5, 0], [0, 1.5], [1.5, 4])]
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_autocovariance_matches_simulation():
    centred = long_path(False) - float(RIVER.mean())
    assert RIVER.autocovariance(3) == pytest.approx(np.mean(centred[3:] * centred[:-3]), rel=0.04)


@pytest.mark.parametrize("tapered", [False, True])
def test_every_level_has_its_own_share_and_its_own_chi(tapered):
    model, path, levels = TAPERED if tapered else RIVER, long_path(tapered), np.array([0.0, 3, 8])
    above = path > levels[:, None]
    np.testing.assert_allclose(above.mean(axis=1), TAIL.sf(levels) / (1 + KAPPA), rtol=0.05)
    observed = np.mean(above[:, 1:] & above[:, :-1], axis=1) / above.mean(axis=1)
    np.testing.assert_allclose(observed, model.chi(1, levels), atol=0.02)


def test_a_taper_shortens_high_spells():
    assert TAPERED.chi(1, 8.0) < RIVER.chi(1, 8.0) - 0.1


@pytest.mark.parametrize("tapered", [False, True])
def test_the_law_of_the_maximum_matches_simulation(tapered):
    """8,000 years give the three rates to 2%, 2% and 4%."""
    chances = np.array([0.15, 0.5, 0.9])
    levels = np.quantile(long_path(tapered).reshape(-1, 365).max(axis=1), chances)
    np.testing.assert_allclose((TAPERED if tapered else RIVER).log_maximum_cdf(levels, 365), np.log(chances), rtol=0.1)


def test_the_maximum_of_independent_steps():
    model, levels = jt.GaussianModel(XI, SIGMA, KAPPA, jt.SmoothTrawl(1e9, 2.0, 5.0)), np.array([0.0, 10, 1e4])
    expected = 365 * np.log1p(-TAIL.sf(levels) / (1 + KAPPA))
    np.testing.assert_allclose(model.log_maximum_cdf(levels, 365), expected, rtol=1e-6)


def test_the_maximum_of_a_season():
    offsets, levels = 6 - 6 * np.cos(2 * np.pi * (np.arange(365) - 180) / 365), np.array([12.0, 15, 18])
    path = long_path(False).reshape(-1, 365)
    observed = np.log(np.mean((path + offsets).max(axis=1) <= levels[:, None] + 1e-9, axis=1))
    np.testing.assert_allclose(RIVER.log_maximum_cdf(levels + 1e-9, 365, threshold=offsets), observed, rtol=0.1)
    constant = RIVER.log_maximum_cdf(levels + 2, 365, threshold=np.full(365, 2.0))
    np.testing.assert_allclose(constant, RIVER.log_maximum_cdf(levels, 365), rtol=1e-8)


def test_jax_paths_have_the_right_correlations():
    path = np.asarray(RIVER.simulate_latent(jax.random.key(0), 100_000))
    lags = np.array([1, 3, 10])
    variogram = [np.mean((path[lag:] - path[:-lag]) ** 2) / 2 for lag in lags]
    np.testing.assert_allclose(variogram, 1 - correlation(lags), rtol=0.05)
    excesses = RIVER.simulate(jax.random.key(0), 100_000)
    np.testing.assert_allclose(score(excesses), np.maximum(path, score(0)), atol=1e-9)


def test_irregular_times():
    times = np.cumsum(np.random.default_rng(0).exponential(size=4096)) + 1e6
    simulator = Simulator(jt.GaussianModel(0, 1, 1e-9, RIVER.latent), len(times), times)
    paths = stats.norm.isf(np.exp(-np.array([simulator.excesses(0, index) for index in range(16)])))
    for back in (1, 7, 20):
        expected = 2 * (1 - correlation(times[back:] - times[:-back]))
        assert np.mean((paths[:, back:] - paths[:, :-back]) ** 2 / expected) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jt.GeneralModel(0, 1, 9, 1, RIVER.latent), "gamma noise does not allow"),
        (lambda: jt.GaussianModel(0, 1, 9, jt.Warren(0.5)), "needs a trawl"),
        (lambda: jt.SmoothTrawl(0.1, 2.1, 1), "at most 2"),
        (lambda: RIVER.extremal_index(0, 200), "at most 128"),
        (lambda: Simulator(jt.TransformedModel(0, 1, 9, jt.TaperedTrawl(1, 1)), 10, None), "level by level"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(jt.JtrawlError, match=message):
        call()


def test_a_tapered_gamma_trawl_is_the_plain_one_of_each_level():
    rate = 0.2 * (1 + np.log(1 + KAPPA) - TAIL.logsf(5.0)) / 5
    tapered, plain = (
        jt.GeneralModel(XI, SIGMA, KAPPA, 0.3, trawl) for trawl in (jt.TaperedTrawl(0.2, 1), jt.ExponentialTrawl(rate))
    )
    assert tapered.chi(2, 5.0) == pytest.approx(float(plain.chi(2, 5.0)), rel=1e-10)


@pytest.mark.parametrize("parameters", [(0.003, 2.0, 1.0), (0.3, 0.6, 0.4)])
def test_a_long_circle_has_the_right_variogram(parameters):
    def correlation(lags):
        return (1 + (parameters[0] * lags) ** parameters[1] / parameters[2]) ** -parameters[2]

    roots, accurate = amplitudes(np, correlation, 2**17)
    found, lags = (
        np.fft.irfft(roots.astype(float) ** 2 * np.r_[1, np.full(2**17 - 1, 2), 1]),
        np.array([1, 9, 1000, 10**5]),
    )
    assert accurate
    np.testing.assert_allclose(found[0] - found[lags], 1 - correlation(lags), rtol=1e-3)

import dataclasses

import numpy as np
import pytest
from scipy import optimize, signal, stats

import jtrawl as jt
from jtrawl.fitting.estimate import Scores
from jtrawl.fitting.small_sample import corrected
from jtrawl.likelihood.shape_profile import profile_of
from jtrawl.uncertainty.bootstrap import simulate_model
from jtrawl.uncertainty.draws import draws_of
from tests.samples import clustered

pytestmark = pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")


def with_scores(fit, totals, window):
    """The fit as if these were its scores, and its information the identity."""
    sums = signal.convolve(totals, np.ones((1, window)))
    changes = {"information": np.eye(4), "variability": sums @ sums.T / window, "scores": Scores(totals, window)}
    return dataclasses.replace(fit, estimate=dataclasses.replace(fit.estimate, **changes))


def test_the_profile_is_that_of_independent_excesses(rain_fit):
    shapes, sizes = np.linspace(-0.3, 0.6, 4), rain_fit.sample.sizes / rain_fit.params["sigma"]

    def best(xi):
        least = max(-xi * sizes.max(), 0) + 1e-6
        return optimize.minimize_scalar(lambda s: -stats.genpareto.logpdf(sizes, xi, scale=s).sum(), bounds=(least, 9))

    found, expected = profile_of(sizes, sizes < 0, shapes), [best(xi) for xi in shapes]
    np.testing.assert_allclose(np.diff(found.loglik), -np.diff([each.fun for each in expected]), rtol=0.02)
    np.testing.assert_allclose(np.exp(found.log_scales), [each.x for each in expected], rtol=0.01)


def test_the_variance_that_bartletts_weights_discount_is_restored(rain_fit):
    totals = signal.lfilter([1, 1, 1], 1, np.random.default_rng(0).normal(size=(4, 200_000)))
    fit = with_scores(rain_fit, totals, 6)
    assert (fit.estimate.variability.diagonal() < 0.87 * 9 * 200_000).all()
    np.testing.assert_allclose(corrected(fit).cov.diagonal(), 9 * 200_000, rtol=0.04)


def test_a_few_large_windows_give_few_degrees_of_freedom_and_their_skewness(rain_fit):
    totals = np.zeros((4, 1000))
    totals[:, 10:80:10] = 1
    found = corrected(with_scores(rain_fit, totals, 2))
    np.testing.assert_allclose([found.freedom, found.skewness], np.repeat([[14], [7**-0.5]], 4, axis=1))


def test_each_limit_misses_as_often_as_stated_where_walds_do_not():
    """With some twenty clusters a record often lacks a great one, and then understates both ρ's error and ξ."""
    truth = {"xi": -0.11, "rho": 0.17}
    model, ranks = jt.TransformedModel(truth["xi"], 20.0, 32.0, jt.ExponentialTrawl(truth["rho"])), []
    for seed in range(400):
        fit = jt.fit(simulate_model(model, 6500, seed), 0)
        exact, errors = np.array([truth["xi"], np.log(truth["rho"])]), fit.estimate.free_cov.diagonal()[[0, 3]] ** 0.5
        wald = stats.norm.cdf(exact, fit.estimate.free[[0, 3]], errors)
        ranks.append([np.mean(draws_of(fit)[:, [0, 3]] < exact, axis=0), wald])
    adjusted, wald = np.mean(np.array([np.array(ranks) < 0.025, np.array(ranks) > 0.975]), axis=1).transpose(1, 0, 2)
    assert ((adjusted > 0.002) & (adjusted < 0.025 + 3.5 * np.sqrt(0.025 / 400))).all()
    assert wald.max(axis=0).min() > 0.06


def test_a_prior_of_ones_own_narrows_the_limits_and_a_loaded_fit_has_the_same(rain, rain_fit, tmp_path):
    held = jt.confint(jt.fit(rain, 10, prior={"xi": (0.3, 0.01)})).loc["xi"]
    assert held["upper"] - held["lower"] == pytest.approx(2 * 1.96 * 0.01, rel=0.1)
    assert (held["upper"] + held["lower"]) / 2 == pytest.approx(held["estimate"], abs=0.01 / 3)
    rain_fit.save(tmp_path / "fit.json")
    np.testing.assert_allclose(jt.confint(jt.load(tmp_path / "fit.json")), jt.confint(rain_fit), rtol=1e-7)


def test_predictive_levels_rise_on_heavy_tails_through_autofit():
    fits = [jt.autofit(clustered(xi=0.35, seed=seed), model="transformed") for seed in range(8)]
    plain, found = ([jt.return_level(fit, 100, predictive=p)["level"].item() for fit in fits] for p in (False, True))
    assert (np.array(found) > plain).all()

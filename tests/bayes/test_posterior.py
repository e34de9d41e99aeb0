"""These share one compiled sampler."""

import dataclasses
import functools
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy import special, stats

import jtrawl as jt
from jtrawl.bayes import convergence, density, priors
from jtrawl.numerics import compiled
from jtrawl.numerics.sampling import normal_scores
from jtrawl.risk.blocks import block_for
from jtrawl.risk.model_curve import ModelCurve
from tests.samples import clustered

pytest.importorskip("blackjax", reason="the bayes extra is not installed")
pytestmark = pytest.mark.filterwarnings("error::jtrawl.JtrawlWarning")
SHORT = {"chains": 2, "warmup": 100}


@pytest.fixture(scope="module")
def posterior(rain_fit):
    return jt.posterior(rain_fit, **SHORT)


@functools.cache
def own_curves(fit, posterior):
    block = block_for(fit, 1, None, None, None, None)[0]
    return [ModelCurve(fit, block, free=free) for free in posterior.free_draws]


@pytest.mark.portable
def test_the_spread_is_the_sandwich_error_and_arviz_agrees(rain_fit, posterior):
    for name, error in rain_fit.stderr.items():
        assert posterior.params[name] == pytest.approx(rain_fit.params[name], abs=error / 3)
        assert 0.95 < posterior.stderr[name] / error < 1.3  # the sandwich is a little too small in 18 years
    assert posterior.draws.shape == (1000, 4)
    arviz = pytest.importorskip("arviz", reason="the bayes extra is not installed")
    converted = posterior.to_arviz()
    assert float(arviz.rhat(converted)["xi"]) == pytest.approx(posterior.rhat["xi"], abs=1e-3)
    assert float(arviz.ess(converted)["xi"]) == pytest.approx(posterior.ess["xi"], rel=0.05)


def test_it_has_a_report(posterior, tmp_path):
    jt.report(posterior, tmp_path / "r.html")
    page, level = (tmp_path / "r.html").read_text(encoding="utf-8"), jt.return_level(posterior, 100)["level"].item()
    assert f"The 100-year level is {level:#.4g}" in page
    assert "intervals come from the posterior" in page


def test_it_serves_where_a_fit_does(rain_fit, posterior):
    summary = posterior.summary(0.9)
    np.testing.assert_allclose(jt.confint(posterior, 0.9), summary[["median", "lower", "upper"]])
    derived = jt.derive(posterior, lambda model: model.latent.autocorrelation(1.0), 0.9).iloc[0]
    np.testing.assert_allclose(derived[["lower", "upper"]], np.exp(-summary.loc["rho", ["upper", "lower"]]), rtol=2e-3)
    levels = jt.return_level(posterior, [10, 100])
    assert levels.attrs["method"] == "posterior"
    exact = [curve.excesses(np.log([-np.log(0.99)])).item() for curve in own_curves(rain_fit, posterior)]
    np.testing.assert_allclose(levels.loc[100], 10 + np.sort(exact)[[500, 24, -25]], rtol=0.005)
    np.testing.assert_allclose(jt.return_period(posterior, levels["upper"])["lower"], [10, 100], rtol=1e-6)
    np.testing.assert_allclose(
        jt.design_life_risk(posterior, levels["level"], 1)["probability"], [0.1, 0.01], rtol=0.01
    )
    assert "2 chains of 500 draws" in repr(posterior)


def test_it_can_be_saved(posterior, tmp_path):
    posterior.save(tmp_path / "posterior.json")
    loaded = jt.load(tmp_path / "posterior.json")
    assert repr(loaded) == repr(posterior)
    np.testing.assert_allclose(jt.return_level(loaded, 100), jt.return_level(posterior, 100), rtol=1e-12)


def test_the_first_saved_form_opens():
    with pytest.warns(jt.JtrawlWarning, match="The chains have not mixed"):
        loaded = jt.load(Path(__file__).parents[1] / "fixtures" / "posterior-v1.json")
    assert loaded.draws.shape == (200, 4)
    assert loaded.params["sigma"] == pytest.approx(loaded.fit.params["sigma"], abs=loaded.fit.stderr["sigma"])


def test_autofits_allowance_does_not_strengthen_its_prior():
    fit = jt.autofit(clustered(xi=0.35, seed=2), model="transformed")
    wider = dataclasses.replace(fit.estimate, free_cov=4 * fit.estimate.free_cov)
    plain, allowed = (jt.posterior(each, **SHORT) for each in (fit, dataclasses.replace(fit, estimate=wider)))
    assert allowed.params["xi"] == pytest.approx(plain.params["xi"], abs=plain.stderr["xi"] / 4)
    assert plain.params["xi"] > fit.params["xi"] - plain.stderr["xi"] / 4


def test_the_predictive_level_has_the_stated_risk_over_the_draws_own_models(rain_fit, posterior):
    excess = jt.return_level(posterior, 100, predictive=True)["level"].to_numpy()[None] - 10
    risks = [-np.expm1(-np.exp(curve.log_rates(excess).item())) for curve in own_curves(rain_fit, posterior)]
    assert np.mean(risks) == pytest.approx(0.01, rel=0.015)


def test_nuts_and_the_quick_draws_differ_by_little_beside_the_interval(rain_fit, posterior):
    """They adjust the likelihood in different ways."""
    nuts, quick = (jt.return_level(fit, 100, predictive=True).iloc[0] for fit in (posterior, rain_fit))
    assert quick["level"] == pytest.approx(nuts["level"], abs=(nuts["upper"] - nuts["lower"]) / 10)


def test_its_figure_has_a_row_for_each_parameter(posterior):
    figure = jt.plot.posterior(posterior)
    assert len(figure.axes) == 8
    np.testing.assert_array_equal(figure.axes[1].lines[1].get_ydata(), posterior.draws.loc[1, "xi"])


def test_a_prior_meets_the_godambe_information_and_the_fits_own_counts_once(rain, rain_fit, posterior):
    xi, prior = posterior.draws["xi"], {"xi": (posterior.params["xi"] - 0.06, 0.06)}
    weights = stats.norm.pdf(xi, *prior["xi"]) / stats.norm.pdf(xi, 0, 0.5)
    mean, spread = np.average(xi, weights=weights), np.sqrt(np.cov(xi, aweights=weights))
    for found in (jt.posterior(rain_fit, prior=prior, **SHORT), jt.posterior(jt.fit(rain, 10, prior=prior), **SHORT)):
        assert found.draws["xi"].mean() == pytest.approx(mean, abs=spread / 4)
        assert found.stderr["xi"] == pytest.approx(spread, rel=0.1)


def test_a_prior_of_ones_own_is_a_density_in_the_parameters_units(rain_fit):
    def log_normal(rho):
        return jax.scipy.stats.norm.logpdf(jax.numpy.log(rho), np.log(0.5), 0.2) - jax.numpy.log(rho)

    own, stated = (priors.priors_for(rain_fit, {"rho": given}) for given in (log_normal, (0.5, 0.1)))
    assert own.precision[3] == 0
    with jax.enable_x64(True):
        for log_rho in (-1.0, 0.3):
            expected = stats.norm.logpdf(log_rho, stated.centre[3], stated.precision[3] ** -0.5)
            assert own.own[0](jax.numpy.full(4, log_rho)) == pytest.approx(expected)


def test_no_draw_crosses_the_end_point_of_a_short_tail():
    series = clustered(xi=-0.3)
    fit = jt.fit(series, 6.505)
    found = jt.posterior(fit, **SHORT)
    assert found.n_divergent == 0
    assert (6.505 - found.draws["sigma"] / found.draws["xi"] > series.max() * 0.995).all()


def test_the_seed_decides_the_draws_and_progress_can_be_shown(rain_fit, posterior, capsys):
    np.testing.assert_array_equal(jt.posterior(rain_fit, progress=True, **SHORT).draws, posterior.draws)
    assert "1,200 of 1,200" in capsys.readouterr().err


def test_chains_that_disagree_or_diverge_are_reported():
    chains = np.random.default_rng(0).normal(size=(2, 500, 4))
    chains[0, :, 2] += 1
    rhat, effective = (dict(zip("abcd", row, strict=True)) for row in convergence.rhat_and_effective_size(chains))
    mixing, diverging = convergence.doubts(rhat, effective, np.arange(2000).reshape(4, -1) < 3)
    assert "for c" in mixing
    assert "3 draws of 2,000 diverged" in diverging


def _at_points(density, surface, points):
    return jax.lax.map(lambda point: (density.log_density(surface, point), density.free(surface, point)), points)


def test_a_choice_of_the_pairs_gives_the_posterior_of_them_all(seasonal_fit):
    limits = []
    for most_pairs in (None, 1000):
        surface = density.posterior_surface(seasonal_fit, priors.priors_for(seasonal_fit, None), most_pairs)
        points = 1.3 * normal_scores(256, surface[1].axes.shape[1], 0)
        log_density, free = compiled.fetch(_at_points, surface[:1], surface[1], points)
        weights = special.softmax(log_density - stats.norm.logpdf(points, scale=1.3).sum(axis=1))
        mean = weights @ free
        limits.append([mean, np.sqrt(weights @ (free - mean) ** 2)])
        assert (np.count_nonzero(surface[1].terms.tallies) <= 1001) == (most_pairs is not None)
    np.testing.assert_allclose(np.subtract(*limits) / limits[0][1], 0, atol=0.03)


def test_errors_name_the_cause(rain, rain_fit):
    stuck = dataclasses.replace(rain_fit.estimate, free_cov=np.full((4, 4), np.nan), warnings=("It stopped short.",))
    for message, (fit, options) in {
        "no parameter 'shape'": (rain_fit, {"prior": {"shape": (0, 1)}}),
        "positive standard deviation": (rain_fit, {"prior": {"xi": (0, -1)}}),
        "computed with JAX": (rain_fit, {"prior": {"xi": stats.norm.logpdf}}),
        "xi is fixed": (jt.fit(rain, 10, fixed={"xi": 0.1}), {"prior": {"xi": (0, 1)}}),
        "has none. It stopped short": (dataclasses.replace(rain_fit, estimate=stuck), {}),
        "result of jt.fit": (rain, {}),
    }.items():
        with pytest.raises(jt.JtrawlError, match=message):
            jt.posterior(fit, **options)

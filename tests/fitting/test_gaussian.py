import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jtrawl as jt
from jtrawl.automatic.chooser import Chooser
from jtrawl.fitting.fit import sample_from
from jtrawl.fitting.settings import Settings
from jtrawl.likelihood.by_level import levels_for
from jtrawl.uncertainty.simulator import Simulator

pytestmark = pytest.mark.filterwarnings("error::jtrawl.JtrawlWarning")

TRUTH = {"xi": 0.1, "sigma": 2.0, "kappa": 25.0, "rho": 0.2, "smoothness": 1.5, "power": 1.0, "taper": 1.0}
BY_LEVEL = {"model": "gaussian", "latent": "tapered-smooth", "lags": [1, 2, 3, 4, 8, 16]}


def drawn(model, n=40_000, seed=0):
    excesses, below = Simulator(model, n, None).excesses(seed, 0), -np.random.default_rng(seed).exponential(size=n)
    return pd.Series(np.where(excesses > 0, excesses, below), pd.date_range("1900", periods=n))


def river(trawl=jt.TaperedSmoothTrawl, parameters=7, **options):
    xi, sigma, kappa, *latent = list(TRUTH.values())[:parameters]
    return drawn(jt.GaussianModel(xi, sigma, kappa, trawl(*latent)), **options)


def assert_recovers(fit):
    assert fit.status == "ok"
    assert all(abs(value - TRUTH[name]) < 3 * fit.stderr[name] for name, value in fit.params.items())


@pytest.fixture(scope="module")
def river_fit():
    return jt.fit(river(), 0, **BY_LEVEL)


def test_the_pairwise_fit_recovers_a_smooth_trawl(x64):
    series = river(jt.SmoothTrawl, 6)
    fit = jt.fit(series, 0, model="gaussian", latent="smooth", max_lag=8)
    assert_recovers(fit)
    assert fit.loglik == pytest.approx(float(jt.loglik(fit.model, series.clip(0).to_numpy(), range(1, 9))), rel=1e-9)


def test_the_fit_by_levels_recovers_the_taper(river_fit):
    assert_recovers(river_fit)
    assert river_fit.params["taper"] > 2 * river_fit.stderr["taper"]


def test_its_objective_is_the_sum_of_its_terms(river_fit, x64):
    x, model, total = river().to_numpy(), river_fit.model, 0.0
    p, tail = 1 / (1 + model.kappa), stats.genpareto(model.xi, scale=model.sigma)
    margins, levels = np.where(x > 0, np.log(p) + tail.logpdf(x), np.log1p(-p)), levels_for(x[x > 0])
    for lag in river_fit.lags:
        passing = (x[lag:] > levels[:, None]) * 1 + (x[:-lag] > levels[:, None])
        chi = np.asarray(model.chi(lag, levels))
        joined = chi / (2 - chi)
        total += margins[lag:].sum() + margins[:-lag].sum()
        total += ((passing == 2).sum(axis=1) @ np.log(joined) + (passing == 1).sum(axis=1) @ np.log1p(-joined)) / lag**2
    assert river_fit.loglik == pytest.approx(total, rel=1e-8)


def test_its_errors_match_the_spread_of_its_estimates():
    fits = [jt.fit(river(n=15_000, seed=seed), 0, **BY_LEVEL, fixed={"power": 1}) for seed in range(1, 31)]
    for name in ("xi", "kappa", "rho", "taper"):
        spread, error = np.std([fit.params[name] for fit in fits]), np.median([fit.stderr[name] for fit in fits])
        assert 0.65 < spread / error < 1.5


def test_rounding_a_cap_and_gaps():
    series = np.ceil(river()).clip(upper=9).mask(np.random.default_rng(0).random(40_000) < 0.1)
    assert_recovers(jt.fit(series, 0.5, **BY_LEVEL, resolution=1, cap=9))


def test_the_block_bootstrap_recounts_the_terms(river_fit):
    wald, block = (
        jt.confint(river_fit, method=method, **more) for method, more in (("wald", {}), ("block", {"n_boot": 39}))
    )
    widths = [table.loc["kappa", "upper"] - table.loc["kappa", "lower"] for table in (wald, block)]
    assert 0.6 < widths[1] / widths[0] < 1.6


def test_it_is_saved(river_fit, tmp_path):
    river_fit.save(tmp_path / "fit.json")
    assert str(jt.load(tmp_path / "fit.json")) == str(river_fit)


def test_what_needs_a_pair_density_refuses_it(river_fit):
    with pytest.raises(jt.JtrawlError, match="level by level"):
        jt.fit_arrays(river().to_numpy(), 0.0, **BY_LEVEL)
    with pytest.raises(jt.JtrawlError, match="level by level"):
        jt.compare(river_fit, dataclasses.replace(river_fit, settings=Settings(lags=river_fit.lags)))


@pytest.mark.parametrize(
    ("alpha", "rho", "given", "model", "reason"),
    [
        (None, None, {}, "gaussian", "recede"),
        (None, None, {"fixed": {"alpha": 0.3}}, "general", "alpha"),
        (None, None, {"max_lag": 2}, "general", "alpha"),
        (0.1, 0.1, {}, "general", "jump"),
        (1.0, 0.03, {}, "general", "flicker"),
        (1.0, 1.0, {}, "transformed", "only"),
    ],
)
def test_the_noise_is_chosen_by_the_shape_of_the_spells(alpha, rho, given, model, reason):
    series = drawn(jt.GeneralModel(0.1, 2, 25, alpha, jt.ExponentialTrawl(rho))) if alpha else river()
    chooser = Chooser(given)
    chooser.model(sample_from(series, None, Settings(), 0, None, None))
    assert chooser.options["model"] == model
    assert reason in chooser.reasons["model"]

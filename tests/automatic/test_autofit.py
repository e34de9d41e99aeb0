import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jtrawl as jt
from experiments import skill
from experiments.autofit_coverage import DESIGNS
from tests.samples import assert_same_fit, clustered

pytestmark = pytest.mark.filterwarnings("error::jtrawl.JtrawlWarning")


def levels(fit, periods=(2, 10, 100), **options):
    return jt.return_level(fit, periods, method="wald", **options)["level"].to_numpy()


@pytest.fixture(scope="module")
def showers():
    return clustered(365 * 30, memory=0.2)


def test_nearly_independent_values_get_the_simple_model_and_their_true_levels(showers):
    fit = jt.autofit(showers)
    assert (fit.status, fit.settings.model, fit.lags, fit.resolution) == ("ok", "transformed", (1, 2, 3, 4), None)
    assert list(fit.choices) == ["threshold", "model", "lags", "resolution", "season", "prior", "levels"]
    assert all(reason in str(fit).replace("\n" + " " * 14, " ") for reason in fit.choices.values())
    truth = stats.genpareto.isf(-np.log1p(-1 / np.array([2, 10, 100])) / 365.25, 0.1, scale=3.3)
    table = jt.return_level(fit, [2, 10, 100], method="wald")
    assert ((table["lower"] < truth) & (truth < table["upper"])).all()


def test_smooth_series_get_their_true_levels():
    design = DESIGNS["smooth"]
    np.testing.assert_allclose(design.truth(), [7.084, 9.199, 11.722], rtol=0.005)  # from 40,000 simulated years
    fits = [jt.autofit(design.draw(seed)) for seed in range(9)]
    assert {fit.settings.model for fit in fits} == {"gaussian"}
    np.testing.assert_allclose(np.median([levels(fit) for fit in fits], axis=0), design.truth(), rtol=0.05)


def test_rounded_values_are_fitted_as_such(showers):
    fit = jt.autofit((showers / 3.3).round())
    assert (fit.resolution, fit.threshold % 1) == (1, 0.5)
    np.testing.assert_allclose(3.3 * levels(fit), levels(jt.autofit(showers)), rtol=0.05)


def test_units_and_the_tail_change_nothing(showers):
    np.testing.assert_allclose(
        levels(jt.autofit(7 - 0.36 * showers, tail="lower")), 7 - 0.36 * levels(jt.autofit(showers)), rtol=1e-5
    )


def test_given_options_are_kept(showers):
    options = {
        "quantile": 0.95,
        "model": "transformed",
        "lags": [1, 3],
        "resolution": None,
        "prior": None,
        "formulas": None,
    }
    fit = jt.autofit(showers, **options)
    assert_same_fit(fit, jt.fit(showers, **options))
    assert not fit.choices
    assert jt.autofit(showers, fixed={"xi": 0}).settings.prior.keys() == {"rho"}
    with pytest.raises(TypeError, match="treshold"):
        jt.autofit(showers, treshold=3)


def test_a_second_kind_of_event_raises_the_threshold():
    """Ordinary values with a short tail, and four storms a year far beyond them."""
    rng, n = np.random.default_rng(0), 365 * 60
    values = np.where(rng.random(n) < 4 / 365, 10 + rng.exponential(3, n), rng.uniform(0, 10, n) ** 0.1 * 8)
    fit = jt.autofit(pd.Series(values, pd.date_range("1950", periods=n)))
    assert fit.threshold > 10.07
    assert "lower ones gave other return levels" in fit.choices["threshold"]
    assert levels(fit, [100]) == pytest.approx(10 + 3 * np.log(400), rel=0.12)


def test_the_errors_allow_for_the_choice_of_threshold():
    ratios = []
    for seed in range(8):
        fit = jt.autofit(series := clustered(365 * 30, seed, memory=0.2), prior={"rho": (1, 1)})
        same = jt.fit(series, fit.threshold, lags=fit.lags, prior=fit.settings.prior)
        assert fit.params == pytest.approx(same.params, rel=1e-4)
        ratios.append(fit.stderr["xi"] / same.stderr["xi"])
    assert min(ratios) > 0.999
    assert max(ratios) > 1.02


def test_the_limits_do_not_lean_on_the_prior_that_was_chosen():
    series = clustered(365 * 30, xi=0.3, memory=0.2)
    fit, plain = jt.autofit(series, quantile=0.975), jt.fit(series, quantile=0.975)
    given = jt.fit(series, quantile=0.975, prior=fit.settings.prior)
    chosen, plain, given = (jt.confint(each).loc["xi", "upper"] for each in (fit, plain, given))
    assert given < chosen < plain
    assert plain - chosen < (plain - given) / 2


def test_a_level_is_the_average_that_the_choices_state_and_every_question_reads_it(showers):
    fit, periods = jt.autofit(showers), np.array([2, 10, 100])
    table, own = jt.return_level(fit, periods), levels(jt.fit(showers, fit.threshold, prior=fit.settings.prior))
    evidence = jt.suggest_threshold(showers).evidence
    peaks = np.average(evidence["level_100"], weights=fit.weighing.weights[:-1])
    gumbel = skill.gumbel(showers, periods)[-1]
    assert table.loc[100, "level"] == pytest.approx((own[-1] + 2 * peaks + gumbel) / 4, rel=1e-3)
    assert "this model (25%)" in fit.choices["levels"]
    for column, opposite in (("level", "period"), ("upper", "lower"), ("lower", "upper")):
        np.testing.assert_allclose(jt.return_period(fit, table[column])[opposite], periods, rtol=1e-6)
    np.testing.assert_allclose(jt.design_life_risk(fit, table["level"], 30)["probability"], 1 - (1 - 1 / periods) ** 30)
    assert "levels" not in jt.autofit(showers, prior={"xi": (0.1, 0.1)}).choices


def test_the_prior_gives_way_to_an_unusual_shape():
    fit = jt.autofit(clustered(365 * 60, xi=0.7, memory=0.2))
    assert "unusual" in fit.choices["prior"]
    assert fit.params["xi"] == pytest.approx(0.7, abs=2 * fit.stderr["xi"])


def test_a_strong_season_is_fitted():
    series = clustered(365 * 25, memory=0.5)
    fit = jt.autofit(series + 12 * np.cos(2 * np.pi * series.index.day_of_year / 365.25), model="transformed")
    assert fit.settings.formulas == {"kappa": "season(1, 52)"}
    assert fit.params["log_kappa.cos1"] < -1


@pytest.mark.parametrize("step", ["MS", "W", "6h"])
def test_any_step_leaves_the_one_year_level_above_the_threshold(step):
    series = clustered({"MS": 1200, "W": 2000, "6h": 3000}[step], memory=0.2)
    fit = jt.autofit(series.set_axis(pd.date_range("1900", periods=len(series), freq=step)), model="transformed")
    assert levels(fit, [1], recurrence=True) > fit.threshold


def test_choices_are_saved(showers, tmp_path):
    fit = jt.autofit(showers.round(), cap=35)
    fit.save(tmp_path / "fit.json")
    loaded = jt.load(tmp_path / "fit.json")
    assert str(loaded) == str(fit)
    np.testing.assert_allclose(levels(loaded, [2]), levels(fit, [2]))


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [(np.ones(500), {}, "constant"), (np.arange(12.0), {}, "Too few"), (np.arange(500.0), {"per_year": 0}, "positive")],
)
def test_errors_name_the_cause(data, options, cause):
    with pytest.raises(jt.JtrawlError, match=cause):
        jt.autofit(data, **options)


@pytest.mark.parametrize("name", ["flow_danube_donauwoerth", "rain_fortcollins"])
def test_real_annual_maxima_agree_with_the_levels(shared_data, name):
    series = skill.load(shared_data / "series" / f"{name}.csv.gz")
    assert skill.agreement(series, lambda data, periods: levels(jt.autofit(data), periods)) > 0.01

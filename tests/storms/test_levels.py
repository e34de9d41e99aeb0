import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jtrawl as jt
from jtrawl.fitting.results.choices import Choices
from jtrawl.storms.sensitivity import Sensitivity, level_at
from jtrawl.storms.setting import Unknowns
from jtrawl.storms.simulation import Setting, simulated_years
from jtrawl.storms.spells import MEASURES
from jtrawl.uncertainty.bootstrap import simulate_model
from tests.samples import clustered

pytestmark = pytest.mark.filterwarnings("ignore:.*(contradicts the fit's episodes|cluster more than)")


def by_year(excesses, years):
    """The longest spell, the largest total and the count of each year, by another road."""
    table = pd.DataFrame({"x": excesses, "year": years, "spell": np.cumsum(excesses <= 0)}).query("x > 0")
    spells = table.groupby("spell").agg(year=("year", "first"), duration=("x", "size"), total=("x", "sum"))
    found = spells.groupby("year").max().assign(count=table.groupby("year").size())
    return found.reindex(np.unique(years)).fillna(0)


@pytest.fixture(scope="module")
def own_fit():
    path = simulate_model(jt.TransformedModel(0.1, 2.0, 14.0, jt.ExponentialTrawl(0.2)), 14_600, 0)
    return jt.fit(pd.Series(path, pd.date_range("1980", periods=len(path))), 0)


@pytest.mark.parametrize("measure", ["duration", "total", "count"])
def test_levels_are_quantiles_of_simulated_years(own_fit, measure):
    path = simulate_model(own_fit.model, 1461 * 1000, 7)
    years = by_year(path - 1, np.arange(len(path)) // 365.25)[measure]
    with warnings.catch_warnings(action="error"):
        table = jt.episode_level(own_fit, 1, [2, 20], measure=measure)
    np.testing.assert_allclose(table["level"], years.quantile([0.5, 0.95]), rtol=0.04, atol=0.5)
    assert ((table["lower"] < table["level"]) & (table["level"] < table["upper"])).all()
    pd.testing.assert_frame_equal(table[:1], jt.episode_level(own_fit, 1, 2, measure=measure))


@pytest.mark.parametrize("move", [[0.15, 0.2, 0, 0], [0, 0, -0.5, 0], [0, 0, 0, -0.5]])
def test_other_parameters_move_a_level_as_another_simulation_would(own_fit, move):
    frees, rate = own_fit.estimate.free + np.outer([0, 1], move), np.array(0.1)
    other = dataclasses.replace(own_fit, estimate=dataclasses.replace(own_fit.estimate, free=frees[1]))
    own, moved = (np.sort(simulated_years(Setting(fit, None, 1.0), 365, 3000, 1, 0)) for fit in (own_fit, other))
    sensitivity = Sensitivity.of(
        Setting(own_fit, None, 1.0), 365, Unknowns(np.resize(frees, (1024, 4)), np.zeros(1024), True), 6
    )
    for measure, years in zip(MEASURES, moved, strict=True):
        expected = level_at(years, rate, measure != "total")
        assert sensitivity.levels(own, measure, rate)[1] == pytest.approx(expected, rel=0.12)


def test_a_scenario_has_the_years_of_its_covariates(seasonal_fit):
    dates = pd.date_range("2030", periods=365 * 200)
    path = jt.simulate(seasonal_fit, dates, {"heat": 25}, seed=1)
    expected = by_year(path.to_numpy() - 3, dates.year)["total"].median()
    hot, cool = (
        jt.episode_level(seasonal_fit, 3, 2, measure="total", year=2030, covariates={"heat": heat}) for heat in (25, 10)
    )
    assert hot["level"].item() == pytest.approx(expected, rel=0.15)
    assert cool["level"].item() < hot["lower"].item()


def test_spells_that_the_model_cannot_make_bring_a_warning_and_move_an_automatic_fit():
    series = clustered(365 * 60, memory=0.9)
    fit, truth = jt.fit(series, 10), by_year((long := clustered(365 * 200, 1, memory=0.9)) - 10, long.index.year)
    for question in (lambda: jt.episodes(fit, run=1, longest=30), lambda: jt.episode_level(fit, None, 5)):
        with pytest.warns(jt.JtrawlWarning, match="spells beyond the threshold last .* contradicts"):
            question()
    chosen = dataclasses.replace(fit, choices=Choices(model="as if by autofit"))
    plain, moved = (jt.episode_level(each, 10, 5).loc[5] for each in (fit, chosen))
    true = truth["duration"].quantile(0.8)
    assert abs(moved["level"] - true) < abs(plain["level"] - true)
    assert max(plain["lower"], moved["lower"]) < true < min(plain["upper"], moved["upper"])


def test_the_lower_tail_mirrors_the_upper(rain, rain_fit):
    mirrored = jt.fit(-rain, -10, tail="lower")
    upper, lower = (jt.episode_level(f, v, 10, measure="total") for f, v in ((rain_fit, 12), (mirrored, -12)))
    np.testing.assert_allclose(lower, upper, rtol=0.05)
    upper, lower = jt.expected_shortfall(rain_fit, 0.99), jt.expected_shortfall(mirrored, 0.01)
    np.testing.assert_allclose(-lower[["quantile", "shortfall", "upper", "lower"]], upper, rtol=1e-4)


@pytest.mark.parametrize("measure", ["duration", "total", "count"])
def test_a_value_that_few_years_pass_has_a_level_of_zero(rain_fit, measure):
    value = jt.return_level(rain_fit, 30)["level"].item()
    table = jt.episode_level(rain_fit, value, [2, 20, 100], measure=measure)
    assert (table["level"] > 0).tolist() == [False, False, True]
    assert (table["upper"] > 0).tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"value": 5}, "not between the threshold 10"),
        ({"periods": 1}, "must lie above 1"),
        ({"periods": 1e6}, "reach periods of"),
        ({"measure": "volume"}, "duration"),
        ({"run": 0}, "run"),
        ({"method": "profile"}, "no profile"),
    ],
)
def test_bad_questions_are_refused(rain_fit, arguments, message):
    with pytest.raises(jt.JtrawlError, match=message):
        jt.episode_level(rain_fit, **{"value": 12, "periods": 10} | arguments)


def test_long_episodes_are_simulated_and_agree_with_the_exact_short_ones(rain_fit):
    exact, simulated = (jt.episodes(rain_fit, 12, run=2, longest=longest) for longest in (6, 60))
    assert (exact.attrs["method"], simulated.attrs["method"]) == ("exact", "simulation")
    np.testing.assert_allclose(simulated["duration"][:6], exact["duration"], atol=0.008)
    np.testing.assert_allclose(simulated["in_a_row"][:3], exact["in_a_row"][:3], rtol=0.06)
    assert simulated.attrs["mean_size"] == pytest.approx(exact.attrs["mean_size"], rel=0.02)
    assert simulated["size"].sum() + simulated.attrs["beyond"] == pytest.approx(1)


def test_the_shortfall_is_the_mean_beyond_the_quantile(rain_fit):
    xi, sigma, chance = rain_fit.marginal.values()
    law, row = stats.genpareto(xi, 10, sigma), jt.expected_shortfall(rain_fit, [0.99, 0.999]).loc[0.999]
    assert row["quantile"] == pytest.approx(law.isf(0.001 / chance))
    assert row["shortfall"] == pytest.approx(law.expect(lb=row["quantile"], conditional=True), rel=1e-6)
    assert row["lower"] < stats.genpareto(0.1, scale=3.3).expect(lb=32.84, conditional=True) < row["upper"]
    with pytest.raises(jt.JtrawlError, match=r"probabilities above 0\.93"):
        jt.expected_shortfall(rain_fit, 0.9)


def test_the_shortfall_of_a_seasonal_fit_is_that_of_a_year(seasonal_fit):
    year = jt.parameter_curves(seasonal_fit, pd.date_range("2030", periods=365), {"heat": 20})
    row = jt.expected_shortfall(seasonal_fit, 0.995, year=2030, covariates={"heat": 20}).iloc[0]
    values = row["quantile"] + np.linspace(0, 300, 3001)
    chances = (
        stats.genpareto.sf(values[:, None], year["xi"], scale=year["sigma"]) @ year["exceedance_probability"] / 365
    )
    assert chances[0] == pytest.approx(0.005)
    assert row["shortfall"] == pytest.approx(row["quantile"] + np.trapezoid(chances, values) / 0.005, rel=1e-3)


def test_the_error_of_a_shifting_threshold_grows_away_from_the_record(rain):
    fit = jt.fit(rain, quantile=0.93, formulas={"threshold": "trend"})
    within, later = (jt.expected_shortfall(fit, 0.99, year=year).iloc[0] for year in (2009, 2150))
    assert later["upper"] - later["lower"] > 2 * (within["upper"] - within["lower"])
    within, later = (jt.episode_level(fit, 25, 10, measure="count", year=year).iloc[0] for year in (2009, 2150))
    assert later["upper"] - later["lower"] > 2 * (within["upper"] - within["lower"])


def test_a_record_says_nothing_of_a_value_that_it_would_hardly_ever_pass(own_fit):
    chosen = dataclasses.replace(own_fit, choices=Choices(model="as if by autofit"))
    value = jt.return_level(own_fit, 500)["level"].item()
    assert jt.episode_level(chosen, value, 1000).attrs["factors"] == [1]

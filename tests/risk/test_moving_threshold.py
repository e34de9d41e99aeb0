import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from jtrawl.risk.moving_threshold import maxima_in
from jtrawl.risk.periods import RiskOptions
from tests.climates import BY_DAY, WARMING, flow, heat
from tests.samples import SEASONAL_FORMULAS, seasonal

pytestmark = pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")

SHIFT, FACTOR = ({"formulas": {target: "warming"}, "covariates": WARMING} for target in ("threshold", "factor"))
WORLDS = {"scenario": {"warming": 1.0}, "reference": {"warming": 0.0}}


@pytest.fixture(scope="module")
def shifted():
    return jt.fit(heat(shift=2), quantile=0.97, **SHIFT)


@pytest.fixture(scope="module")
def scaled():
    return jt.fit(flow(log_factor=0.3), quantile=0.97, **FACTOR)


def width(table):
    return (table["upper"] - table["lower"]).to_numpy()


def test_the_slope_varies_as_much_as_its_error_says():
    fits = [jt.fit(heat(seed), quantile=0.97, **SHIFT) for seed in range(50)]
    slopes = [fit.threshold_params["threshold.warming"] for fit in fits]
    errors = [fit.threshold_stderr["threshold.warming"] for fit in fits]
    assert np.std(slopes) == pytest.approx(np.mean(errors), rel=0.3)  # three errors of a spread from 50


def test_whole_years_that_are_warm_together_widen_the_error(shifted):
    series = heat(shift=2)
    warm = np.random.default_rng(0).normal(size=40)[series.index.year - 1960]
    error = jt.fit(series + warm, quantile=0.97, **SHIFT).threshold_stderr["threshold.warming"]
    assert error == pytest.approx(np.hypot(shifted.threshold_stderr["threshold.warming"], 1 / 40**0.5 / 0.3), rel=0.4)


def test_a_category_of_one_year_has_the_error_of_one_year():
    table = WARMING.assign(odd=WARMING.index == 1975)
    errors = jt.fit(heat(), quantile=0.97, formulas={"threshold": "odd"}, covariates=table).threshold_stderr
    assert errors["threshold.odd"] == pytest.approx(errors["threshold.intercept"] * 40**0.5, rel=0.15)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_change_in_intensity_is_the_slope_with_its_limits(sign):
    tail = {"tail": "upper", "quantile": 0.97} if sign > 0 else {"tail": "lower", "quantile": 0.03}
    fit = jt.fit(sign * heat(shift=2), **tail, **SHIFT)
    change, slope = jt.probability_ratio(fit, sign * 31, **WORLDS), jt.confint(fit).loc["threshold.warming"]
    np.testing.assert_allclose(change.loc["intensity_change"], slope, atol=0.02)
    assert slope["lower"] < sign * 2 < slope["upper"]
    assert "threshold.warming" in repr(fit)


@pytest.mark.parametrize("method", ["adjusted", "wald", "profile"])
def test_far_from_the_data_the_slope_sets_the_width_by_every_method(shifted, method):
    found = jt.return_level(shifted, 10, covariates={"warming": 10 + BY_DAY.mean()}, method=method)
    assert width(found) == pytest.approx(10 * width(jt.confint(shifted).loc[["threshold.warming"]]), rel=0.05)


@pytest.mark.parametrize("method", ["adjusted", "wald"])
@pytest.mark.parametrize("name", ["shifted", "scaled"])
def test_periods_and_risks_are_the_inverse_of_levels(request, name, method):
    fit, scenario = request.getfixturevalue(name), {"covariates": WARMING, "method": method}
    level, lower, upper = jt.return_level(fit, 50, year=2029, **scenario).iloc[0, :3]
    periods = jt.return_period(fit, [level, upper, lower], year=2029, **scenario).iloc[:, :3]
    np.testing.assert_allclose(np.diag(periods), 50, rtol=1e-3)
    risk = jt.design_life_risk(fit, upper, 1, start=2029, **scenario)
    assert risk["upper"].item() == pytest.approx(0.02, rel=1e-3)


def test_a_margin_with_the_same_terms_undoes_the_error():
    series, covariates = seasonal()
    options = {"covariates": covariates, "formulas": SEASONAL_FORMULAS}
    fit = jt.fit(series, quantile=0.98, **options | {"formulas": SEASONAL_FORMULAS | {"threshold": "season(1)"}})
    rarity = fit.threshold_error.response[:, fit.family.margin_blocks[2].where]
    np.testing.assert_allclose(rarity[:, 1:] * fit.marginal["sigma"], np.eye(2), atol=0.25)
    given = jt.fit(series, fit.threshold, **options)
    assert width(jt.return_level(fit, 2)) == pytest.approx(width(jt.return_level(given, 2)), rel=0.1)


def test_a_factor_scales_every_level_alike(scaled):
    slope = jt.confint(scaled).loc["log_factor.warming"]
    assert slope["lower"] < 0.3 < slope["upper"]
    then, now = (jt.return_level(scaled, [2, 100], covariates={"warming": at})["level"] for at in (0.0, 1.0))
    np.testing.assert_allclose(now / then, np.exp(slope["estimate"]), rtol=1e-6)
    change = jt.probability_ratio(scaled, 200, **WORLDS).loc["intensity_change"]
    np.testing.assert_allclose(change, -200 * np.expm1(-slope), rtol=0.05)


def test_a_factor_is_the_fit_of_the_series_divided_by_it(scaled):
    level = np.exp(scaled.threshold_params["log_factor.intercept"])
    plain = jt.fit(flow(log_factor=0.3) / scaled.threshold * level, level * (1 + 1e-12))
    for name in ("xi", "kappa", "rho"):
        assert scaled.params[name] == pytest.approx(plain.params[name], rel=1e-3)


def test_the_record_is_moved_to_the_year_that_it_is_drawn_beside(shifted, scaled):
    slopes = shifted.threshold_params["threshold.warming"], scaled.threshold_params["log_factor.warming"]
    moved = heat(shift=2 - slopes[0]) + slopes[0], flow(log_factor=0.3 - slopes[1]) * np.exp(slopes[1])
    for fit, series in zip((shifted, scaled), moved, strict=True):
        np.testing.assert_allclose(maxima_in(fit, RiskOptions(year=1999)), series.groupby(series.index.year).max())


def test_a_factor_is_saved_whole(scaled, tmp_path):
    scaled.save(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(*(jt.return_level(fit, 100) for fit in (scaled, jt.load(tmp_path / "fit.json"))))


def test_on_whole_degrees_the_level_rises_smoothly_and_as_it_should():
    exact = jt.fit(heat(shift=0.6), quantile=0.97, **SHIFT).threshold_params["threshold.warming"]
    fit = jt.fit(heat(shift=0.6).round(), quantile=0.97, resolution=1, **SHIFT)
    levels = [jt.return_level(fit, 10, year=year)["level"].item() for year in (1960, 1973, 1986, 1999)]
    np.testing.assert_allclose(np.diff(levels), exact / 3, atol=0.05)


def test_a_sweep_has_the_slope_and_the_level_of_the_single_fit(scaled):
    row = jt.sweep(flow(log_factor=0.3), [0.97], return_periods=[100], year=2029, **FACTOR).iloc[0]
    level = jt.return_level(scaled, 100, year=2029, covariates=WARMING).iloc[0, :3]
    np.testing.assert_allclose(row[["level_100", "level_100_lower", "level_100_upper"]].astype(float), level, rtol=1e-3)
    assert row["log_factor.warming_se"] == pytest.approx(scaled.threshold_stderr["log_factor.warming"], rel=1e-3)


def test_the_figure_shows_each_year_s_level(shifted, rain_fit):
    ax = jt.plot.levels_through_time(shifted, 10, until=2005, covariates=WARMING)
    years, levels = ax.lines[0].get_data()
    assert list(years) == list(range(1960, 2006))
    assert levels[20] == jt.return_level(shifted, 10, year=1980)["level"].item()
    with pytest.raises(jt.JtrawlError, match="same levels in every year"):
        jt.plot.levels_through_time(rain_fit)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"formulas": {"factor": "warming", "threshold": "trend"}}, "either shifts"),
        ({"formulas": {"factor": "warming", "sigma": "warming"}}, "both factor and sigma"),
        ({"fixed": {"log_sigma.warming": 0}}, "follows the factor"),
        ({"model": "original"}, "factor need model"),
        ({"quantile": None, "threshold": 50}, "give quantile"),
        ({"data": -flow()}, "above zero"),
    ],
)
def test_a_factor_refuses_what_it_cannot_honour(change, cause):
    with pytest.raises(jt.JtrawlError, match=cause):
        jt.fit(**{"data": flow(), "quantile": 0.97} | FACTOR | change)

import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from jtrawl.risk.annual import annual_extremes
from jtrawl.series.record import as_record
from jtrawl.series.season import season_of
from jtrawl.uncertainty.bootstrap import simulate_model
from tests.samples import SEASONAL_FORMULAS, SEASONAL_TRUTH, seasonal, seasonal_model

WALD = {"method": "wald"}


def test_english_rain_has_the_classical_100_year_level(english_rain):
    level, lower, upper = jt.return_level(jt.fit(english_rain, 30), 100, per_year=365, n_boot=99).loc[100]
    assert level == pytest.approx(106, abs=3)
    assert upper - level > 1.5 * (level - lower) > 0


def test_levels_match_simulated_annual_maxima(rain_fit):
    years = 8000
    maxima = 10 + np.concatenate(
        [simulate_model(rain_fit.model, 6500, 5, k)[:6205] for k in range(years // 17)]
    ).reshape(-1, 365).max(axis=1)
    for period, level in jt.return_level(rain_fit, [2, 10, 50], per_year=365, **WALD)["level"].items():
        assert np.mean(maxima > level) == pytest.approx(
            1 / period, abs=3.5 * np.sqrt((1 - 1 / period) / period / years)
        )


@pytest.mark.parametrize("options", [{}, {"n_boot": 99}, WALD, {"method": "profile"}], ids=str)
def test_periods_and_risks_are_exact_transforms_of_levels_and_their_limits(rain_fit, options):
    periods, tolerance = np.array([100] if options.get("method") == "profile" else [5, 100]), 1e-4
    levels = jt.return_level(rain_fit, periods, **options)
    for column, opposite in (("level", "period"), ("upper", "lower"), ("lower", "upper")):
        np.testing.assert_allclose(jt.return_period(rain_fit, levels[column], **options)[opposite], periods, tolerance)
    found, risk = jt.return_period(rain_fit, 40, **options), jt.design_life_risk(rain_fit, 40, 50, **options)
    np.testing.assert_allclose(risk, 1 - (1 - 1 / found[["period", "upper", "lower"]]) ** 50, tolerance)


def test_a_changing_life_adds_up_its_years(seasonal_fit):
    scenario = {"covariates": {"heat": 20.0}}
    periods = [jt.return_period(seasonal_fit, 45, year=year, **scenario)["period"].item() for year in range(2041, 2044)]
    risk = jt.design_life_risk(seasonal_fit, 45, 3, start=2041, **scenario)["probability"].item()
    assert risk == pytest.approx(1 - np.prod(1 - 1 / np.array(periods)), rel=0.005)


def test_a_year_that_contradicts_the_dates_or_changes_nothing_is_pointed_out(rain_fit):
    with pytest.warns(jt.JtrawlWarning, match="dates give 365.25 steps a year.*spans of 24 years.*more extreme"):
        jt.return_level(rain_fit, 100, per_year=8766)
    for call in (
        lambda: jt.return_level(rain_fit, 100, year=2100),
        lambda: jt.design_life_risk(rain_fit, 40, 50, start=2100),
    ):
        with pytest.warns(jt.JtrawlWarning, match="does not change with time"):
            call()


def test_the_year_comes_from_the_dates_whatever_the_gaps(rain):
    gappy = rain.where(rain.index.year % 3 != 1).dropna()
    fit = jt.fit(gappy, 10)
    undated = jt.fit(gappy.asfreq("D").to_numpy(), 10)
    pd.testing.assert_frame_equal(
        jt.return_level(fit, 50, **WALD), jt.return_level(undated, 50, per_year=365.25, **WALD)
    )


def test_minima_mirror_maxima(rain, rain_fit):
    upper, lower = jt.return_level(rain_fit, 20, **WALD), jt.return_level(jt.fit(-rain, -10, tail="lower"), 20, **WALD)
    np.testing.assert_allclose(lower[["level", "upper", "lower"]], -upper)


def test_a_scenario_sets_the_level(seasonal_fit, x64):
    table = jt.return_level(seasonal_fit, 50, year=2041, covariates={"heat": 30.0}, **WALD)
    dates = pd.date_range("2041-01-01", "2041-12-31")
    expected = seasonal_model(dates, np.full(365, 30.0), {n: seasonal_fit.params[n] for n in SEASONAL_TRUTH})
    assert table["level"].item() == pytest.approx(float(expected.maximum_quantile(0.98, 365)), rel=1e-6)
    by_date = jt.return_level(seasonal_fit, 50, year=2041, covariates=pd.DataFrame({"heat": 30.0}, dates), n_boot=79)
    assert by_date["level"].item() == pytest.approx(table["level"].item(), rel=1e-9)
    assert by_date["upper"].item() == pytest.approx(table["upper"].item(), rel=0.35)
    observed = jt.return_level(seasonal_fit, 50, **WALD)
    assert observed["year"].item() == 2015
    assert observed["level"].item() < table["level"].item()
    risk = jt.design_life_risk(seasonal_fit, table["level"], 1, start=2041, covariates={"heat": 30.0})
    assert risk["probability"].item() == pytest.approx(0.02)
    with pytest.raises(jt.DataError, match="scenario is unknown"):
        jt.return_level(seasonal_fit, 50, year=2041)


def test_a_threshold_series_shifts_the_level(rain, rain_fit):
    step = pd.Series(np.where(rain.index.year >= 2010, 4.0, 0.0), rain.index)
    fit, base = jt.fit(rain + step, 10 + step + 1e-9), jt.return_level(rain_fit, 20, **WALD)["level"].item()
    assert jt.return_level(fit, 20, year=2003, **WALD)["level"].item() == pytest.approx(base)
    assert jt.return_level(fit, 20, year=2012, **WALD)["level"].item() == pytest.approx(base + 4)
    assert jt.return_level(fit, 20, year=2050, threshold=20, **WALD)["level"].item() == pytest.approx(base + 10)


def test_errors_name_the_cause(rain, rain_fit):
    with pytest.raises(jt.JtrawlError, match="too short for the threshold"):
        jt.return_level(jt.fit(rain, quantile=0.995), 1.05)
    with pytest.raises(jt.JtrawlError, match="above 1"):
        jt.return_level(rain_fit, 0.5)
    with pytest.raises(jt.JtrawlError, match="per_year"):
        jt.return_level(jt.fit(rain.to_numpy(), 10), 100)
    with pytest.raises(jt.JtrawlError, match="less extreme than the threshold"):
        jt.return_period(rain_fit, 5)


@pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")
def test_the_default_year_is_the_last_without_a_gap_in_its_scenario(rain):
    fit = jt.fit(rain, pd.Series(10.0, rain.index).drop(pd.Timestamp("2016-03-03")))
    assert jt.return_level(fit, 20, **WALD)["year"].item() == 2015
    assert jt.episodes(fit, at="2030-01-01", threshold=10, run=2, longest=6).attrs["mean_size"] > 1


@pytest.mark.parametrize(("months", "days"), [([6, 7, 8], 92), ([12, 1, 2], 90.25)])
def test_a_record_of_one_season(rain, months, days):
    fit = jt.fit(rain[rain.index.month.isin(months)], 10)
    with pytest.warns(jt.JtrawlWarning, match="between (31 August and 1 June|29 February and 1 December).*observed"):
        jt.return_level(fit, 50, **WALD)
    pd.testing.assert_frame_equal(
        jt.return_level(fit, 50, per_year="observed", **WALD), jt.return_level(fit, 50, per_year=days, **WALD)
    )
    by_season = rain[rain.index.month.isin(months)].groupby(lambda date: date.year + (date.month == 12))
    expected = by_season.max()[by_season.count() > 80]
    np.testing.assert_array_equal(np.sort(annual_extremes(fit, "observed")), np.sort(expected))
    assert f"{len(fit.excesses) - fit.n_observed:,} missing" in str(fit)


@pytest.mark.filterwarnings("error::jtrawl.JtrawlWarning")
def test_the_observed_season_with_formulas(x64):
    series, covariates = (table[table.index.month.isin([4, 5, 6, 7, 8, 9])] for table in seasonal())
    fit = jt.fit(series, 0, formulas=SEASONAL_FORMULAS, covariates=covariates)
    table = jt.return_level(fit, 50, per_year="observed", **WALD)
    heat = covariates.loc[str(table["year"].item()), "heat"]
    expected = seasonal_model(heat.index, heat, fit.params).maximum_quantile(0.98, len(heat))
    assert table["level"].item() == pytest.approx(float(expected), rel=1e-6)
    with pytest.raises(jt.JtrawlError, match="'observed'"):
        jt.return_level(fit, 50, per_year=183)


@pytest.mark.parametrize(("freq", "steps"), [("h", 92 * 24), ("B", 92 * 5 / 7), ("7D", 92 / 7), ("MS", 3), ("ME", 3)])
def test_a_summer_in_other_steps(freq, steps):
    def season(dates):
        record = as_record(pd.Series(1.0, dates))
        return season_of(record, ~np.isnan(record.values))

    dates = pd.date_range("2000", "2012", freq=freq)
    assert season(dates) is None
    assert season(dates[dates.month.isin([6, 7, 8])]).steps == pytest.approx(steps, rel=0.03)


def test_times_in_a_long_unit_keep_their_errors_and_have_no_return_levels(rain):
    with pytest.warns(jt.JtrawlWarning, match="less than one unit of time apart"):
        fit = jt.fit(rain.to_numpy(), 10, times=np.arange(len(rain)) / 20, max_lag=1)
    in_steps = jt.fit(rain, 10, max_lag=20)
    assert fit.bandwidth >= 79
    assert fit.stderr["xi"] == pytest.approx(in_steps.stderr["xi"], rel=0.05)
    with pytest.raises(jt.JtrawlError, match="less than a step apart"):
        jt.return_level(fit, 50, per_year=18)


def test_the_level_passed_once_in_so_many_years_counts_clusters(rain_fit):
    levels = jt.return_level(rain_fit, [0.5, 1, 10], recurrence=True, per_year=365, **WALD)["level"]
    paths = [10 + simulate_model(rain_fit.model, 6500, 6, k) for k in range(200)]
    years = 200 * 6500 / 365
    for period, level in levels.items():
        clusters = sum(1 + np.count_nonzero(np.diff(np.flatnonzero(p > level)) > 10) for p in paths if p.max() > level)
        assert clusters == pytest.approx(years / period, rel=0.03 + 3 * np.sqrt(period / years))
    back = jt.return_period(rain_fit, levels, recurrence=True, per_year=365, **WALD)
    np.testing.assert_allclose(back["period"], levels.index, rtol=1e-8)
    assert ((back["lower"] < back["period"]) & (back["period"] < back["upper"])).all()
    with pytest.raises(jt.JtrawlError, match="recurrence=True"):
        jt.return_level(rain_fit, [1, 10, 100])

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

import jtrawl as jt
from jtrawl.durations.moments import l_moments

PERIODS = [2, 10, 100]
FIXTURE = Path(__file__).parents[1] / "fixtures" / "durations-v1.json"


def showers(seed=0, years=30):
    """Independent gamma amounts, so that a total over k days is gamma too."""
    days = pd.date_range("1800-01-01", periods=round(years * 365.25))
    return pd.Series(np.random.default_rng(seed).gamma(0.3, 8, len(days)), days, name="rain")


def river(loss, seed=2, years=40):
    days = pd.date_range("1960-01-01", periods=round(years * 365.25))
    weather = signal.lfilter([0.146], [1, -0.97], np.random.default_rng(seed).normal(size=len(days)))
    flow = np.exp(1 + 0.8 * np.cos(2 * np.pi * (np.arange(len(days)) - 40) / 365.25) + weather)
    return pd.Series(np.maximum(flow - loss, 0).round(3), days)


def test_weighted_l_moments_are_the_usual_ones():
    values = np.random.default_rng(0).gumbel(size=12)
    spread = np.mean([b - a for a, b in itertools.combinations(sorted(values), 2)]) / 2
    third = np.mean([c - 2 * b + a for a, b, c in itertools.combinations(sorted(values), 3)]) / 3
    np.testing.assert_allclose(np.ravel(l_moments(values, np.ones((1, 12)))), [values.mean(), spread, third / spread])


def test_levels_are_totals_in_the_order_given_and_near_the_truth():
    rain = showers(years=400)
    fit = jt.fit_durations(rain, ["5D", "24h", 2])
    table = jt.return_level(fit, [100, 2])
    assert table.index.names == ["duration", "period"]
    assert table.index.tolist() == list(itertools.product(["5D", "24h", 2], [100, 2]))
    truth = stats.gamma.ppf(np.array([0.99, 0.5]) ** (1 / 365.25), 0.3, scale=8)
    limits = jt.return_level(fit, [100, 2], level=0.999).loc["24h"]
    assert ((limits["lower"] < truth) & (truth < limits["upper"]) & (limits["upper"] < 1.4 * truth)).all()
    maxima = rain.rolling(5).sum().groupby(rain.index.year).max().loc[fit.extremes.index]
    np.testing.assert_allclose(fit.extremes["5D"], maxima)
    assert table.loc[("5D", 2), "level"] == pytest.approx(maxima.median(), rel=0.03)
    means = jt.return_level(jt.fit_durations(rain, ["5D", "24h", 2], how="mean"), [100, 2])
    np.testing.assert_allclose(5 * means.loc["5D"], table.loc["5D"])


@given(st.integers(0, 1000), st.integers(5, 20), st.sets(st.integers(1, 40), min_size=2, max_size=5))
@pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")
def test_no_curves_cross(seed, years, steps):
    steps, periods = sorted(steps), [1.01, 2, 100, 10_000]
    table = jt.return_level(jt.fit_durations(showers(seed, years) ** 2, steps), periods)
    totals = table.to_numpy().reshape(len(steps), len(periods), 3)
    assert (np.diff(totals, axis=0) >= 0).all()
    assert (np.diff(totals.T / steps) <= 0).all()
    assert (np.diff(totals, axis=1) >= 0).all()


@pytest.mark.filterwarnings("ignore:The extremes")
def test_intervals_cover():
    truth = stats.gamma.ppf((1 - 1 / np.array(PERIODS)) ** (1 / 365.25), 0.3, scale=8)
    tables = [jt.return_level(jt.fit_durations(showers(seed, 20), [1, 3]), PERIODS).loc[1] for seed in range(60)]
    covered = np.mean([(table["lower"] < truth) & (truth < table["upper"]) for table in tables])
    assert 0.88 < covered < 1


def test_durations_that_hold_the_same_storms_add_no_certainty():
    rain = showers().where(lambda x: np.arange(len(x)) % 8 == 0, 0)  # each total is one day's
    alone, together = (jt.return_level(jt.fit_durations(rain, steps), 100).loc[1] for steps in ([1], [1, 2, 3, 4]))
    np.testing.assert_allclose(together, alone, rtol=0.1)


def test_periods_and_risks_invert_the_levels():
    fit = jt.fit_durations(showers(), ["1D", "3D"])
    level = jt.return_level(fit, 50).loc["3D", "level"].item()
    assert jt.return_period(fit, level).loc["3D", "period"].item() == pytest.approx(50)
    assert jt.design_life_risk(fit, level, 10).loc["3D", "probability"].item() == pytest.approx(1 - 0.98**10)
    predictive = jt.return_level(fit, 50, predictive=True).loc["3D", "level"].item()
    assert jt.return_period(fit, predictive, predictive=True).loc["3D", "period"].item() == pytest.approx(50)


def test_the_seven_day_low_is_a_mean():
    flow = river(0, years=200)
    lows = flow.rolling(7).mean().groupby(flow.index.year).min()
    table = jt.return_level(jt.fit_durations(flow, ["7d", "30d"], tail="lower"), [2, 10])
    np.testing.assert_allclose(table.loc["7d", "level"], lows.quantile([0.5, 0.1]), rtol=0.05)
    assert (table.loc["7d"] < table.loc["30d"]).all(axis=None)


@pytest.mark.parametrize("loss", [0.4, 0.7, 1.3, 2.5])
@pytest.mark.filterwarnings("ignore:A value lies past")
def test_a_river_that_runs_dry(loss):
    fit = jt.fit_durations(river(loss), [1, 7, 90], tail="lower")
    table, dry = jt.return_level(fit, PERIODS), (fit.extremes == 0).mean()
    assert (table >= 0).all(axis=None)
    for (duration, period), level in table["level"].items():
        assert level == 0 if dry[duration] > 1.2 / period else level > 0 or period > 2 or dry[duration] > 0.4
    assert 1 / jt.return_period(fit, 0).loc[1, "period"].item() == pytest.approx(dry[1], abs=0.08)


def test_a_missing_step_loses_no_storm():
    rain = showers()
    gappy = rain.drop(rain.idxmax() + pd.Timedelta(days=1)).drop(rain.idxmax() - pd.Timedelta(days=1))
    assert jt.fit_durations(gappy, [3]).extremes[3].max() >= rain.max()
    assert 1805 not in jt.fit_durations(rain.drop(rain["1805-03":"1805-08"].index), [3]).extremes.index


def test_a_wrong_value_is_pointed_out():
    rain = showers()
    rain["1810-05-05"] = 200
    with pytest.warns(jt.JtrawlWarning, match="the 200 of 1810"):
        jt.fit_durations(rain, ["1D", "3D"])


def test_years_may_begin_in_another_month():
    rain = showers()
    maxima = rain.groupby(rain.index.year + (rain.index.month >= 7)).max().iloc[1:-1]
    np.testing.assert_allclose(jt.fit_durations(rain, "1D", year_start=7).extremes["1D"], maxima)


@pytest.mark.parametrize(
    ("data", "durations", "message"),
    [
        (showers(), ["36h"], "not a whole number"),
        (showers(), ["1D", "24h"], "are the same"),
        (showers(), ["1 month"], "Cannot read"),
        (showers(), [], "from 1 to"),
        (showers(), ["300D"], "half a year"),
        (showers(years=3), ["1D"], "needs 5"),
        (showers().to_numpy(), [1], "no dates"),
        (0 * showers(), [1], "same extreme"),
    ],
)
def test_bad_input_is_refused(data, durations, message):
    with pytest.raises(jt.JtrawlError, match=message):
        jt.fit_durations(data, durations)


def test_a_saved_fit_gives_the_same_answers(tmp_path):
    fit = jt.fit_durations(showers(), ["3D", pd.Timedelta(days=1), 60])
    fit.save(tmp_path / "curves.json")
    loaded = jt.load(tmp_path / "curves.json")
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(jt.return_level(loaded, PERIODS), jt.return_level(fit, PERIODS))


def test_version_1_still_opens():
    table = jt.return_level(jt.load(FIXTURE), [10, 100])
    assert table["level"].tolist() == pytest.approx([47.002, 63.564, 59.511, 80.644], rel=1e-4)

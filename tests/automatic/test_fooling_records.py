"""Records whose tail is not one population, or ends at zero."""

import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from jtrawl.notices import collected
from tests import faults

SIMPLE = {"model": "transformed", "formulas": None}


def answered(fit, periods):
    with collected() as warnings:
        return jt.return_level(fit, periods), " ".join(warnings)


@pytest.mark.parametrize("storms", [1, 3, 6])
def test_a_few_storms_over_drizzle_get_their_true_level(storms):
    fits = [jt.autofit(faults.desert(seed, storms=storms)) for seed in range(7)]
    found = [answered(fit, 100)[0]["level"].item() for fit in fits]
    truth = faults.STORMS.isf(-np.log(0.99) / storms)
    assert np.median(found) == pytest.approx(truth, rel=0.25)
    assert max(found) < 2.5 * truth


def test_storms_that_most_years_lack_still_set_the_threshold():
    """Forty years with about sixteen storms, whose 10 and 100-year levels are 25 and 55."""
    rng, days = np.random.default_rng(1), 14_610
    rain = np.where(rng.random(days) < 0.4 / 365, rng.gamma(2, 10, days), rng.lognormal(-5, 1, days))
    levels = jt.return_level(jt.autofit(rain, per_year=365), [10, 100], per_year=365)["level"]
    assert levels.tolist() == pytest.approx([25, 55], rel=0.25)


@pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")
def test_an_absurd_level_never_gets_a_clean_verdict():
    fit = jt.fit(faults.desert(), quantile=0.975)
    table, warnings = answered(fit, 100)
    assert table["level"].item() > 1000
    assert "far too extreme" in warnings
    assert jt.check(fit, n_boot=99).attrs["verdict"].startswith("Do not rely")


def test_rare_storms_of_another_kind_show_in_the_interval_or_a_warning():
    answers = [answered(jt.autofit(faults.cyclones(seed), **SIMPLE), 100) for seed in range(100, 120)]
    assert (
        sum(table["upper"].item() > 54.8 or "another kind" in text or "rarer kind" in text for table, text in answers)
        >= 17
    )
    calm = [answered(jt.autofit(faults.cyclones(seed, rate=0), **SIMPLE), 100)[1] for seed in range(20)]
    assert not any("kind" in text for text in calm)


@pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")
@pytest.mark.parametrize(("loss", "dry_from"), [(0.7, 2), (0.4, 10), (4.0, 2)])
def test_a_river_that_runs_dry_has_a_level_of_zero(loss, dry_from):
    flow = faults.dry_river(loss=loss)
    fit, lows = jt.autofit(flow, tail="lower", **SIMPLE), flow.groupby(flow.index.year).min()
    table = jt.return_level(fit, [2, 10, 100])
    assert (table.loc[dry_from:, "level"] == 0).all()
    assert not (table.to_numpy() < 0).any()
    assert table.loc[2, "level"] == pytest.approx(lows.median(), abs=lows.std())


@pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")
def test_a_river_that_is_often_dry_has_limits_and_no_answer_below_zero():
    fit = jt.autofit(faults.dry_river(loss=2.2), tail="lower", **SIMPLE)
    assert jt.return_level(fit, 10).to_numpy().tolist() == [[0, 0, 0]]
    assert jt.expected_shortfall(fit, 0.01).to_numpy() == pytest.approx(0)
    assert jt.simulate(fit).max() == jt.simulate(fit, 1000).max() == fit.threshold
    assert jt.forecast(fit, [0, 0, 0, 0], steps=1, quantiles=0.01)["q0.01"].item() == 0
    deficit, days = (jt.episode_level(fit, 0.1, 10, measure=each)["level"].item() for each in ("total", "duration"))
    assert deficit == pytest.approx(0.1 * days, rel=0.15)


def test_the_lows_of_a_river_that_never_ran_dry_stop_at_zero_with_a_warning():
    fit = jt.autofit(faults.dry_river(loss=0), tail="lower", **SIMPLE)
    table, warnings = answered(fit, [2, 1e6])
    assert table.loc[2, "lower"] > 0 == table.loc[1e6, "level"] == table.loc[1e6, "lower"]
    assert "the record never came to that" in warnings


def test_years_that_all_lack_their_weekends_still_contradict_a_fit():
    """Markets once opened on Saturdays too, so the record is daily, with gaps. Its wild years come together."""
    rng, dates = np.random.default_rng(0), pd.date_range("1900", "2019-12-31")
    losses = pd.Series(rng.exponential(size=len(dates)) * np.exp(0.5 * rng.normal(size=120))[dates.year - 1900], dates)
    losses = losses[(dates.day_of_week < 5) | ((dates.day_of_week == 5) & (dates.year < 1910))]
    with collected():
        fit = jt.fit(losses, quantile=0.95)
    assert "of 120 years pass" in answered(fit, 100)[1]

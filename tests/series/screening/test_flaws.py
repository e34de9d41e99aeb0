"""Records that change what they measure: other units, accumulated totals, another step."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jtrawl as jt
from jtrawl.errors import JtrawlWarning
from jtrawl.series.screening.stretches import best_stretch
from tests.awkward import draw, said_about

WEATHER = np.log(draw(xi=0, memory=0.8) + 1)
DAY, YEAR = WEATHER.index.day_of_week, WEATHER.index.year
FLOW = 20 * np.exp(WEATHER)
HEAT = 3 * WEATHER - 8 * np.cos(2 * np.pi * WEATHER.index.day_of_year / 365.25)
RAIN = (draw(seed=1, memory=0.4) - 6).clip(lower=0).round(1)
HOURS = draw(6 * 8766, memory=0.9, step="h")


def converted(series, first, last, factor, offset=0):
    series = series.copy()
    series[first:last] = factor * series[first:last] + offset
    return series


def accumulated(unread, filler=np.nan):
    return RAIN.groupby(np.r_[0, np.cumsum(~unread)[:-1]]).cumsum().mask(unread, filler)


@pytest.mark.parametrize(
    ("series", "parts"),
    [
        (converted(FLOW, "1995", "1999", 3.28), ["1995-01-01 to 1999-12-31", "about 3.", "too high"]),
        (converted(FLOW, None, "1984", 1 / 3.6), ["1980-01-01 to 1984-12-31", "too low"]),
        (converted(FLOW, "2009-05-17", None, 35.3), ["2009-05-17 to 2009-12-23", "too high"]),
        (converted(converted(FLOW, "1983", "1984", 10), "2001", "2002", 10), ["1984-12-31 and from 2001-01-01"]),
        (converted(RAIN, "1990", "1992", 10), ["about 1990-01-0", "to 1992-12-", "too high"]),
        (converted(HEAT, "1990", "1990", 1.8, 32), ["1990-01-01 to 1990-12-31", "Fahrenheit beside Celsius"]),
        (converted(1.8 * HEAT + 32, "2005", None, 1 / 1.8, -32 / 1.8), ["Celsius beside Fahrenheit", "too low"]),
        (converted(WEATHER - WEATHER.mean(), "1990", "1994", 3.28), ["1990-01-01 to 1994-12-31", "vary about 3."]),
        (converted(FLOW, "1995", "1999", 10).where(YEAR % 2 == 1), ["1995-01-01 to 1999-12-31"]),
        (converted(FLOW, "1995", "1999", 10).to_numpy(), ["position 547"]),
    ],
)
def test_a_stretch_in_other_units_is_named(series, parts):
    message = said_about(series)
    assert all(part in message for part in ["other units", *parts]), message


def test_the_direction_follows_the_tail():
    assert "too mild (too high)" in said_about(converted(HEAT, "1990", "1994", 1.8, 32), sign=-1)
    assert "too extreme (too low)" in said_about(converted(FLOW, "1990", "1994", 0.1), sign=-1)


def test_a_smooth_river_is_convicted_by_its_jump_and_cleared_without():
    log_flow = np.log(draw(xi=0, memory=0.995, seed=3) + 5)
    stretch = pd.Series((YEAR >= 1995) & (YEAR < 2000), WEATHER.index) * np.log(3.28)
    assert "1995-01-01 to 1999-12-31" in said_about(np.exp(log_flow + stretch))
    assert not said_about(np.exp(log_flow + stretch.rolling(120, min_periods=1).mean()))


@pytest.mark.parametrize(
    ("series", "parts"),
    [
        (accumulated(DAY >= 5), ["From 1980-01-07 to 2009-12-21", "Mondays", "missing steps"]),
        (accumulated(DAY >= 5).dropna(), ["Mondays", "follow weekends"]),
        (accumulated(DAY == 4, 0), ["Saturdays", "zeros"]),
        (accumulated((DAY >= 5) & (YEAR >= 1990) & (YEAR < 1995), 0), ["From 1990-01", "to 1994-12", "zeros"]),
        (accumulated(~RAIN.index.is_month_end & (YEAR >= 1990) & (YEAR < 1993), 0), ["From 1990-0", "to 1992-12"]),
        (accumulated(np.convolve(np.random.default_rng(0).random(len(RAIN)) < 0.015, np.ones(4), "same") > 0), []),
    ],
)
def test_accumulated_totals_are_named(series, parts):
    message = said_about(series)
    assert all(part in message for part in ["totals accumulated", "too high", *parts]), message
    assert "too mild" not in message and "absent" not in message


@pytest.mark.parametrize(
    ("how", "step", "parts"),
    [
        ("sum", "D", ["1 day from", "totals", "too high"]),
        ("mean", "2D", ["2 days from", "less extreme", "too low"]),
        ("first", "3h", ["3 hours from", "miss the peaks"]),
    ],
)
@pytest.mark.parametrize("coarse_first", [True, False])
def test_a_change_of_step_is_named(how, step, parts, coarse_first):
    early, late = HOURS[:"1982"], HOURS["1983":]
    halves = [early.resample(step).agg(how), late] if coarse_first else [early, late.resample(step).agg(how)]
    message = said_about(pd.concat(halves))
    hourly = "1 hour from 1983-01-01" if coarse_first else "1 hour from 1980-01-01 to 1983-01-01"
    assert all(part in message for part in [hourly, *parts]), message
    assert "absent" not in message and "units" not in message


def test_a_fit_gives_no_warning_that_points_the_other_way(tmp_path):
    with pytest.warns(JtrawlWarning) as said:
        fit = jt.fit(converted(FLOW, "2005", None, 35.3), quantile=0.95)
        fit.save(tmp_path / "fit.json")
        jt.return_level(jt.load(tmp_path / "fit.json"), 100)
    text = " ".join(str(warning.message) for warning in said)
    assert "2005-01-01" in text and "too high" in text
    assert not any(words in text for words in ("too low", "too mild", "contradicts", "rarer kind"))


def test_sound_records_are_left_alone():
    rising = WEATHER / 10 + np.linspace(-1, 1, len(WEATHER))
    for series in (FLOW, HEAT, RAIN, rising, RAIN.mask(DAY >= 5), RAIN.mask(DAY >= 5, 0), RAIN[DAY < 5]):
        assert not said_about(series)


@pytest.mark.parametrize("showers", [1, 3])
def test_a_year_with_a_few_light_showers_is_not_in_other_units(showers):
    drought = RAIN.mask(YEAR == 1995, 0)
    drought.iloc[np.flatnonzero(YEAR == 1995)[100:][:showers]] = 0.1
    assert not said_about(drought)


@given(st.lists(st.integers(-5, 5), max_size=12))
def test_the_best_stretch_has_the_highest_sum(scores):
    sums = [sum(scores[first:stop]) for stop in range(len(scores) + 1) for first in range(stop + 1)]
    assert sum(scores[best_stretch(np.array(scores))]) == max(sums)

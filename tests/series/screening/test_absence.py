import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from jtrawl.series.record import as_record
from jtrawl.series.screening.screen import screened
from tests.awkward import draw, said_about

RAIN = draw()
YEAR, MONTH = RAIN.index.year, RAIN.index.month


def filled(series, sign=1):
    record = screened(as_record(series), sign, absent="below")
    return pd.Series(record.values, record.labels())


@pytest.mark.parametrize("cut", [2, 8, 25])
@pytest.mark.parametrize("form", [lambda x, keep: x[keep], lambda x, keep: x.where(keep).to_numpy()])
def test_mild_values_left_out_are_noticed(cut, form):
    assert 'absent="below"' in said_about(form(RAIN, cut < RAIN))
    assert 'absent="below"' in said_about(form(-RAIN, cut < RAIN), sign=-1)
    assert not said_about(form(RAIN, cut < RAIN), threshold=30, absent="below")


@pytest.mark.parametrize("share", [0.125, 0.5])
def test_a_sector_is_noticed(share):
    in_sector = draw(seed=50, memory=0.7, xi=0, scale=1) > -np.log(share)
    assert "other wind directions" in said_about(RAIN[in_sector])


def test_an_instrument_that_fails_in_storms_gets_other_advice():
    message = said_about(RAIN[RAIN < 14])
    assert "too mild" in message and "below" not in message


@pytest.mark.parametrize("share", [0.02, 0.15, 0.3, 0.6])
def test_values_missing_at_random_are_not_accused(share):
    for seed in range(5):
        assert not said_about(draw(seed=seed).mask(np.random.default_rng(seed + 99).random(len(RAIN)) < share))


@pytest.mark.parametrize(
    "observed",
    [
        YEAR % 3 > 0,
        MONTH.isin([6, 7, 8]),
        MONTH == 7,
        MONTH.isin([5, 6, 7, 8, 9]) | (YEAR > 2004),
        (YEAR + MONTH) % 5 > 0,
    ],
)
def test_whole_years_seasons_and_months_are_gaps(observed):
    assert not said_about(RAIN.where(observed))
    assert_array_equal(filled(RAIN.where(observed)).notna(), observed)


@pytest.mark.parametrize("cut", [8, 20])
@pytest.mark.parametrize("observed", [~YEAR.isin([1985, 1990, 1991]), MONTH.isin(range(4, 11)), ~MONTH.isin([6, 7])])
def test_gaps_among_absent_days_stay(observed, cut):
    result = filled(RAIN[observed & (cut < RAIN)]).reindex(RAIN.index)
    assert result[~observed].count() <= 0.01 * (~observed).sum()  # leap days shift the ends of a season
    assert result.count() == pytest.approx(observed.sum(), rel=0.03)


def test_a_season_in_which_nothing_is_high_is_no_gap():
    heat = draw(xi=-0.2, scale=4) - 10 * np.cos(2 * np.pi * RAIN.index.day_of_year / 365.25)
    assert filled(heat[heat > heat.quantile(0.95)]).count() == pytest.approx(len(heat), rel=0.05)


@given(st.floats(1, 12), st.sampled_from([1, -1]))
def test_quantiles_and_annual_extremes_are_those_of_the_whole_record(cut, sign):
    whole = sign * RAIN
    result = filled(whole.where(cut < RAIN), sign)
    assert result.quantile(0.5 + 0.45 * sign) == pytest.approx(whole.quantile(0.5 + 0.45 * sign), rel=0.01)
    assert_array_equal((sign * result).resample("YS").max(), RAIN.resample("YS").max())


def test_a_threshold_short_of_the_recorded_values():
    assert "No value is recorded between" in said_about(RAIN[RAIN > 20], threshold=15, absent="below")
    assert not said_about(RAIN[RAIN > 20], threshold=20, absent="below")


@pytest.mark.filterwarnings("error")
def test_real_series_raise_no_alarm(shared_data):
    files = [*shared_data.glob("series/*"), *shared_data.glob("*_rain.csv*"), *shared_data.glob("*ozone*")]
    assert len(files) >= 19
    for file in files:
        for name, series in pd.read_csv(file, index_col=0, parse_dates=True).items():
            assert not said_about(series), (file.name, name)

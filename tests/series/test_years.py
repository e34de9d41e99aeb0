import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jtrawl as jt
from jtrawl.scenarios.scenario import default_year, positions_of_years
from jtrawl.series.ensembles import record_from
from jtrawl.series.record import as_record
from jtrawl.series.season import season_of
from jtrawl.series.years import years_of


def noise(dates):
    return pd.Series(np.random.default_rng(0).normal(size=len(dates)), dates)


def names_by_pandas(dates, month):
    return dates.year + ((dates.month >= month) & (month > 1))


@given(
    st.integers(1, 12),
    st.sampled_from(
        [("D", None), ("B", None), ("MS", None), ("7D", None), ("D", "Europe/Dublin"), ("h", "Asia/Tokyo")]
    ),
    st.integers(0, 400),
    st.sampled_from([1, -1]),
)
def test_years_are_those_of_the_calendar(month, step, late, sign):
    series = noise(pd.date_range(pd.Timestamp("1967") + pd.Timedelta(days=late), "1972", freq=step[0], tz=step[1]))
    record = as_record(series).with_year_start(month)
    years = years_of(record, sign, record.clock.per_year)
    groups = (sign * series).groupby(names_by_pandas(series.index, month))
    np.testing.assert_array_equal(years.names, groups.max().index)
    np.testing.assert_array_equal(years.highest, groups.max())
    np.testing.assert_array_equal(years.seen, groups.size())
    assert years.complete[1:-1].all()


def test_a_year_without_its_first_quarter_is_incomplete():
    years = years_of(as_record(noise(pd.date_range("2000", "2003-09-30"))).with_year_start(10), 1, 365.25)
    assert years.names.tolist() == [2000, 2001, 2002, 2003]
    assert years.complete.tolist() == [False, True, True, True]


def test_winters_stay_whole_unless_a_month_is_chosen():
    series = noise(pd.date_range("2000-11", "2005-03-31"))
    series = series[series.index.month.isin([11, 12, 1, 2, 3])]
    record = as_record(series)
    steps = season_of(record, ~np.isnan(record.values)).steps
    np.testing.assert_array_equal(
        years_of(record, 1, steps).maxima, series.groupby(names_by_pandas(series.index, 7)).max()
    )
    assert years_of(record.with_year_start(1), 1, steps).names.tolist() == list(range(2000, 2006))


def test_members_have_their_own_years():
    series = noise(pd.date_range("2000", "2002-12-31"))
    record = record_from({"a": series, "b": series + 10}, None, "member")
    years, own = years_of(record, 1, 365.25), series.resample("YS").max().to_numpy()
    assert years.names.tolist() == [2000, 2001, 2002] * 2
    np.testing.assert_array_equal(years.maxima, np.append(own, own + 10))


def test_aggregate_gives_water_years_and_seasons():
    series = noise(pd.date_range("1968-10", "1973-09-30"))
    found, expected = jt.aggregate(series, "max", to="year", year_start="oct"), series.resample("YS-OCT").max()
    assert found.to_dict() == pytest.approx(expected.to_dict())
    assert set(jt.aggregate(series, "max", to="3 months", year_start=12).index.month) == {12, 3, 6, 9}
    with pytest.raises(jt.JtrawlError, match="no effect"):
        jt.aggregate(series, "max", year_start=10)


def test_a_fit_keeps_its_years_through_saving(rain, rain_fit, tmp_path):
    jt.fit(rain, rain_fit.threshold, year_start=10).save(tmp_path / "fit.json")
    fit = jt.load(tmp_path / "fit.json")
    dates = fit.sample.record.clock.dates(positions_of_years(fit, 2004, 2, 365.25))
    assert (dates[0], dates[-1]) == (pd.Timestamp("2003-10-01"), pd.Timestamp("2005-09-30"))
    assert default_year(fit) == names_by_pandas(rain.index + pd.Timedelta(days=1), 10)[-1] - 1
    assert fit.params == rain_fit.params
    assert "Years run from October" in str(fit)


@pytest.mark.parametrize("month", [0, 13, 2.5, True, "ju"])
def test_only_a_month_is_taken(rain, month):
    with pytest.raises(jt.JtrawlError, match="must be a month"):
        jt.fit(rain, 10, year_start=month)


def test_a_month_needs_dates(rain):
    with pytest.raises(jt.JtrawlError, match="needs a series with dates"):
        jt.fit(rain.to_numpy(), 10, year_start=10)
    with pytest.raises(jt.JtrawlError, match="needs a series with dates"):
        jt.sweep(pd.DataFrame({"a": rain.to_numpy()}), thresholds=[10], year_start=10)

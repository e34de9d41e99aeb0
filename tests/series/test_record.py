import datetime
import json
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from jtrawl.errors import DataError, JtrawlError, JtrawlWarning
from jtrawl.limits import MAX_LAG, check_max_lag
from jtrawl.series.record import as_record
from jtrawl.series.time.clock import Clock

pytestmark = pytest.mark.filterwarnings("error")
nan = np.nan
DAYS = pd.to_datetime(["2000-01-01", "2000-01-02", "2000-01-04"])


def counting(index):
    return pd.Series(np.arange(len(index), dtype=float), index)


@pytest.mark.parametrize(
    "data",
    [
        [1, None, 3],
        [1, pd.NA, 3],
        np.ma.masked_equal([1, -1, 3], -1),
        np.array([[1], [nan], [3]]),
        pd.Series([1, None, 3], dtype="Int64"),
        pd.Series([1, None, 3], dtype="double[pyarrow]"),
        pd.Series([1, None, 3], dtype=object),
        pd.Series([3, 1], index=[2, 0]),
        pd.DataFrame({"x": [1, nan, 3]}),
        xr.DataArray([1, nan, 3]),
    ],
)
def test_undated_forms(data):
    record = as_record(data)
    assert_array_equal(record.values, [1, nan, 3])
    assert (record.values.dtype, record.times, record.clock) == (np.float64, None, None)


@pytest.mark.parametrize(
    "times",
    [DAYS, DAYS.as_unit("ns"), DAYS.as_unit("s"), DAYS.to_period("D"), DAYS.date, list(DAYS), DAYS.strftime("%F")],
)
def test_dated_forms(times):
    expected = as_record(pd.Series([1, 2, nan, 4], pd.date_range("2000-01-01", periods=4)))
    assert as_record(pd.Series([1, 2, 4], times)) == expected
    assert as_record([4, 2, 1], times=times[::-1]) == expected
    with warnings.catch_warnings(action="ignore"):  # an older xarray warns that it converts to nanoseconds
        array = xr.DataArray([1, 2, 4], {"time": times})
    assert as_record(array) == expected


def test_the_input_is_neither_changed_nor_shared():
    values, times = np.array([3.0, 1.0, 2.0]), np.array([2, 0, 1])
    as_record(values, times).values[:] = 0
    as_record(values).values[:] = 0
    assert (values.tolist(), times.tolist()) == ([3, 1, 2], [2, 0, 1])


def test_single_precision_is_remembered():
    assert as_record(np.ones(3, np.float32)).single_precision
    assert as_record(pd.Series([1, None], dtype="Float32")).single_precision
    assert not as_record(np.ones(3)).single_precision


def test_numeric_times():
    whole, irregular = as_record([1, 2, 3], times=[10, 11, 14]), as_record([1, 2, 3], times=[5, 2.5, 9])
    assert_array_equal(whole.values, [1, 2, nan, nan, 3])
    assert list(whole.labels()) == [10, 11, 12, 13, 14]
    assert (irregular.values.tolist(), irregular.times.tolist()) == ([2, 1, 3], [0, 2.5, 6.5])
    assert list(irregular.labels()) == [2.5, 5, 9]


def test_identical_duplicates_merge():
    with pytest.warns(JtrawlWarning, match="Merged 1 duplicate row"):
        assert as_record([1, 2, 1], times=[0, 1, 0]) == as_record([1, 2])


@pytest.mark.parametrize(
    ("data", "times", "message"),
    [
        ([], None, "empty"),
        ([None, nan], None, "Every value"),
        ([1, -np.inf], None, "infinite value at position 1"),
        ([1, "wet"], None, "position 1 holds 'wet'"),
        (np.array([True, False]), None, "not numeric"),
        (np.array([1j]), None, "not numeric"),
        (np.ones((3, 2)), None, r"shape \(3, 2\)"),
        ("rain.csv", None, "read_series"),
        (pd.DataFrame({"a": [1], "b": [2]}), None, "2 columns"),
        ([1, 2], [0], "one time each"),
        ([1, 2], [0, nan], "has no time"),
        ([1, 2], ["01/02/2000", "02/02/2000"], "not a date"),
        ([1, 2, 3], DAYS[[0, 1, 1]], "2000-01-02 has the values 2 and 3"),
        ([1, 2, 3], [0, 1, 10**9], "limit"),
    ],
)
def test_refusals(data, times, message):
    with pytest.raises(DataError, match=message):
        as_record(data, times)


def test_a_mistyped_year_does_not_pass():
    days = list(pd.date_range("1990-01-01", periods=4000))
    for year in (1090, 2091, 9990):
        with pytest.raises(DataError, match=f"{year}-01-05.*mistyped"):
            as_record(counting([*days, datetime.datetime(year, 1, 5)]))
    with pytest.warns(JtrawlWarning, match="2009-01-05 lies far outside"):
        as_record(counting([*days, datetime.datetime(2009, 1, 5)]))


def test_a_code_in_memory_is_pointed_out_and_kept():
    with pytest.warns(JtrawlWarning, match="9999.9"):
        assert as_record([1, 9999.9, 3]).values[1] == 9999.9


GRIDS = [
    *(
        (pd.date_range("2000-01-01", periods=600, freq=freq, tz=zone), step, per_year)
        for zone in (None, "Europe/Dublin")
        for freq, step, per_year in [
            ("D", "1 day", 365.25),
            ("6h", "6 hours", 1461),
            ("B", "1 business day", 365.25 * 5 / 7),
            ("W", "7 days", 365.25 / 7),
            ("MS", "1 month", 12),
            ("ME", "1 month", 12),
            ("QS", "3 months", 4),
        ]
    ),
    (pd.date_range("2000-01-01", periods=600, tz="UTC").tz_convert("Europe/Paris"), "1 day", 365.25),
    (pd.date_range("2200-01-01", periods=600, freq="YS", unit="s"), "1 year", 1),
    (xr.date_range("2262-01-01", periods=600, calendar="360_day"), "1 day", 360),
    (xr.date_range("2262-01-01", periods=600, calendar="noleap"), "1 day", 365),
    (xr.date_range("0001-01-01", periods=600, calendar="360_day", freq="MS"), "1 month", 12),
]


@pytest.mark.parametrize(("index", "step", "per_year"), GRIDS)
def test_grids_with_gaps(index, step, per_year):
    record = as_record(counting(index[:500]).drop(index[[5, 6, 90]]))
    clock = Clock.from_dict(json.loads(json.dumps(record.clock.to_dict())))
    assert (clock.step, clock.per_year) == (step, pytest.approx(per_year))
    assert np.flatnonzero(np.isnan(record.values)).tolist() == [5, 6, 90]
    assert list(clock.dates(np.arange(600))) == list(index)
    assert_allclose(clock.positions(index), np.arange(600))
    assert clock.years(599) - clock.years(0) == pytest.approx(599 / per_year, rel=5e-3)


def test_years_and_fractional_positions():
    clock = as_record(counting(pd.date_range("1971-01-01", periods=5))).clock
    assert_allclose(clock.years([0, -365, 0.25]), [1970 + 365 / 365.25, 1970, 1971])
    assert_allclose(clock.positions(["1971-01-02 12:00"]), [1.5])
    model = as_record(counting(xr.date_range("1971-01-01", periods=5, calendar="360_day"))).clock
    assert (model.years(180), model.positions("1971-02-30")[0]) == (1971.5, 59)


def test_summers_keep_their_winters():
    days = pd.date_range("2000-06-01", "2003-08-31")
    record = as_record(counting(days[days.month.isin([6, 7, 8])]))
    assert (len(record.values), record.clock.per_year) == (len(days), 365.25)


def test_a_change_of_observation_hour_is_still_daily():
    days = pd.date_range("2000-01-01 09:00", periods=60)
    for shift in (-1, 2, 9):
        record = as_record(counting(days[:40].append(days[40:] + pd.Timedelta(hours=shift))))
        assert (record.clock.step, len(record.values), record.times) == ("1 day", 60, None)
        assert record.labels()[0] == days[0]


def test_irregular_dates_keep_their_spacing():
    seconds = np.cumsum(np.random.default_rng(0).integers(600, 7000, 50))
    dates = pd.Timestamp("2000-01-01") + pd.to_timedelta(seconds, "s")
    record = as_record(counting(dates))
    assert record.clock.step == "1 hour"
    assert_allclose(record.times, (seconds - seconds[0]) / 3600)
    assert list(record.labels()) == list(dates)


def test_a_damaged_clock_is_refused():
    with pytest.raises(DataError, match="damaged"):
        Clock.from_dict({"unit": "fortnight", "origin": 0, "size": 1})


@pytest.mark.parametrize("lag", [0, -1, 2.5, True, "4", MAX_LAG + 1])
def test_max_lag(lag):
    assert check_max_lag(np.int64(MAX_LAG)) == MAX_LAG
    with pytest.raises(JtrawlError, match="max_lag"):
        check_max_lag(lag)


def test_arrays_need_neither_pandas_nor_jax():
    code = """
import sys, jtrawl.cli.reading
assert not {"numpy", "pandas", "jax"} & set(sys.modules)
from jtrawl.series.record import as_record
as_record([1, None, 2])
assert not {"pandas", "jax", "jaxtyping"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)

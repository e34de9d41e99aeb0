import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from jtrawl.errors import JtrawlError
from jtrawl.files.read import read_series
from jtrawl.series.aggregate import aggregate

nan = np.nan


def ones(start, periods, freq="h", **keywords):
    return pd.Series(1.0, pd.date_range(start, periods=periods, freq=freq, **keywords))


@pytest.mark.parametrize("how", ["sum", "mean", "max", "min"])
def test_whole_days_agree_with_pandas(how):
    hourly = ones("1969-12-29", 120) * np.random.default_rng(0).normal(size=120)
    frame = pd.DataFrame({"a": hourly, "b": -hourly}).set_axis(hourly.index.as_unit("us"))
    pd.testing.assert_frame_equal(aggregate(frame, how), frame.resample("D").agg(how), check_freq=False)


def test_completeness_counts_absent_hours_and_partial_days():
    hourly = ones("2000-01-01 06:00", 18 + 48 + 17).drop(pd.Timestamp("2000-01-02 12:00"))
    assert_array_equal(aggregate(hourly, "sum"), [nan, nan, 24, nan])
    assert_array_equal(aggregate(hourly, "sum", complete=0.75), [18, 23, 24, nan])
    assert_array_equal(aggregate(hourly, "mean"), [1, 1, 1, nan])


def test_where_days_start_and_end():
    assert aggregate(ones("2000-01-01 01:00", 48), "sum", stamped_at_end=True).tolist() == [24, 24]
    assert aggregate(ones("2000-01-01 09:00", 24), "sum", day_start=9).to_dict() == {pd.Timestamp("2000-01-01"): 24}
    assert aggregate(ones("2021-10-30", 73, tz="Europe/Dublin"), "sum").tolist() == [24, 25, 24]


def test_other_periods():
    assert aggregate(ones("2000-01-01", 60, "D"), "sum", to="month").tolist() == [31, 29]
    assert aggregate(ones("2000-01-01", 24, "30min"), "sum", to="6 hours").tolist() == [12, 12]
    model = pd.Series(1.0, xr.date_range("2300-01-01", periods=720, calendar="360_day"))
    assert aggregate(model, "sum", to="year").tolist() == [360, 360]


def test_rounding_error_makes_no_exceedance():
    assert aggregate(ones("2000-01-01", 2, "12h") * [0.1, 0.2], "sum").iloc[0] == 0.3


@pytest.mark.parametrize(
    "bad", [{"how": "median"}, {"to": "week"}, {"to": "minute"}, {"window": 0}, {"complete": 75}, {"day_start": 24}]
)
def test_refusals(bad):
    with pytest.raises(JtrawlError, match=str(*bad.values())):
        aggregate(ones("2000-01-01", 48), **{"how": "sum"} | bad)


def test_bloomsbury_ozone(shared_data):
    daily = aggregate(read_series(shared_data / "bloomsbury_ozone_hourly.csv.gz"), "max", window=8)
    expected = read_series(shared_data / "bloomsbury_ozone.csv")
    assert daily.index.equals(expected.index)
    assert_allclose(daily, expected, rtol=0, atol=0.005 + 1e-9)

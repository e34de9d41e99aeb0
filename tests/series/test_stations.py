import numpy as np
import pandas as pd
import pytest
import xarray as xr

from jtrawl.errors import DataError
from jtrawl.series.record import as_record
from jtrawl.series.stations import as_records

DAYS = pd.date_range("2000-01-01", periods=31, name="date").delete(7)
WIDE = pd.DataFrame(np.random.default_rng(0).gamma(1, size=(30, 2)), DAYS, ["a", "b"])
LONG = WIDE.reset_index().melt("date", var_name="station", value_name="rain")


@pytest.mark.parametrize(
    ("data", "keywords"),
    [
        (WIDE, {}),
        (WIDE[::-1], {}),
        (WIDE.reset_index(), {}),
        (WIDE.reset_index().astype({"date": str}), {}),
        (WIDE.reset_index(drop=True).assign(year=DAYS.year, month=DAYS.month, day=DAYS.day), {}),
        (WIDE.stack(), {}),
        (dict(WIDE.items()), {}),
        (xr.DataArray(WIDE).T, {}),
        (LONG, {}),
        (LONG.set_index("date"), {}),
        (LONG.set_index(["station", "date"]), {}),
        (LONG.astype({"station": "category"}), {}),
        (LONG.set_axis(["when", "where", "what"], axis=1), {}),
        (LONG.assign(other=1.0, end=LONG.date), {"station": "station", "time": "end", "value": "rain"}),
    ],
)
def test_every_layout_gives_the_single_records(data, keywords):
    assert as_records(data, **keywords) == [(name, as_record(WIDE[name])) for name in WIDE]


def test_arrays_and_numeric_station_names():
    assert as_records(WIDE.to_numpy()) == [(at, as_record(WIDE.iloc[:, at].to_numpy())) for at in range(2)]
    numbered = LONG.assign(station=LONG.station.map({"a": 7, "b": 9}))
    assert [name for name, _ in as_records(numbered)] == [7, 9]


def test_a_bad_station_leaves_the_others_alone():
    found = dict(as_records(WIDE.assign(empty=np.nan, text="wet", infinite=np.inf)))
    assert found["a"] == as_record(WIDE.a)
    for name, reason in {"empty": "missing", "text": "not numeric", "infinite": "infinite"}.items():
        assert isinstance(found[name], DataError)
        assert reason in str(found[name])
    found = dict(as_records(pd.concat([LONG, LONG.tail(1).assign(rain=50.0)])))
    assert found["a"] == as_record(WIDE.a)
    assert "Conflicting" in str(found["b"])


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (LONG.assign(other=1.0), {}, "value="),
        (LONG, {"station": "site"}, "not a column"),
        (WIDE.set_axis(["a", "a"], axis=1), {}, "more than once"),
        (np.ones((2, 2, 2)), {}, "3 dimensions"),
        ({}, {}, "no stations"),
    ],
)
def test_refusals(data, keywords, message):
    with pytest.raises(DataError, match=message):
        as_records(data, **keywords)

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from jtrawl.covariates.design import aligned_covariates
from jtrawl.series.aggregate import aggregate
from jtrawl.series.record import as_record
from jtrawl.series.stations import as_records

pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.to_datetime(["2000-01-01", "2000-01-02", "2000-01-04", "2000-01-05"])
RAIN = [1, None, 3, 4]
TABLES = [pl.DataFrame, pl.LazyFrame, pa.table, pa.record_batch]


@pytest.mark.parametrize("column", [pl.Series, pa.array, lambda values: pa.chunked_array([values[:1], values[1:]])])
def test_columns(column):
    assert as_record(column(RAIN)) == as_record(RAIN)
    assert as_record(column(RAIN), times=column(list(DAYS.date))) == as_record(RAIN, times=DAYS)


def test_single_precision():
    assert as_record(pl.Series(RAIN, dtype=pl.Float32)).single_precision
    assert as_record(pa.array(RAIN, pa.float32())).single_precision


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("zone", [None, "Europe/Warsaw"])
def test_tables(table, zone):
    days = pd.Series(DAYS.tz_localize(zone))
    dates = pl.Series(days) if table in TABLES[:2] else pa.array(days)
    assert as_record(table({"date": dates, "rain": RAIN})) == as_record(pd.Series(RAIN, days, name="rain"))


@pytest.mark.parametrize("table", TABLES)
def test_stations(table):
    wide = as_records(table({"day": list(DAYS.date), "a": RAIN, "b": RAIN[::-1]}))
    long = as_records(table({"day": list(DAYS.date) * 2, "station": list("aaaabbbb"), "rain": RAIN + RAIN[::-1]}))
    assert wide == long
    assert_array_equal(wide[1][1].values, [4, 3, np.nan, np.nan, 1])


@pytest.mark.parametrize("table", [*TABLES, pd.DataFrame])
def test_covariates_keep_their_missing_values(table):
    covariates = table({"date": list(DAYS.date), "heat": RAIN, "wind": ["N", "S", None, "N"]})
    aligned = aligned_covariates(as_record(RAIN, times=DAYS), {"sigma": "heat + wind"}, covariates)
    assert_array_equal(aligned["heat"], [1, np.nan, np.nan, 3, 4])
    assert aligned["wind"].fillna("missing").tolist() == ["N", "S", "missing", "missing", "N"]


def test_units_are_kept_for_labels():
    array = xr.DataArray([1.0, 2, 3, 4], {"time": DAYS}, name="rain", attrs={"units": "mm"})
    table = pd.DataFrame({"date": DAYS, "rain": RAIN, "snow": RAIN})
    table.attrs["units"] = {"rain": "mm", "snow": "cm"}
    assert as_record(array).label == as_record(table[["date", "rain"]]).label == "rain (mm)"
    assert [record.label for _, record in as_records(table)] == ["rain (mm)", "snow (cm)"]
    assert [record.units for _, record in as_records(array.expand_dims(station=2))] == ["mm", "mm"]
    assert as_record(RAIN).label == "Value"


@pytest.mark.parametrize("table", TABLES)
def test_aggregating(table):
    monthly = aggregate(table({"day": list(DAYS.date), "rain": RAIN}), "max", to="month", complete=0)
    assert monthly["rain"].to_dict() == {DAYS[0]: 4}

"""The CF conventions. netCDF4's own masking is the reference."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jtrawl.errors import DataError, JtrawlWarning
from jtrawl.files.read import read_series, read_stations

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "numpy.ndarray size changed")
    import netCDF4

    from jtrawl.files.formats.netcdf import open_variable

pytestmark = pytest.mark.filterwarnings("error")
nan = np.nan


@pytest.fixture
def netcdf(tmp_path):
    """Write variables, each given as dimensions, stored numbers and attributes."""

    def write(**variables):
        with netCDF4.Dataset(tmp_path / "data.nc", "w") as file:
            for name, (dimensions, stored, attributes) in variables.items():
                stored, own = np.asarray(stored), dict(attributes)
                for dimension, size in zip(dimensions.split(), stored.shape, strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, size)
                variable = file.createVariable(
                    name, stored.dtype, dimensions.split(), fill_value=own.pop("_FillValue", None)
                )
                variable[:] = stored
                variable.setncatts(own)
        return tmp_path / "data.nc"

    return write


DAYS = ("time", np.arange(4.0), {"units": "days since 1980-01-01"})
MASKED = {
    "default fill, packed": (np.uint16([10, 65535, 30, 0]), {"scale_factor": 0.01}),
    "default fill, signed": (np.int16([10, -32767, 30, 0]), {"scale_factor": np.float32(0.1), "add_offset": 5.0}),
    "default fill, float": (np.float32([1, 9.96921e36, 3, 0]), {}),
    "default fill beside missing_value": (np.int32([1, -2147483647, -5, 0]), {"missing_value": np.int32(-5)}),
    "valid_range": (np.float32([1, 2000, 1000, -3]), {"valid_range": np.float32([0, 1000])}),
    "valid_min": (np.float64([1, -2, 3, 0]), {"valid_min": 0.0}),
    "valid_max, packed": (np.int16([1, 600, 500, 0]), {"valid_max": np.int16(500), "scale_factor": 0.1}),
    "unsigned": (np.int8([1, -6, -100, 0]), {"_Unsigned": "true", "_FillValue": -2, "valid_range": np.int8([0, -10])}),
}


@pytest.mark.parametrize(("stored", "attributes"), MASKED.values(), ids=MASKED)
def test_values_are_masked_as_netcdf4_masks_them(netcdf, stored, attributes):
    path = netcdf(time=DAYS, rain=("time", stored, attributes))
    with netCDF4.Dataset(path) as file:
        expected = file["rain"][:].astype(float).filled(nan)
    assert np.isnan(expected[1])
    with pytest.warns(JtrawlWarning, match="of rain as missing.*--missing"):
        assert_allclose(read_series(path), expected, rtol=1e-6)
    with open_variable(path) as rain:
        assert_allclose(rain, expected, rtol=1e-6)
    assert np.isfinite(read_series(path, missing=[]).iloc[1])


def test_a_declared_fill_value_frees_the_default_one(netcdf):
    path = netcdf(time=DAYS, rain=("time", np.uint16([1, 0, 65535, 2]), {"_FillValue": 0, "scale_factor": 0.001}))
    assert_allclose(read_series(path), [0.001, nan, 65.535, 0.002])


def test_bytes_have_no_default_fill_value(netcdf):
    with pytest.warns(JtrawlWarning, match="Kept 1 value of rain stored as 255"):
        assert read_series(netcdf(time=DAYS, rain=("time", np.uint8([1, 255, 3, 0]), {}))).max() == 255


def test_limits_in_the_unpacked_type_apply_to_unpacked_values(netcdf):
    attributes = {"scale_factor": np.float32(0.01), "valid_range": np.float32([0, 200])}
    with open_variable(netcdf(time=DAYS, rain=("time", np.int16([5000, 30000, 20000, 0]), attributes))) as rain:
        assert_allclose(rain, [50, nan, 200, 0], rtol=1e-6)


@pytest.mark.parametrize(
    ("units", "numbers", "start", "step"),
    [
        ("day as %Y%m%d.%f", [19800228.5, 19800229.5, 19800301.5, 19800302.5], "1980-02-28 12:00", "D"),
        ("day as %Y%m%d.%f", 19800101 + np.arange(4) / 24, "1980-01-01", "h"),
        ("month as %Y%m.%f", [198011.5, 198012.5, 198101.5, 198102.5], "1980-11-01", "MS"),
        ("year as %Y.%f", [1980.0, 1981, 1982, 1983], "1980", "YS"),
        ("", [19801230, 19801231, 19810101, 19810102], "1980-12-30", "D"),
        ("months since 1960-01-01", [240.5, 241.5, 242.5, 243.5], "1980-01-01", "MS"),
        ("years since 1980-1-1 00:00:00", [0, 1, 2, 3], "1980", "YS"),
        ("Hours after 1980-01-01 06:00 +02:00", [0, 6, 12, 18], "1980-01-01 04:00", "6h"),
    ],
)
def test_times(netcdf, units, numbers, start, step):
    path = netcdf(time=("time", numbers, {"units": units}), rain=("time", np.arange(4.0), {}))
    assert list(read_series(path).index) == list(pd.date_range(start, periods=4, freq=step))


def test_absolute_times_follow_the_calendar(netcdf):
    numbers, rain = [19800229.0, 19800230, 19800301, 19800302], ("time", np.arange(4.0), {})
    path = netcdf(time=("time", numbers, {"units": "day as %Y%m%d.%f", "calendar": "360_day"}), rain=rain)
    assert [date.day for date in read_series(path).index] == [29, 30, 1, 2]
    with pytest.raises(DataError, match="19800230 is no date"):
        read_series(netcdf(time=("time", numbers, {"units": "day as %Y%m%d.%f"}), rain=rain))


def test_times_never_become_steps_in_silence(netcdf):
    rain = ("time", np.arange(4.0), {})
    with pytest.warns(JtrawlWarning, match="taken as steps"):
        read_series(netcdf(time=("time", np.arange(4.0), {"units": "days"}), rain=rain))
    with pytest.raises(DataError, match="not understood"):
        read_series(netcdf(time=("time", np.arange(4.0), {"units": "week as %Y%W"}), rain=rain))


def test_units_are_kept(netcdf):
    path = netcdf(
        time=DAYS, rain=("time", np.arange(4.0), {"units": "mm"}), wind=("time", np.ones(4), {"units": "m/s"})
    )
    assert read_series(path, "rain").attrs == read_stations(path.parent, "rain").attrs == {"units": "mm"}
    assert read_stations(path).attrs == {"units": {"rain": "mm", "wind": "m/s"}}


def test_flags_are_not_data(netcdf):
    rain = ("time", np.arange(4.0), {"ancillary_variables": "error"})
    flags, error = ("time", np.int8([0, 0, 1, 0]), {"flag_values": [0, 1]}), ("time", np.ones(4), {})
    assert read_series(netcdf(time=DAYS, rain=rain, qc=flags, error=error)).name == "rain"


@pytest.mark.parametrize(
    "owners",
    [("station", [1, 3], {"sample_dimension": "obs"}), ("obs", [0, 1, 1, 1], {"instance_dimension": "station"})],
)
def test_ragged_stations(netcdf, owners):
    time, rain = ("obs", [1.0, 0, 1, 2], DAYS[2]), ("obs", [5.0, 6, 7, 8], {})
    path = netcdf(station=("station", [11, 12], {}), owners=owners, time=time, rain=rain)
    assert_array_equal(read_stations(path)[["11", "12"]].T, [[nan, 5, nan], [6, 7, 8]])


def test_a_grid_is_read_only_where_it_is_used(netcdf):
    stored = np.arange(24, dtype=np.int16).reshape(4, 2, 3)
    attributes = {"valid_max": np.int16(20), "scale_factor": 0.5, "units": "mm"}
    path = netcdf(time=DAYS, lat=("lat", [50.0, 51], {}), rain=("time lat lon", stored, attributes))
    expected = np.where(stored > 20, nan, stored / 2)
    with open_variable(path) as rain:
        assert not rain.variable._in_memory
        assert (rain.attrs, rain.encoding["time"]) == ({"units": "mm"}, "time")
        assert rain.indexes["time"][-1] == pd.Timestamp("1980-01-04")
        assert_array_equal(pickle.loads(pickle.dumps(rain.sel(lat=51).isel(lon=[2, 0]))), expected[:, 1, [2, 0]])
        assert rain[0, 1, 2].item() == 2.5
    with open_variable(path, "rain", chunks={"lat": 1}) as rain:
        assert rain.chunks == ((4,), (1, 1), (3,))
        assert_array_equal(rain, expected)

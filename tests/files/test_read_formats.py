import bz2
import datetime
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

from jtrawl import limits
from jtrawl.errors import DataError, JtrawlError, JtrawlWarning
from jtrawl.files.read import read_places, read_series, read_stations
from jtrawl.series.record import as_record

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")]
DAYS = pd.DatetimeIndex(pd.date_range("1979-01-30", periods=4, unit="us").values, name="date")
WIDE = pd.DataFrame({"007": [0.5, np.nan, 1.234, 3], "Cork": [2.0, 0, 4.5, np.nan]}, DAYS)
LONG = WIDE.reset_index().melt("date", var_name="station", value_name="rain").dropna()
RAIN = WIDE["007"].rename("rain")
CSV = RAIN.to_csv().encode()


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [gzip.compress(CSV), bz2.compress(CSV, 1), lzma.compress(CSV), zipped({"a/rain.csv": CSV, "README.txt": "Rain"})],
    ids=["gzip", "bzip2", "xz", "zip"],
)
def test_compressed_files_and_standard_input(file, monkeypatch, content):
    assert_series_equal(read_series(file(content)), RAIN)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert_series_equal(read_series("-"), RAIN)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"rain.csv": content})])
def test_the_decompressed_size_is_limited(file, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_DECOMPRESSED_BYTES", 10_000)
    with pytest.raises(DataError, match="limit"):
        read_series(file(pack(b"1\n" * 10_000)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(CSV)[:-12], "cannot be read"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), "2 files"),
        (zipped({"xl/workbook.xml": "<"}), "workbook cannot be read"),
        (b"\xd0\xcf\x11\xe0", "Save it as plain .xlsx"),
        (b"PAR1 cut short", "Parquet file cannot be read"),
        (b"\x89HDF cut short", "NetCDF file cannot be read"),
    ],
    ids=range(6),
)
def test_damaged_files(file, content, message):
    with pytest.raises(DataError, match=message):
        read_series(file(content))


def test_the_data_among_the_notes_of_an_archive(read):
    notes = {"Metadaten_Geographie.txt": "id;height\n7;81\n", "about.txt": "Rain at gauge\nnumber 7\n"}
    rain, said = read(zipped({**notes, "produkt.txt": CSV}))
    assert_series_equal(rain, RAIN)
    assert "Read produkt.txt from the archive" in said
    assert_series_equal(read(zipped({"a.csv": "x\n1\n", "b.csv": CSV}), sheet="b.csv")[0], RAIN)


def test_wrong_paths(tmp_path):
    for path, message in ((tmp_path / "absent.csv", "no such file"), (tmp_path, "folder")):
        with pytest.raises(DataError, match=message):
            read_series(path)


def test_excel(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "rain.xlsx"
    book.active.append(["Notes on the gauge"])
    sheet = book.create_sheet("Data")
    for row in (["Glenbeg"], [], [None, "Date", "rain"], [None, None, "mm"]):
        sheet.append(row)
    for day, value in RAIN.items():
        sheet.append([None, day.date(), None if np.isnan(value) else value])
    book.save(path)
    assert_series_equal(read_series(path), RAIN)
    book.copy_worksheet(sheet).append([None, datetime.date(1979, 2, 3), "wet"])
    book.save(path)
    assert_series_equal(read_series(path, sheet="data"), RAIN)
    with pytest.raises(DataError, match="--sheet"):
        read_series(path)
    with pytest.raises(DataError, match="Row 9: 'wet'"):
        read_series(path, sheet=3)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(JtrawlError, match="pip install openpyxl"):
        read_series(path)


def test_parquet(tmp_path):
    path, plain = tmp_path / "rain.parquet", RAIN.reset_index()
    dates = (DAYS.date, DAYS.strftime("%d/%m/%Y"), DAYS.strftime("%Y%m%d").astype(int), DAYS.to_period("D"))
    for frame in (RAIN.to_frame(), plain, *(plain.assign(date=column) for column in dates)):
        frame.to_parquet(path)
        assert_series_equal(read_series(path), RAIN)
    RAIN.astype("float32").to_frame().to_parquet(path)
    assert as_record(read_series(path)).single_precision
    LONG.to_parquet(path)
    assert_frame_equal(read_stations(path), WIDE)


@pytest.mark.parametrize(("calendar", "per_year"), [("standard", 365.25), ("360_day", 360), ("noleap", 365)])
def test_netcdf_calendars_past_2262(tmp_path, file, calendar, per_year):
    time = xr.date_range("2296-02-27 12:00", periods=4, calendar=calendar, use_cftime=True)
    path = tmp_path / "rain.nc"
    xr.Dataset({"pr": ("time", RAIN.to_numpy("float32"))}, {"time": time}).to_netcdf(
        path, encoding={"pr": {"_FillValue": 1e20}}
    )
    for source in (path, file(gzip.compress(path.read_bytes()))):
        record = as_record(read_series(source))
        assert_array_equal(record.values, RAIN.astype("float32"))
        assert (record.clock.per_year, record.single_precision) == (per_year, True)
        assert list(map(str, record.labels())) == list(map(str, time))


def test_netcdf_stations_and_grids(tmp_path):
    path = tmp_path / "rain.nc"
    xr.Dataset(
        {"pr": (("station", "time"), WIDE.to_numpy().T)}, {"time": DAYS.values, "station": list(WIDE)}
    ).to_netcdf(path)
    assert_frame_equal(read_stations(path), WIDE)
    assert_series_equal(read_series(path, station="cork"), WIDE.Cork)
    with pytest.raises(DataError, match="--station"):
        read_series(path)
    grid = np.arange(16.0).reshape(4, 2, 2)
    xr.Dataset({"pr": (("time", "y", "x"), grid)}, {"time": DAYS.values, "y": [50, 51], "x": [7, 8]}).to_netcdf(path)
    assert_array_equal(read_stations(path)["y=51 x=7"], grid[:, 1, 0])
    assert_array_equal(read_series(path, station="y=50 x=8"), grid[:, 0, 1])


@pytest.mark.parametrize(
    "frame",
    [
        WIDE.reset_index(),
        LONG,
        LONG.sort_values("date", kind="stable")[["station", "date", "rain"]],
        LONG.assign(latitude=53.2, quality="good"),
    ],
)
def test_wide_and_long_tables(file, frame):
    path = file(frame.to_csv(index=False))
    assert_frame_equal(read_stations(path), WIDE)
    assert read_series(path, station="Cork").dropna().tolist() == [2, 0, 4.5]
    with pytest.raises(DataError, match=r"007, Cork. Choose one"):
        read_series(path)


def test_any_text_that_tells_rows_apart_names_the_stations(file):
    long = LONG.replace("007", "Sligo").rename(columns={"station": "county"})
    assert_frame_equal(read_stations(file(long.to_csv(index=False))), WIDE.rename(columns={"007": "Sligo"}))


def test_numbers_as_station_names(file):
    numbered = WIDE.set_axis(["101", "2"], axis=1)
    assert_frame_equal(read_stations(file(numbered.to_csv())), numbered)
    long = LONG.assign(station=LONG.station.map({"007": 101, "Cork": 2}))
    assert_frame_equal(read_stations(file(long.to_csv(index=False))), numbered)
    path = file(long.rename(columns={"station": "code"}).to_csv(index=False))
    assert_frame_equal(read_stations(path, station_column="code"), numbered)
    with pytest.raises(DataError, match="--station-column"):
        read_stations(path, "rain")


def test_undated_stations_keep_their_rows(file):
    assert_array_equal(read_stations(file("a,b\n,1.5\n2.5,\n,\n0.5,3.5\n,4.5\n")).b, [1.5, np.nan, np.nan, 3.5, 4.5])


def test_a_list_of_columns_keeps_the_names_given(file):
    path = file(LONG[LONG.station == "Cork"].assign(NAO=0.25, wind=3).to_csv(index=False))
    assert list(read_stations(path, ["wind", "nao"])) == ["wind", "nao"]


def test_places(file):
    places = read_places(file("name,station,lat,height_m\nCork,007,51.8,\nSligo,12,54.3,40\n"))
    assert (list(places.index), list(places)) == (["007", "12"], ["lat", "height_m"])
    assert list(read_places(file("x,y\n1.5,2.5\n3.5,4.5\n")).index) == ["1", "2"]
    with pytest.raises(DataError, match="'a' has several rows"):
        read_places(file("code,x\na,1.5\na,2.5\n"))


def test_a_folder(tmp_path, file):
    file(gzip.compress(CSV), "007.csv.gz")
    file("Datum;rain\n30.01.1979 09:00;2\n31.01.1979 09:00;0\n01.02.1979 09:00;4,5\n", "Cork.txt")
    file("About these files", "README.txt")
    assert_frame_equal(read_stations(tmp_path, "rain"), WIDE)
    file("date,rain\n1979-01-30,wet\n", "bad.csv")
    with pytest.warns(JtrawlWarning, match="Station bad is left empty.*Line 2: 'wet'"):
        assert_frame_equal(read_stations(tmp_path, "rain"), WIDE.assign(bad=np.nan))
    file(RAIN.set_axis(pd.date_range("1979-01-30", periods=4, freq="h")).to_csv(), "bad.csv")
    with pytest.raises(DataError, match="steps of 1 day, but bad has steps of 1 hour"):
        read_stations(tmp_path, "rain")

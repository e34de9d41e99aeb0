"""Calendar grids give the series that they were written from."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from jtrawl.errors import DataError, JtrawlWarning
from jtrawl.files.read import read_series

DAYS = pd.date_range("1999-01-01", "2000-12-31")
RAIN = pd.Series(np.random.default_rng(0).integers(0, 300, len(DAYS)), DAYS)
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def grid(across, filler="-999", header=None, gap=" ", series=RAIN, lead="{} {}", width=5):
    down, over = ("month", "day") if across == "days" else ("day", "month")
    table = series.astype(str).set_axis([series.index.year, *(getattr(series.index, part) for part in (down, over))])
    rows = [
        lead.format(*row).replace(" ", gap) + gap + gap.join(cell.rjust(width) for cell in cells)
        for row, cells in table.unstack(fill_value=filler).iterrows()
    ]
    return "\n".join([gap.join(header), *rows] if header else rows) + "\n"


def numbered(form, last=31):
    return [form.format(number) for number in range(1, last + 1)]


def assert_rain(series):
    assert list(series.index) == list(DAYS)
    assert_allclose(series, RAIN)


GRIDS = {
    "a row for each month": "Rain in tenths\nFormat=Year, Month, 1-31 daily values.\n" + grid("days", "-99.99"),
    "a row for each day": grid("months"),
    "named months": grid("months", "", ["Year", "Day", *MONTHS], ","),
    "numbered months": grid("months", "NA", ["year", "day", *numbered("{}", 12)], ";"),
    "numbered days": grid("days", "", ["year", "month", *numbered("{}")], ","),
    "days with a stem": grid("days", "0", ["Jahr", "Monat", *numbered("Tag{:02}")], "\t"),
    "dated rows": grid("days", "", ["Data", *numbered("Chuva{:02}")], ";", lead="01/{1:02}/{0}"),
    "short rows": grid("days", "", width=0),
    "aligned short rows": grid("months", "", lead="{} {:02}"),
    "a station's number first": grid("days", lead="4711 {} {}"),
    "touching numbers": grid("days", "-99.99").replace(" -99.99", "-99.99"),
    "a total last": grid("days").replace("\n", " 12345\n"),
}


@pytest.mark.parametrize("content", GRIDS.values(), ids=GRIDS)
def test_grids_are_one_series(read, content):
    series, said = read(content)
    assert_rain(series)
    assert "as one daily series" in said


@settings(max_examples=12)
@given(st.sampled_from(["days", "months"]), st.integers(1700, 2200), st.sampled_from(["-999", "NA", "-99.9", "***"]))
def test_any_year_keeps_its_days(tmp_path_factory, across, year, filler):
    days = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    series, path = RAIN.iloc[: len(days)].set_axis(days), tmp_path_factory.getbasetemp() / "grid.txt"
    path.write_text(grid(across, filler, series=series))
    with pytest.warns(JtrawlWarning):
        assert read_series(path).to_dict() == series.to_dict()


@pytest.mark.parametrize("across", ["days", "months"])
def test_no_option_misreads_a_grid(read, across):
    assert_rain(read(grid(across), time_column="1,2")[0])
    assert_rain(read(grid(across), across=across)[0])
    for options in ({}, {"time_column": "1,2"}):
        with pytest.raises(DataError, match=r"calendar grid.*Leave out --column.*--across"):
            read(grid(across), 3, **options)


def test_one_column_of_a_grid_on_request(read):
    assert read(grid("days"), 3, across="none")[0].tolist() == RAIN[DAYS.day == 1].tolist()


def test_values_on_days_that_do_not_exist(read):
    rows = [f"2000,{day}," + ",".join(str(day + 30 * month) for month in range(12)) for day in range(1, 31)]
    content = "\n".join([",".join(["year", "day", *MONTHS]), *rows])
    with pytest.raises(DataError, match=r"value 60 on a day that does not exist.*--calendar"):
        read(content)
    assert read(content, calendar="360_day")[0].tolist() == [*range(1, 361)]


def test_stations_and_flags_in_a_grid(read):
    header = ["STATION_NUMBER", "YEAR", "MONTH", *(f"FLOW{n},FLOW_SYMBOL{n}" for n in range(1, 32))]
    cells = ",".join(f"{day}.5,{'B' * (day < 3)}" for day in range(1, 32))
    content = f"{','.join(header)}\n" + "".join(f"{name},2001,1,{cells}\n" for name in ("05A", "05B"))
    flows, _ = read(content, "flow", many=True, missing="B")
    assert list(flows) == ["05A", "05B"]
    assert_allclose(flows["05B"], [np.nan, np.nan, *np.arange(3.5, 32)])
    assert "2 marked B" in read(content, station="05A")[1]


def test_hours_across(read):
    content = "date," + ",".join(numbered("H{:02}", 24)) + "\n"
    content += "".join(
        f"2000-01-0{day + 1}," + ",".join(map(str, range(24 * day, 24 * day + 24))) + "\n" for day in (0, 1)
    )
    ozone, _ = read(content)
    assert ozone.to_dict() == dict(zip(pd.date_range("2000-01-01 01:00", periods=48, freq="h"), range(48), strict=True))


@pytest.mark.parametrize(("size", "step"), [(31, "D"), (31, "MS"), (24, "D"), (12, "YS")])
def test_numbered_stations_are_no_grid(read, size, step):
    dates = pd.date_range("2000", periods=40, freq=step, name="date")
    wide = pd.DataFrame(np.arange(40.0 * size).reshape(40, size) / 8, dates, numbered("{}", size))
    assert read(wide.to_csv(), many=True)[0].shape == wide.shape


def test_twelve_unnamed_columns_need_the_option(read):
    content = "".join(
        f"{year} " + " ".join(f"{year - 2000}.{month:02}" for month in range(12)) + "\n" for year in (2001, 2002)
    )
    with pytest.raises(DataError, match="--across"):
        read(content)
    assert read(content, across="months")[0]["2002-03-01"] == pytest.approx(2.02)


def test_month_names_over_unnamed_years(read):
    rows = [
        f" {year}" + "".join(f"{year - 2000 + month / 10:6.1f}" for month in range(13)) for year in range(2001, 2005)
    ]
    series, _ = read("     " + "".join(f"{name:>6}" for name in [*MONTHS, "YEAR"]) + "\n" + "\n".join(rows))
    assert (len(series), series["2002-03-01"]) == (48, pytest.approx(2.2))

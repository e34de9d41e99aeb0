"""Files whose cells are not what they seem: they are read rightly, or a message names the cause."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from jtrawl.cli.reading import Reading
from jtrawl.errors import DataError, JtrawlError, JtrawlWarning
from jtrawl.files.read import read_places
from jtrawl.series.aggregate import aggregate

nan = np.nan


def daily(header, *cells):
    return header + "\n" + "".join(f"2000-01-{day:02},{cell}\n" for day, cell in enumerate(cells, 1))


@pytest.mark.parametrize("content", [daily("date,t", '"+0150,5"', '"-0011,1"'), daily("date,t,x", '"10121,5",1.5')])
def test_a_code_behind_a_comma_is_no_decimal(read, content):
    with pytest.raises(DataError, match=r"Line 2.*several fields.*--decimal"):
        read(content, "t")
    assert read(content, "t", decimal=",")[0].iloc[0] % 1 == 0.5


def test_pairs_of_value_and_flag_are_not_hours(read):
    rows = "".join(f"2000-01-0{day}," + ",".join(f"{hour + day},2" for hour in range(24)) + "\n" for day in (1, 2))
    with pytest.raises(DataError, match=r"48 columns follow the dates.*value1, flag1"):
        read(rows, across="hours")
    header = "date," + ",".join(f"value{hour},flag{hour}" for hour in range(1, 25)) + "\n"
    series, said = read(header + rows.replace("24,2\n", "24,7\n"), across="hours", missing="flag=7")
    assert_allclose(series, [*range(1, 24), nan, *range(2, 26)])
    assert "drops nothing" not in said


@pytest.mark.parametrize("code", ["-99.9999", "-99.99999", "999.9999"])
def test_nines_with_many_decimals(read, code):
    assert_allclose(read(daily("date,level", 1.5, code, -0.5, code))[0], [1.5, nan, -0.5, nan])


@pytest.mark.parametrize("code", [-1, -2, -9.9])
def test_one_negative_value_among_amounts_is_pointed_out(read, code):
    assert f"Kept {code} (4 times)" in read(daily("date,rain", *[code, "", 3, 7.5] * 4))[1]


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("station,lat,lon\nA,,1.5\nB,2.5,3.5\nC,4.5,\nD,,6.5\n", [nan, 1.5]),
        ("station,height,lon\nA,,1.5\nB,20,3.5\nC,40,5.5\nD,,6.5\n", [nan, 1.5]),
        ("x,y\n,15\n20,35\n40,55\n10,65\n", [nan, 15]),
        (",1.5\n2.5,3.5\n4.5,5.5\n,6.5\n", [nan, 1.5]),
        ("A,NA,1.5\nB,2.5,3.5\nC,4.5,5.5\nD,NA,6.5\n", [nan, 1.5]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_blank_cell_does_not_make_a_row_the_header_or_a_footer(file, content, first):
    places = read_places(file(content))
    assert len(places) == 4
    assert_allclose(places.iloc[0], first)


@pytest.mark.parametrize("mark", ["ice", "Z", "code=7", "other=B"])
def test_a_mark_that_drops_nothing_is_reported(read, mark):
    content = daily("date,flow,flag,code", "1.5,B,1", "2.5,,1", "3.5,E,1")
    assert f"No value is marked {mark.casefold()!r}" in read(content, "flow", missing=[mark, "E"])[1]
    assert "drops nothing" not in read(content, "flow", missing=["b", "code=1.0", "NA"][::2])[1]


@pytest.mark.parametrize(("header", "into", "digits"), [("", 0.5, 4), ("year,level\n", 0.5, 2), ("time,level\n", 0, 3)])
def test_months_in_decimal_years(read, header, into, digits):
    months = [0, 1, 2, 5, 11, 12, 13]
    series, _ = read(header + "".join(f"{1850 + (month + into) / 12:.{digits}f},{month % 5}\n" for month in months))
    assert list(series.dropna().index) == [pd.Timestamp(1850 + month // 12, month % 12 + 1, 1) for month in months]


def airport(minute):
    """Hourly readings, and special ones on either side of midnight."""
    routine = pd.Series(10.0, pd.date_range(f"2000-01-01 00:{minute}", periods=96, freq="h"))
    special = pd.Series([61.0, 55.0, 2.0], pd.to_datetime(["2000-01-02 00:12", "2000-01-03 23:40", "2000-01-04 05:25"]))
    return pd.concat([routine, special]).sort_index().rename("gust").rename_axis("date")


@pytest.mark.parametrize("how", ["max", "min"])
@pytest.mark.parametrize("minute", ["00", "51"])
@pytest.mark.filterwarnings("error")
def test_extremes_see_the_readings_off_the_grid(file, read, minute, how):
    readings = airport(minute)
    right = readings.resample("D").agg(how)
    assert_allclose(aggregate(readings, how), right)
    assert_allclose(Reading(aggregate=how).series(file(readings.to_csv())), right)
    assert_allclose(read(readings.to_csv(), extra_readings=how)[0], readings.resample("h").agg(how))


def test_a_lost_peak_comes_with_the_option_that_keeps_it(read):
    assert "--extra-readings max" in read(airport("51").to_csv())[1]
    with pytest.raises(JtrawlError, match="nearest, max or min"):
        read(airport("51").to_csv(), extra_readings="sum")
    with pytest.warns(JtrawlWarning, match=r"value, 61, is left out.*--complete"):
        aggregate(airport("51").where(lambda gust: gust > 10), "max")

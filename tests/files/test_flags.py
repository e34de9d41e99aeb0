"""Flags, codes and the columns that hold them, in files of no known layout."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jtrawl.errors import DataError

nan = np.nan


def table(*cells, header="date,rain", gap=","):
    return f"{header}\n" + "".join(f"2000-01-{day:02}{gap}{cell}\n" for day, cell in enumerate(cells, 1))


@pytest.mark.parametrize("flag", ["M", "E", "D", "*", "#", "s", " E", "†", " Provisional", " (est)", "AB"])
@pytest.mark.parametrize("numbers", [(0.02, 2.5, 36.0), (2, 25, 36)])
def test_flags_on_numbers_are_counted_and_can_be_dropped(read, flag, numbers):
    content = table(f"{numbers[0]}{flag}", numbers[1], f"{numbers[2]}{flag}")
    rain, said = read(content)
    assert_allclose(rain, numbers)
    assert f"2 marked {flag.strip()}. To drop some, give their mark to --missing" in said
    rain, said = read(content, missing=flag.strip())
    assert_allclose(rain, [nan, numbers[1], nan])
    assert not said


def test_flags_without_dates_or_with_decimal_commas(read):
    assert_allclose(read("rain\n1.5E\n2.5\n3.5*\n")[0], [1.5, 2.5, 3.5])
    assert_allclose(read(table("1,5E", "2,5E", header="date;rain", gap=";"))[0], [1.5, 2.5])


def test_any_ending_can_be_named(read):
    assert_allclose(read(table("1.5?", "2.5", "0.1~"), missing="?", trace="~")[0], [nan, 2.5, 0])


@pytest.mark.parametrize("gap", [" ", ",", "\t"])
@pytest.mark.parametrize("marked", [1, 3, 4])
def test_words_after_a_row(read, gap, marked):
    cells = [f"{day}.5{gap}{day}" + f"{gap}Provisional" * (day >= 4 - marked) for day in range(4)]
    content = table(*cells, header=gap.join(["date", "rain", "wind"]), gap=gap)
    rain, said = read(content, "rain")
    assert_allclose(rain, [0.5, 1.5, 2.5, 3.5])
    assert f"{marked} marked Provisional" in said
    assert read(content, "wind", missing=["provisional"], many=True)[0].wind.count() == 4 - marked


def test_a_remark_does_not_hide_a_short_row(read):
    cells = [" 1.0  2.0  3.0", " 1.0  2.0  3.0", " 1.0  2.0  3.0 Provisional", "      5.0  6.0 Provisional"]
    assert_allclose(read(table(*cells, header="date a b c", gap="  "), "b")[0], [2, 2, 2, 5])


def test_a_decimal_comma_is_no_remark(read):
    with pytest.raises(DataError, match="Line 4 has 4 cells"):
        read(table("1,2", "3,4", "1,5,NA", header="date,a,b"), "b")


@pytest.mark.parametrize("name", ["flag", "rain_flag", "Rain Flag", "Q_rain", "QRAIN", "rain_qc", "Quality"])
def test_flag_columns(read, name):
    content = table("1,0", "2,1", "3,0", header=f"date,rain (mm),{name}")
    stations, said = read(content, many=True)
    assert list(stations) == ["rain (mm)"]
    assert f"1 marked {name}=1" in said
    assert_allclose(read(content, missing=f"{name}=1")[0], [1, nan, 3])
    assert_allclose(read(content, missing=1)[0], [nan, 2, 3])


def test_any_column_can_drop_values(read):
    content = table("1.5,a", "2.5,b", header="date,rain,sensor")
    assert_allclose(read(content, missing="sensor=B")[0], [1.5, nan])
    assert "no column 'senser'" in read(content, missing="senser=b")[1]


def test_identifiers_are_no_stations_but_counts_are_measurements(read):
    content = table(
        *(f"{day},7,{day**2 % 11},0.5" for day in range(9)), header="date,Record No,Climate ID,sunspot number,x"
    )
    assert list(read(content, many=True)[0]) == ["sunspot number", "x"]


def test_codes_for_a_trace(read):
    content = table(0, -1, 12, -1, 0)
    assert "Kept -1 (2 times) in rain, which has no other value below 0" in read(content)[1]
    rain, said = read(content, trace=-1)
    assert (rain.tolist(), said) == ([0, 0, 12, 0, 0], "")
    assert not read(table(0, -1, -3, -1, 0))[1]
    assert read(table("Sp", 1.5), trace="sp")[0].tolist() == [0, 1.5]


def test_flags_before_numbers(read):
    rain, said = read(table("e1.5", 2.5, "*3"))
    assert rain.tolist() == [1.5, 2.5, 3]
    assert "1 marked e, 1 marked *" in said


def test_unusual_codes(read):
    content = table(0.5, -777, 3000, -777)
    assert "Kept -777 (2 times) in rain, far below" in read(content)[1]
    for preamble in ("# Missing values are indicated by -777.0\n", "#RINVAL-777|*|\n", "NULL VALUE: -777\n"):
        assert_allclose(read(preamble + content)[0], [0.5, nan, 3000, nan])
    assert read("Missing: 12 days\n" + table(12, 3))[0].tolist() == [12, 3]


def test_codes_beside_999(read):
    assert "Kept 997, 998 (2 times)" in read(table(0, 997, 12, 998))[1]
    assert not read(table(985, 997, 990, 998))[1]


@pytest.mark.parametrize("word", ["MM", "Eqp", "Ice", "Lücke"])
def test_words_for_a_gap(read, word):
    rain, said = read(table(word, word, word, word, word, 2.5))
    assert_allclose(rain, [nan] * 5 + [2.5])
    assert f"5 marked {word}" in said

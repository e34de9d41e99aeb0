"""Headers that do not match their rows, and the options that always give a way through."""

import pytest

from jtrawl.errors import DataError, JtrawlError

COUNTED = (
    "DATE        TEMP      WIND   RAIN\n"
    "20000101    34.0  4    8.5   0.25\n"
    "20000102    30.5 24   15.0   0.00\n"
    "20000103    32.0  8   21.5   1.50\n"
)


def test_names_stand_over_their_columns(read):
    assert read(COUNTED, "wind")[0].tolist() == [8.5, 15, 21.5]
    assert list(read(COUNTED, many=True)[0]) == ["TEMP", "WIND", "RAIN"]


def test_counting_the_header_never_gives_another_column_in_silence(read):
    with pytest.raises(DataError, match=r"cell 3 is not WIND, and has no name.*--header"):
        read(COUNTED, 3)
    assert "column 4 is WIND, not RAIN" in read(COUNTED, 4)[1]
    assert read(COUNTED, 3, header="none")[0].tolist() == [4, 24, 8]


@pytest.mark.parametrize("gap", [" ", "\t"])
def test_rows_with_both_blanks_and_tabs(read, gap):
    content = (
        f" 44.8\nYear Mnth Day Hr{gap}dayl(s){gap}prcp(mm/day)\n2000 01 01 12\t311.5\t0.5\n2000 01 02 12\t313.0\t5.5\n"
    )
    for column in ("prcp", 6):
        assert read(content, column)[0].tolist() == [0.5, 5.5]


@pytest.mark.parametrize(
    "content",
    [
        "date a b\n2000-01-01,1.5,2.5\n2000-01-02,3.5,4.5\n",
        "date,a,b\n2000-01-01 1.5 2.5\n2000-01-02 3.5 4.5\n",
        "date,time,a,b\n2000-01-01 06:00,1.5,2.5\n2000-01-01 07:00,3.5,4.5\n",
        "datetime,a,b\n2000-01-01,06:00,1.5,2.5\n2000-01-01,07:00,3.5,4.5\n",
    ],
)
def test_headers_that_can_be_matched(read, content):
    assert read(content, "a")[0].tolist() == [1.5, 3.5]


def test_headers_that_cannot_be_matched_are_reported(read):
    content = "when tmax rain\n2000 1 1 5.5 0.5\n2000 1 2 6.5 1.5\n"
    assert "its 3 names do not match the 5 cells" in read(content, 5)[1]
    assert not read(content, 5, header="none")[1]
    assert "4 names, but the rows have 3 cells" in read("date,a,b,c\n2000-01-01,1,2\n2000-01-02,3,4\n", "b")[1]


def test_a_comment_is_not_a_header_by_its_number_of_words(read):
    assert read("# Column 2 level\n2000-01-01 1.5 1\n2000-01-02 2.5 1\n", 2)[0].name == "column 2"


def test_a_column_that_starts_late(read):
    content = "date        a    b\n" + "".join(
        f"2000-01-0{day}  1.5" + "  2.5" * (day > 4) + "\n" for day in range(1, 7)
    )
    assert read(content, many=True)[0].count().to_dict() == {"a": 6, "b": 2}


def test_skipping_lines(read):
    content = "Datum\n01.01.1976;1070,5\nValues\nfollow\n13.01.2000;1,5\nGauge moved\n14.01.2000;2,5\n15.01.2000;wet\n"
    with pytest.raises(DataError, match=r"Line 3.*--skip"):
        read(content)
    with pytest.raises(DataError, match="Line 8: 'wet'"):
        read(content, skip=[4, "6-6"])
    series, said = read(content, skip=[4, "6-6", "8-"])
    assert (series.tolist(), said) == ([1.5, 2.5], "")


def test_a_dated_line_of_the_preamble_is_no_row(read):
    content = "Zero:\n 01.01.1976  1070.00\n 01.01.1959  10 05 39\nValues:\n"
    content += "".join(f"{day}.01.1961 00:00:00  0.730\n" for day in range(13, 25))
    assert read(content)[0].tolist() == [0.73] * 12


def test_naming_the_header_line(read):
    content = "1999-12-31,0,0\nday,a,b\n" + "x,y,z\n" * 5 + "2000-01-01,1,2\n2000-01-02,3,4\n"
    assert read(content, "b", header=2)[0].tolist() == [2, 4]
    assert list(read("0,101,102\n1,0.5,1.5\n2,2.5,3.5\n", header=1, time_column=1, many=True)[0]) == ["101", "102"]


@pytest.mark.parametrize("options", [{"header": 0}, {"header": 9}, {"skip": "a"}, {"skip": "5-2"}, {"across": "weeks"}])
def test_bad_options(read, options):
    with pytest.raises(JtrawlError, match=f"--{next(iter(options))}"):
        read(COUNTED, **options)


def test_stations_keyed_by_several_columns(read):
    keys = [("1", "23"), ("12", "3"), ("12", "4")]
    content = "date,site,probe,x\n"
    content += "".join(f"2000-01-0{day},{site},{probe},{probe}.5\n" for day in (1, 2) for site, probe in keys)
    with pytest.raises(DataError, match="--station-column"):
        read(content, "x", station=12)
    for key in ("site,probe", ["site", 3]):
        assert list(read(content, station_column=key, many=True)[0]) == ["1:23", "12:3", "12:4"]
    for station, value in (("12:3", 3.5), ("12,3", 3.5), ("1-23", 23.5), (1, 23.5)):
        assert read(content, station_column="site,probe", station=station)[0].tolist() == [value] * 2
    with pytest.raises(DataError, match=r"--station.*12:3, 12:4"):
        read(content, station_column="site,probe", station=12)


def test_the_preamble_can_settle_the_decimal_mark(read):
    rows = "date;flow\n2000-01-01;27.248\n2000-01-02;28.339\n"
    assert read("# Latitude: 51.67\n# Area: 4372.0\n" + rows)[0].tolist() == [27.248, 28.339]
    with pytest.raises(DataError, match="--decimal"):
        read("# Latitude: 51,67\n# Area: 4372,0\n" + rows)

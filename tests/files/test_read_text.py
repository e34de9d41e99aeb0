"""Each untidy file must give the same series as its clean twin."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pandas.testing import assert_series_equal

from jtrawl.errors import DataError, JtrawlError, JtrawlWarning
from jtrawl.files.read import read_series

pytestmark = pytest.mark.filterwarnings("error")
nan = np.nan
CLEAN = "date,rain\n1979-01-30,0.5\n1979-01-31,\n1979-02-01,1234.5\n1979-02-02,3\n"
ROWS = CLEAN.partition("\n")[2]
TWIN = pd.Series([0.5, nan, 1234.5, 3], pd.date_range("1979-01-30", periods=4, name="date", unit="us"), name="rain")


def assert_twin(series):
    assert_series_equal(series, TWIN, check_freq=False, check_names=False, check_exact=True)


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "space after comma": "date, rain, note\n" + ROWS.replace(",", ", ").replace("\n", ", ok\n"),
    "spaces": "date  rain (mm)\n" + ROWS.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("0.5", '"0,5"').replace("1234.5", '"1234,5"'),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands point": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "thousands space": CLEAN.replace("1234", "1\u00a0234"),
    "title": "Rain at Glenbeg, 1979\n\n" + CLEAN,
    "long preamble": "Latitude:53.2 ,Longitude: -8.7\nHeight,40\n" + "note 7: see below\n" * 500 + CLEAN,
    "dated preamble": "2024-05-01\nStart,1979-01-30\n" + CLEAN,
    "wider preamble": "station,id,39001\nstation,name,Glenbeg\ndata,last,1979-02-02\n" + ROWS,
    "comments": "# made up\n# date,rain\n" + ROWS.replace("1979-02-01", "# gauge moved, 2 m\n1979-02-01"),
    "units": "date,rain\nYYYY-MM-DD,mm\n" + ROWS,
    "units and rule": "date,rain\n,(mm/day)\n----,----\n" + ROWS,
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "footer": CLEAN + "\nSource: made up\n(4 rows)\n",
    "no header": ROWS,
    "repeated header": CLEAN.replace("1979-02-01", "date,rain\n1979-02-01"),
    "trailing delimiters": "date,rain\n" + ROWS.replace("\n", ",\n"),
    "short row": CLEAN.replace("31,\n", "31\n"),
    "absent row": CLEAN.replace("1979-01-31,\n", ""),
    "newest first": "date,rain\n" + "\n".join(ROWS.split()[::-1]),
    "values first": "rain,date\n" + "\n".join(",".join(row.split(",")[::-1]) for row in ROWS.split()),
    "row numbers": ",date,rain\n" + "\n".join(f"{at},{row}" for at, row in enumerate(ROWS.split())),
    "R row names": '"date" "rain"\n'
    + "\n".join(f'"{n}" {r.replace(",", " ")}' for n, r in enumerate(ROWS.split(), 1)).replace("31 ", "31 NA"),
    "flags": "date,rain,flag\n" + ROWS.replace("\n", ",1\n"),
    "cell over two lines": 'date,"rain\n(mm)",note\n' + ROWS.replace("0.5", '0.5,"wet,\nwindy"'),
    "ditto marks": "date,rain,note\n" + ROWS.replace("\n", ',"\n'),
    **{f"missing {mark}": CLEAN.replace("31,", f"31,{mark}") for mark in ("NA", " ", "-", "—", "n/a", "#N/A", "***")},
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_forms(file, content):
    assert_twin(read_series(file(content)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("rain", "précipitation").encode("cp1252"), "Windows-1252"),
        (CLEAN + "Total,1238\n", "line 6.*footer"),
        (CLEAN.replace("rain\n", "rain\nheight,40\n"), "Line 2.*part of the header"),
        (CLEAN + ",1238\n", "line 6.*footer"),
        (CLEAN + "1979-01-30,0.5\n", "Merged 1 duplicate"),
        *((CLEAN.replace("31,", f"31,{code}"), "as missing") for code in ("-9999", "-999", "9999.9", "-99.9", "1e20")),
    ],
)
def test_repairs_are_told(file, content, message):
    with pytest.warns(JtrawlWarning, match=message):
        assert_twin(read_series(file(content)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("date,rain\n", "No rows"),
        (b"\x89PNG\0\0\0\rIHDR", "not text"),
        ("Title\n\n" + CLEAN.replace("\n1979-02-01,1234.5", "\n\n1979-02-01,wet"), "Line 7: 'wet' in rain.*--missing"),
        (CLEAN.replace("0.5", "wet"), "Line 2: 'wet'"),
        (CLEAN.replace("1234.5", ">100"), "Line 4: '>100'"),
        (CLEAN.replace("1234.5", "inf"), "Line 4.*infinite"),
        (CLEAN.replace("1234.5", "1234,5"), "Line 4 has 3 cells"),
        (CLEAN.replace(".", ",").replace(",3\n", ",3,0\n"), "2 names, but the rows have 3"),
        (CLEAN.replace("1234.5", '"1234,5"'), "decimal mark"),
        (CLEAN + "1979-01-30,7\n", "1979-01-30 has the values 0.5 and 7"),
        (CLEAN.replace("1979-01-30", "1979-01-3x"), "Line 2.*not a date"),
        (CLEAN.replace("1979-02-02", "1979-02-3x"), "Line 5.*not a date"),
        (CLEAN.replace("1979-02-01", ""), "Line 4.*no valid time"),
        ("date;flow\n1979-01-30;1.234\n1979-01-31;987\n", "Line 2.*--decimal"),
        ("date,a,b\n1979-01-30,1,2\n", "a, b.*--column"),
        ("date,rain\n1979-01-30,NA\n1979-01-31,\n", "Every value"),
        ("rain\nabout 4.5\n1.5\n2\n", "Line 2: 'about 4.5'"),
        ('{"rain": [1, 2, 3]}', "JSON"),
        (CLEAN + "l1979-02-03,55\n", "Line 6.*not a date"),
        ("1,5\n0,3\n2,7\n", "one number or two"),
    ],
)
def test_refusals(file, content, message):
    with pytest.raises(DataError, match=f"input.csv: .*{message}"):
        read_series(file(content))


def test_choosing_a_column(file):
    path = file("Date, ind , Rain (mm) ,ind,wind\n" + ROWS.replace(",", ",0,").replace("\n", ",1,gusty\n"))
    for column in ("rain", " RAIN ", "Rain (mm)", 3, "3"):
        assert_twin(read_series(path, column))
    with pytest.raises(DataError, match="Columns 2, 4 are all called 'ind'"):
        read_series(path, "ind")
    with pytest.raises(DataError, match=r"no column 'snow'.*Rain \(mm\)"):
        read_series(path, "snow")


def test_options_settle_doubts(file):
    path = file("date;flow\n1979-01-30;1.234\n1979-01-31;987\n")
    assert read_series(path, decimal=",").tolist() == [1234, 987]
    assert read_series(path, decimal=".").tolist() == [1.234, 987]
    assert read_series(file(CLEAN.replace("rain", "srážky").encode("cp1250")), encoding="cp1250").name == "srážky"
    assert_twin(read_series(file(CLEAN.replace(",", "~")), delimiter="~"))
    assert_twin(read_series(file(CLEAN.replace("31,", "31,broken")), missing="broken"))
    assert_twin(read_series(file(CLEAN.replace("31,", "31,-1.0")), missing=-1))
    for option in ("decimal", "delimiter", "encoding", "calendar", "timezone"):
        with pytest.raises(JtrawlError, match=option[:4]):
            read_series(file(CLEAN), **{option: "nonsense"})


def test_trace_marks_are_small_values(file):
    with pytest.warns(JtrawlWarning, match="3 trace or below-limit marks"):
        assert read_series(file("rain\nT\n<0.1\n2.5\ntrace\n")).tolist() == [0, 0.05, 2.5, 0]


def test_real_values_that_look_like_codes_stay(file):
    assert read_series(file("pressure\n985.2\n999.9\n1013.1\n999.0\n")).tolist() == [985.2, 999.9, 1013.1, 999]
    with pytest.warns(JtrawlWarning, match="Kept 99.9"):
        assert read_series(file("rain\n0\n99.9\n41\n")).max() == 99.9
    assert read_series(file("x\n1\n-9999\n2\n"), missing=[]).min() == -9999
    with pytest.warns(JtrawlWarning, match="Kept -9999"):
        assert read_series(file("x\n1\n-9999\n2\n"), missing=2).min() == -9999


@pytest.mark.parametrize(
    "content",
    [
        "0.5\nNA\n12.5\n3\n",
        "rain\n0.5\nNA\n12.5\n3\n\n",
        'rain\n0.5\n""\n12.5\n3\n',
        "rain\n0,5\n-\n12,5\n3\n",
        "rain\n\n0.5\n\nNA\n\n12.5\n\n3\n",
        ",rain\n0,0.5\n1,\n2,12.5\n3,3\n",
        '"","x"\n"1",0.5\n"2",NA\n"3",12.5\n"4",3\n',
        "step,rain\n1,0.5\n3,12.5\n4,3\n",
    ],
)
def test_no_dates(file, content):
    assert_array_equal(read_series(file(content)), [0.5, nan, 12.5, 3])


def test_a_blank_line_among_undated_values_is_a_gap(file):
    with pytest.warns(JtrawlWarning, match="1 blank line"):
        assert_array_equal(read_series(file("rain\n0.5\n\n12.5\n3\n")), [0.5, nan, 12.5, 3])


def test_alignment_places_the_cells_of_a_short_row(file):
    table = "date         rain  wind\n1979-01-30    0.5   4.0\n1979-01-31          7.0\n1979-02-01   12.5   5.0\n"
    assert_array_equal(read_series(file(table), "rain"), [0.5, nan, 12.5])
    with pytest.raises(DataError, match="Line 3 has 2 of 3"):
        read_series(file("date rain wind\n1979-01-30 0.5 4.0\n1979-01-31 7.0\n1979-02-01 2.5 5.0\n"), "rain")


def test_full_precision_survives(file):
    values = np.random.default_rng(0).gamma(1, size=200)
    assert_array_equal(read_series(file("x\n" + "\n".join(map(repr, values.tolist())))), values)


def test_a_date_longer_than_the_others_is_read_whole(file):
    stamps = list(pd.date_range("2000-01-01", periods=1000, freq="h").strftime("%F %H:%M"))
    stamps[500] = "Friday, 21 January 2000 20:00".replace(",", "")
    assert read_series(file("time,rain\n" + ",1\n".join(stamps) + ",1")).tolist() == [1] * 1000


def test_text_deep_in_a_long_file_is_found(file):
    rows = [f"{day},1.5" for day in pd.date_range("1900", periods=300_000, freq="h").astype(str)]
    rows[290_000] = rows[290_000].replace("1.5", "1.5?")
    with pytest.raises(DataError, match=r"Line 290002: '1.5\?'"):
        read_series(file("time,rain\n" + "\n".join(rows)))


@pytest.mark.parametrize(("name", "rows", "first"), [("dly1875", 5574, 0.1), ("dly5704", 14519, 0.0)])
def test_published_files(shared_data, name, rows, first):
    path = shared_data / "as_published" / f"{name}.csv"
    rain = read_series(path, "rain")
    header = next(at for at, line in enumerate(path.read_text().splitlines()) if line.startswith("date,"))
    plain = pd.read_csv(path, skiprows=header, index_col=0, skipinitialspace=True).rain.dropna()
    assert (len(rain), rain.iloc[0]) == (rows, first)
    assert rain.dropna().to_dict() == plain.set_axis(pd.to_datetime(plain.index, format="%d-%b-%Y")).to_dict()


@settings(max_examples=200)
@given(data=st.data())
def test_random_dialects_round_trip(tmp_path_factory, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    random = np.random.default_rng(data.draw(st.integers(0, 10**6)))
    step = pick("D", "h", "B")
    index = pd.date_range(
        data.draw(st.dates(pd.Timestamp("1930").date(), pd.Timestamp("2020").date())),
        periods=400 if step == "h" else 45,
        freq=step,
    )
    values = np.round(random.gamma(0.5, pick(5, 300), len(index)) - pick(0, 3), 2) // 0.25 * 0.25 + 0.125 * pick(0, 2)
    values[np.isin(values, [99, 999])] = 1
    values[1:-1][random.random(len(index) - 2) < 0.1] = nan
    delimiter, decimal, quote = pick(",", ";", "\t", "|", " "), pick(".", ","), pick("", '"')
    quote = '"' if delimiter == "," else quote
    group = pick("", "," if decimal == "." else ".")
    missing = pick("NA", "-", "-9999", "NaN", "" if delimiter != " " else "null")
    form = pick("%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", f"%Y{delimiter}%m{delimiter}%d")
    names = ["year", "month", "day"] if delimiter in form else [pick("date", "DATE", "Datum")]
    if step == "h":
        joint = pick(delimiter, " ") if len(names) == 1 else delimiter
        form, names = f"{form}{joint}%H:%M", names + ["time"] * (joint == delimiter)

    def number(value):
        text = f"{value:_.2f}".replace(".", decimal).replace("_", group)
        return missing if np.isnan(value) else f"{quote}{text}{quote}"

    rows = [f"{date.strftime(form)}{delimiter}{number(value)}" for date, value in zip(index, values, strict=True)]
    header = [delimiter.join([*names, pick("rain", "Rain", "débit")])]
    above = pick([], ["Gauge 7, Glenbeg"], ["Height: 40 m", "", "rain: amount (mm); daily", ""])
    units = pick([], [delimiter.join(["-"] * len(names) + ["mm"])])
    lines = above + header + units + rows[:: pick(1, -1)] + pick([], ["", "End of data"])
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    path.write_bytes(pick("\n", "\r\n", "\r").join(lines).encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JtrawlWarning)
        series = read_series(path)
    assert list(series.index) == list(index)
    assert_array_equal(series, values)


@pytest.mark.parametrize("cell", ["{} mm", "{}°C", "-{}%", "${}", "{} m3/s"])
def test_numbers_with_units_are_never_passed_over(file, cell):
    path = file("date,rain,temp\n" + "".join(f"2020-01-0{day},{cell.format(day / 2)},{day}\n" for day in range(1, 9)))
    with pytest.raises(DataError, match="Several columns hold numbers: rain, temp"):
        read_series(path)
    with pytest.raises(DataError, match=r"Line 2.*Remove the unit"):
        read_series(path, "rain")


def test_a_row_for_each_year_is_a_monthly_series(file):
    twin = pd.Series(np.arange(36.0), pd.date_range("2001", periods=36, freq="MS", unit="us"))
    rows = [f"{year},{','.join(map(str, twin[str(year)]))},1\n" for year in (2003, 2002, 2001)]
    header = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Ann\n"
    long = "station," + header + "".join(f"{name},{row}" for name in "ab" for row in rows)
    for text, options in ((header + "".join(rows), {}), (long, {"station": "b"})):
        with pytest.warns(JtrawlWarning, match="Jan to Dec as one monthly series"):
            assert_series_equal(read_series(file(text), **options), twin, check_freq=False, check_names=False)
    assert read_series(file(header + "".join(rows)), "feb").tolist() == [1, 13, 25]


def test_a_stray_saturday_among_business_days_is_reported(file):
    dates = pd.bdate_range("2020-01-01", periods=200).union([pd.Timestamp("2020-03-07")])
    with pytest.warns(JtrawlWarning, match="weekdays but for 1, first 2020-03-07"):
        series = read_series(file(pd.Series(1.5, dates, name="loss").rename_axis("date").to_csv()))
    assert len(series) == (dates[-1] - dates[0]).days + 1

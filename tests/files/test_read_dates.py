import numpy as np
import pandas as pd
import pytest

from jtrawl.errors import DataError, JtrawlWarning
from jtrawl.files.read import read_series
from jtrawl.series.record import as_record

pytestmark = pytest.mark.filterwarnings("error")
DAYS = pd.date_range("1942-12-25", periods=20)
HOURS = pd.date_range("1999-12-31 01:00", periods=48, freq="h")


def table(stamps, header="date"):
    return (f"{header},rain\n" if header else "") + "".join(f"{s},{at % 7}.5\n" for at, s in enumerate(stamps))


def assert_dates(series, index):
    assert list(series.index) == list(index)
    assert series.tolist() == [at % 7 + 0.5 for at in range(len(index))]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        *(
            ("date", form)
            for form in ("%Y-%m-%d", "%Y%m%d", "%d-%b-%Y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d")
        ),
        *(("date", form) for form in ('"%B %d, %Y"', '"%a, %d %b %Y"', "%d%b%Y", "%Y-%m-%dT00:00:00.000")),
        ("observed", "%Y%m%d"),
        ("", "%Y%m%d"),
        ("year,month,day", "%Y,%m,%d"),
        ("Tag,Monat,Jahr", "%d,%m,%Y"),
        ("YYYY,MM,DD", "%Y,%b,%d"),
        ("", "%Y,%m,%d"),
        ("year,doy", "%Y,%j"),
        ("date,year,month", "%F,%Y,%m"),
    ],
)
def test_days(file, header, form):
    assert_dates(read_series(file(table(DAYS.strftime(form), header))), DAYS)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        *(("time", form) for form in ("%F %H:%M", "%FT%T", "%Y%m%d%H", "%Y%m%d%H%M", "%m/%d/%Y %I:%M %p", "%F %H")),
        ("date,time", "%d/%m/%Y,%H:%M"),
        ("date,time", "%F,%H%M"),
        ("date,hour", "%Y%m%d,%H"),
        ("year,month,day,hour,minute", "%Y,%m,%d,%H,%M"),
        ("year,month,day,time", "%Y,%m,%d,%T"),
        ("", "%F,%H:%M"),
        ("", "%Y,%m,%d,%H"),
    ],
)
def test_hours(file, header, form):
    assert_dates(read_series(file(table(HOURS.strftime(form), header))), HOURS)


@pytest.mark.parametrize(("header", "form"), [("time", "{} {}:00"), ("date,time", "{},{}:00"), ("date,HH", "{},{}")])
def test_24_00(file, header, form):
    stamps = [form.format(day, hour) for day in ("1999-12-31", "2000-01-01") for hour in range(1, 25)]
    assert_dates(read_series(file(table(stamps, header))), HOURS)


@pytest.mark.parametrize(
    ("header", "form"),
    [*(("date", form) for form in ("%Y-%m", "%Y%m", "%b %Y", "%d/%m/%Y", "%m/%d/%Y")), ("year,month", "%Y,%m")],
)
def test_months(file, header, form):
    months = pd.date_range("1999-01-01", periods=30, freq="MS")
    assert_dates(read_series(file(table(months.strftime(form), header))), months)


def test_years(file):
    years = pd.date_range("1950", periods=30, freq="YS")
    assert_dates(read_series(file(table(years.year, "year"))), years)


def test_day_and_month_order_is_never_guessed(file):
    path = file(table(["01/02/2000", "02/02/2000", "03/02/2000"]))
    with pytest.raises(DataError, match=r"Line 2: '01/02/2000' could be day first or month first.*--dayfirst"):
        read_series(path)
    assert_dates(read_series(path, dayfirst=True), pd.date_range("2000-02-01", periods=3))
    assert_dates(read_series(path, dayfirst=False), pd.to_datetime(["2000-01-02", "2000-02-02", "2000-03-02"]))
    with pytest.raises(DataError, match=r"Line 22: '01/14/1943' is not a date"):
        read_series(file(table([*DAYS.strftime("%d/%m/%Y"), "01/14/1943"])))


@pytest.mark.parametrize("form", ["%d/%m/%y", "%m/%d/%y", "%d-%b-%y", "%y-%m-%d"])
@pytest.mark.parametrize("start", ["1942-11-20", "1999-11-20", "2010-11-20"])
def test_two_digit_years(file, form, start):
    days = pd.date_range(start, periods=90)
    path = file(table(days.strftime(form)))
    with pytest.warns(JtrawlWarning, match=f"read as {days[0].year} to {days[-1].year}"):
        assert_dates(read_series(path), days)
    assert read_series(path, first_year=days[0].year - 100).index[0].year == days[0].year - 100


def test_serials_and_unix_times(file):
    with pytest.warns(JtrawlWarning, match="15700 is 1942-12-25"):
        assert_dates(read_series(file(table(range(15700, 15720)))), DAYS)
    with pytest.warns(JtrawlWarning, match="spreadsheet"):
        assert_dates(read_series(file(table([f"{36525 + hour / 24:.5f}" for hour in range(1, 49)]))), HOURS)
    with pytest.warns(JtrawlWarning, match="Unix"):
        assert_dates(read_series(file(table(HOURS.as_unit("s").asi8, "timestamp"))), HOURS)


def test_options_for_unusual_times(file):
    assert_dates(read_series(file(table(DAYS.strftime("%d%m%Y"))), date_format="%d%m%Y"), DAYS)
    assert_dates(read_series(file(table(DAYS.strftime("%d,%m,%Y"), "a,b,c")), time_column="c,b,a"), DAYS)
    with pytest.raises(DataError, match="--date-format"):
        read_series(file(table(DAYS.strftime("%d%m%Y"))))


@pytest.mark.parametrize("start", ["2021-03-27 20:00", "2021-10-30 20:00"])
def test_clock_changes(file, start):
    hours = pd.date_range(start, periods=12, freq="h", tz="Europe/Berlin")
    for form in ("%FT%T%z", "%F %H:%M %Z"):
        assert_dates(read_series(file(table(hours.strftime(form)))), hours)
    local = table(hours.strftime("%F %H:%M"))
    assert_dates(read_series(file(local), timezone="Europe/Berlin"), hours)
    assert_dates(read_series(file("\n".join(local.splitlines()[:0:-1])), timezone="Europe/Berlin"), hours)
    days = pd.date_range(start[:10], periods=5, tz="Europe/Berlin")
    assert_dates(read_series(file(table(days))), days.tz_localize(None))


def test_a_repeated_hour_names_the_option(file):
    hours = pd.date_range("2021-10-30 20:00", periods=12, freq="h", tz="Europe/Berlin")
    with pytest.raises(DataError, match="--timezone"):
        read_series(file(table(hours.strftime("%F %H:%M"))))


@pytest.mark.parametrize("step", ["s", "min", "h", "D"])
def test_jitter(file, step):
    index = pd.date_range("2000-01-01", periods=50, freq=step)
    jitter = pd.to_timedelta(np.random.default_rng(1).integers(-300, 300, 50), "ms")
    assert_dates(read_series(file(table(index + jitter))), index)


def test_friday_and_monday_are_neighbours(file):
    days = pd.bdate_range("2021-03-01", periods=30)
    record = as_record(read_series(file(table(days.delete(12).date))))
    assert (record.clock.step, np.flatnonzero(np.isnan(record.values)).tolist()) == ("1 business day", [12])


def test_model_calendars_and_far_dates(file):
    path = file(table(["2300-02-28", "2300-02-29", "2300-02-30", "2300-03-01"]))
    with pytest.raises(DataError, match=r"Line 3.*--calendar"):
        read_series(path)
    record = as_record(read_series(path, calendar="360_day"))
    assert (len(record.values), record.clock.per_year) == (4, 360)
    assert read_series(file(table(["2300-02-28", "2300-03-01"]))).index[1] == pd.Timestamp("2300-03-01")


def test_the_time_of_a_daily_maximum_is_not_the_time_step(file):
    stamps = [f"{day:%F},{at * 7 % 24:02}:{at:02}" for at, day in enumerate(DAYS)]
    assert_dates(read_series(file(table(stamps, "date,time of peak"))), DAYS)

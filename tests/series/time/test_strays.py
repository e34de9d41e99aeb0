import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from jtrawl.errors import JtrawlWarning
from jtrawl.series.aggregate import aggregate
from jtrawl.series.record import as_record
from jtrawl.series.stations import as_records
from tests.awkward import draw

HOURS = draw(3000, memory=0.9, step="h").pipe(lambda x: x.mask(x.index.isin(x.index[[0, -1]]), 0.0))
STORMS = 1.01 * HOURS[HOURS.quantile(0.9) < HOURS]


def with_extras(extra, *shifts):
    return pd.concat([HOURS, *(extra.shift(freq=shift) for shift in shifts)])


@pytest.mark.parametrize(
    "series",
    [
        with_extras(STORMS, "17min", "41min"),
        with_extras(STORMS, "30min"),
        with_extras(STORMS, *(f"{minute}min" for minute in range(5, 60, 5))),
        with_extras(STORMS, "-1s"),
        with_extras(STORMS[:1], "7min"),
        with_extras(2 * HOURS, "5s"),
        with_extras(STORMS, "17min").tz_localize("UTC").tz_convert("Europe/Paris"),
        with_extras(STORMS, "15min").pipe(lambda x: x.set_axis((x.index - HOURS.index[0]) / pd.Timedelta("1h"))),
    ],
)
def test_extra_readings_are_left_out_and_counted(series):
    with pytest.warns(JtrawlWarning, match=f"left out {len(series) - len(HOURS):,} extra reading"):
        record = as_record(series)
    assert_array_equal(record.values, HOURS)
    assert record.times is None and (record.clock is None or record.clock.step == "1 hour")


@given(
    st.lists(st.integers(1, 2998 * 3600).filter(lambda second: second % 3600), min_size=1, max_size=300, unique=True)
)
def test_strays_anywhere_leave_the_grid_as_it_was(seconds):
    strays = pd.Series(20.0, HOURS.index[0] + pd.to_timedelta(seconds, "s"))
    assert as_record(pd.concat([HOURS, strays]), quiet=True) == as_record(HOURS)


def test_a_change_of_minute_keeps_every_reading():
    with pytest.warns(JtrawlWarning, match="moved 1,000 times"):
        record = as_record(pd.concat([HOURS[:2000], HOURS[2000:].shift(freq="-10min")]))
    assert record == as_record(HOURS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("series", "step"),
    [
        (with_extras(HOURS[2200:], "30min"), "30 minutes"),
        (HOURS.sample(frac=0.5, random_state=0), "1 hour"),
        (HOURS[HOURS.index.hour.isin([0, 6, 12])], "6 hours"),
        (draw(3000).loc[lambda x: x.index.day_of_week.isin([0, 2, 5])], "1 day"),
    ],
)
def test_a_finer_grid_with_gaps_loses_nothing(series, step):
    record = as_record(series)
    assert (record.clock.step, np.count_nonzero(~np.isnan(record.values))) == (step, len(series))


def test_each_station_keeps_its_own_readings():
    table = pd.concat({"plain": HOURS, "busy": with_extras(STORMS, "17min")}, axis=1, sort=True)
    (_, plain), (_, busy) = as_records(table)
    assert_array_equal(busy.values, plain.values)
    assert not plain.notes and "left out 300" in busy.notes[0]


def test_aggregating_says_what_it_leaves_out():
    with pytest.warns(JtrawlWarning, match="left out 300"):
        assert_array_equal(aggregate(with_extras(STORMS, "17min"), "sum"), aggregate(HOURS, "sum"))

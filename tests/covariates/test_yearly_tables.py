import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from jtrawl.covariates.design import aligned_covariates
from jtrawl.series.record import as_record

DAYS = pd.date_range("2000-03-01", "2004-11-30")
YEARS = np.arange(1998, 2007)
TABLE = pd.DataFrame({"warming": YEARS - 2000.0}, YEARS)


def aligned(table, year_start=None):
    record = as_record(pd.Series(np.arange(len(DAYS), dtype=float), DAYS)).with_year_start(year_start)
    return aligned_covariates(record, {"threshold": "warming"}, table)["warming"].to_numpy()


@pytest.mark.parametrize("year_start", [None, 10])
@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE[::-1]["warming"],
        TABLE.rename_axis("Year").reset_index(),
        TABLE.set_axis(pd.period_range("1998", "2006", freq="Y")),
        TABLE.set_axis(pd.date_range("1998", periods=9, freq="YS")),
        TABLE.set_axis(pd.date_range("1998", periods=9, freq="YE")),
    ],
    ids=["index", "series", "column", "periods", "starts", "ends"],
)
def test_a_row_holds_for_the_year_of_its_name(table, year_start):
    np.testing.assert_array_equal(aligned(table, year_start), DAYS.year - 2000 + (DAYS.month >= (year_start or 13)))


def test_the_start_of_a_water_year_stands_for_it():
    table = TABLE.set_axis(pd.date_range("1997-10-01", periods=9, freq="YS-OCT"))
    np.testing.assert_array_equal(aligned(table, 10), aligned(TABLE, 10))


def test_an_absent_year_is_missing_and_not_filled():
    np.testing.assert_array_equal(np.isnan(aligned(TABLE.drop(2002))), DAYS.year == 2002)


@pytest.mark.parametrize(
    ("table", "cause"),
    [(TABLE.set_axis(YEARS - 100), "1898 to 1906"), (pd.concat([TABLE, TABLE[3:4] + 1]), "conflicting rows for 2001")],
)
def test_errors_name_the_years(table, cause):
    with pytest.raises(jt.DataError, match=cause):
        aligned(table)

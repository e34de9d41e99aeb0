import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from jtrawl.covariates.alignment import rows_at
from jtrawl.covariates.design import aligned_covariates
from jtrawl.errors import DataError, JtrawlError
from jtrawl.series.ensembles import check_lag, record_from
from tests.awkward import draw

pytestmark = pytest.mark.filterwarnings("error")

WIDE = pd.DataFrame({k: draw(100, seed=k) for k in range(3)}).rename_axis(index="time", columns="member")
LONG = WIDE.unstack().rename("rain")


def ensemble(data, times=None):
    return record_from(data, times, "member")


@pytest.mark.parametrize(
    ("data", "times"),
    [
        (WIDE, None),
        (WIDE.reset_index(), None),
        (LONG, None),
        (LONG.swaplevel().to_frame(), None),
        (LONG.reset_index(), None),
        (LONG.to_xarray(), None),
        (LONG.to_xarray().expand_dims("height").T, None),
        (dict(WIDE.items()), None),
        ([column for _, column in WIDE.items()], None),
        (WIDE.to_numpy(), WIDE.index),
        (WIDE.T.to_numpy().tolist(), WIDE.index),
    ],
)
def test_every_form_gives_the_same_members(data, times):
    record = ensemble(data, times)
    assert record.members.names == (0, 1, 2)
    assert_array_equal(record.by_member(record.values), WIDE.T)
    assert record.series(record.values, "rain").to_dict() == LONG.to_dict()


def test_polars():
    table = pytest.importorskip("polars").DataFrame({name: c.to_numpy() for name, c in LONG.reset_index().items()})
    assert ensemble(table) == ensemble(LONG)


def test_members_with_other_periods_and_hours_share_one_axis():
    record = ensemble({"late": WIDE[0][40:].shift(freq="12h"), "early": WIDE[1][:70]})
    late, early = record.by_member(record.values)
    assert_array_equal(late, WIDE[0].where(np.arange(100) >= 40))
    assert_array_equal(early, WIDE[1].where(np.arange(100) < 70))
    assert record.labels()[0] == WIDE.index[0]


def test_a_model_calendar_keeps_its_seasons_end_to_end():
    days = xr.date_range("2000-01-01", periods=720, calendar="360_day")
    record = ensemble(xr.DataArray(np.random.default_rng(0).random((2, 720)), {"member": ["a", "b"], "time": days}))
    assert (np.diff(record.end_to_end()) > 0).all()
    assert_array_equal(record.by_member(record.end_to_end()) % 360, record.by_member(record.positions()) % 360)


def test_no_allowed_lag_reaches_the_next_member():
    record = ensemble(WIDE)
    apart = np.diff(np.flatnonzero(~np.isnan(record.values))).max()
    check_lag(record, 100)
    with pytest.raises(JtrawlError, match="too long"):
        check_lag(record, apart)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (WIDE[0], "needs several members"),
        (WIDE.to_numpy().T, "Transpose"),
        (LONG.rename_axis(["run", "time"]).reset_index(), "no column or index level"),
        (LONG.to_xarray().rename(member="run"), "needs that dimension"),
        (LONG.reset_index().assign(heat=1.0), "one column of values"),
        ([WIDE[0], WIDE[1][::2]], "one time grid"),
        ([WIDE[0], WIDE[1].to_numpy()], "one time grid"),
        ([WIDE[0], WIDE[1] * np.nan], "In member 1: Every value"),
        ([pd.Series([1, 2, 3], [0, 0.3, 2])], "irregular"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(DataError, match=message):
        ensemble(data)


@pytest.mark.parametrize(
    "form", [lambda s: s, lambda s: s.reset_index()[::-1], lambda s: s.to_xarray(), lambda s: {"heat": s.to_xarray()}]
)
def test_covariates_by_member_or_shared(form):
    record, formulas = ensemble(WIDE), {"sigma": "heat + member"}
    own = aligned_covariates(record, formulas, form(LONG.rename("heat")))
    assert_array_equal(record.by_member(own["heat"].to_numpy()), WIDE.T)
    at_two_times = rows_at(record, own, np.array([5.0, 100.0]))
    assert_allclose(at_two_times["heat"], [WIDE.iloc[5].mean(), np.nan])
    assert at_two_times["member"].isna().all()
    shared = aligned_covariates(record, formulas, form(WIDE[1].rename("heat")))
    assert_array_equal(record.by_member(shared["heat"].to_numpy()), [WIDE[1]] * 3)


def test_covariates_that_lack_a_member():
    with pytest.raises(DataError, match="no rows for member 2"):
        aligned_covariates(ensemble(WIDE), {"sigma": "heat"}, LONG.rename("heat").loc[:1])

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jtrawl as jt

NAN = np.nan


@pytest.mark.parametrize(
    ("threshold", "expected"),
    [(20, (0.7824561404, 0.9087719298, 0.7143404984)), (30, (0.9276315789, 0.9539473684, 0.9419396026))],
)
def test_extremal_indices_match_the_r_package_evd(english_rain, threshold, expected):
    options = ({"run": 3}, {"run": 1}, {"method": "intervals"})
    assert [jt.empirical_extremal_index(english_rain, threshold, **o) for o in options] == pytest.approx(
        expected, abs=1e-9
    )


def test_clusters_by_hand():
    values = [0, 0, 5, 0, 7, 0, 0, 0, 3, NAN, 0, 4, 0, 0]
    table = jt.clusters(pd.Series(values, pd.date_range("2000-01-01", periods=14)), 1, run=2)
    assert table[["size", "duration", "peak", "total_excess", "complete"]].to_numpy().tolist() == [
        [2, 3, 7, 10, True],
        [1, 1, 3, 2, False],
        [1, 1, 4, 3, False],
    ]
    assert table["peak_time"].iloc[0] == pd.Timestamp("2000-01-05")
    assert jt.clusters(values, 100).empty
    assert jt.clusters(-np.array(values), -1, run=2, tail="lower")["peak"].tolist() == [-7, -3, -4]


@given(
    st.lists(st.sampled_from([0.0, 0.0, 2.0, 3.0]), min_size=8).filter(lambda v: 2 <= np.count_nonzero(v) < len(v)),
    st.integers(1, 4),
)
def test_the_runs_index_is_clusters_over_exceedances(values, run):
    table = jt.clusters(values, 1, run=run)
    assert table["size"].sum() == np.count_nonzero(values)
    assert jt.empirical_extremal_index(values, 1, run=run) == pytest.approx(len(table) / table["size"].sum())


def test_gaps_bias_nothing(rain):
    scattered = rain.where(np.random.default_rng(0).random(len(rain)) > 0.15)
    as_zero = scattered.fillna(0)
    for statistic in (lambda s: jt.empirical_extremal_index(s, 6, run=1), lambda s: jt.empirical_chi(s, 6)[1]):
        assert abs(statistic(scattered) - statistic(rain)) < 0.02 < abs(statistic(as_zero) - statistic(rain)) / 2
    split = pd.concat([rain[:3000], rain[3000:].shift(3000, "D")])
    with_gap, without = (jt.empirical_extremal_index(s, 10, method="intervals") for s in (split, rain))
    assert with_gap == pytest.approx(without, abs=0.005)


def test_autocorrelation_agrees_with_pandas(rain):
    gappy = rain.where(rain.index.month != 2)
    expected = [(gappy - 10).clip(lower=0).autocorr(lag) for lag in (1, 2, 3)]
    np.testing.assert_allclose(jt.empirical_autocorrelation(gappy, 10, max_lag=3), expected, atol=0.01)


def test_a_lag_without_pairs_is_an_error():
    with pytest.raises(jt.DataError, match="no usable pair at lag 1"):
        jt.empirical_chi([0, NAN, 5, NAN, 0, NAN, 6], 1, max_lag=2)

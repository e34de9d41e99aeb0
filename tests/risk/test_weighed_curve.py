"""The levels of `autofit`, where its average and its model part ways."""

import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from jtrawl.fitting.results.weighing import Weighing

PERIODS = [10, 100, 1000]


@pytest.fixture(scope="module")
def short_tailed():
    """A century with ξ = −1/3, whose average leans toward the Gumbel law."""
    values = np.random.default_rng(0).beta(2, 3, 36_525)
    return jt.autofit(pd.Series(20 + 10 * values, pd.date_range("1900", periods=len(values))))


@pytest.mark.parametrize("method", ["adjusted", "wald"])
def test_the_limits_leave_room_on_both_sides_of_the_average(short_tailed, method):
    level, lower, upper = jt.return_level(short_tailed, PERIODS, level=0.8, method=method).to_numpy().T
    assert (np.minimum(upper - level, level - lower) > (upper - lower) / 30).all()
    assert lower[1] < 20 + 10 * 0.981 < upper[1]  # the truth, from the beta law
    np.testing.assert_allclose(jt.return_period(short_tailed, upper, level=0.8, method=method)["lower"], PERIODS, 1e-3)


def test_a_predictive_level_is_never_milder(short_tailed):
    plain, predictive = (jt.return_level(short_tailed, PERIODS, predictive=flag)["level"] for flag in (False, True))
    assert (predictive > plain - 1e-6).all()
    np.testing.assert_allclose(jt.return_period(short_tailed, predictive, predictive=True)["period"], PERIODS, 1e-4)


def test_a_law_for_rare_storms_does_not_drag_down_the_common_levels():
    laws = Weighing(*np.array([[0.5, 0.5], [600, -30_000], [150, 17_000], [0, 0]]), 365.25, 2.0)
    common, rare = laws.heights(np.log([1, 0.01]))
    assert common == (600 + 450) / 2
    assert rare == pytest.approx((600 - 30_000 + 17_150 * np.log(100)) / 2)

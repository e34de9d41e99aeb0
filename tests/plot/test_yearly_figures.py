import numpy as np
import pytest
from matplotlib.figure import Figure

import jtrawl as jt
from jtrawl.plot.yearly import empirical_rates
from tests.durations.test_fit_durations import showers
from tests.maxima.test_fit_maxima import full_fit


def test_years_known_only_to_be_lower_make_the_floods_above_them_rarer():
    heights = np.array([9.0, 2, 1, *[5] * 7])
    chances = -np.expm1(-empirical_rates(heights, np.arange(10) < 3))
    assert chances[:3] == pytest.approx([0.05, 0.1 + 0.9 / 4, 0.1 + 0.9 * 3 / 4])


def test_the_curve_of_yearly_peaks_is_that_of_the_scenario():
    fit = full_fit()
    ax = jt.plot.return_levels(fit, Figure().subplots(), year=2050)
    periods, levels = ax.lines[0].get_data()
    np.testing.assert_allclose(levels, jt.return_level(fit, periods, year=2050)["level"])
    assert [line.get_label() for line in ax.lines][-1] == "Historical"


def test_intensities_are_totals_per_hour_in_the_order_of_the_durations():
    fit = jt.fit_durations(showers(), ["3D", "1D"])
    hours, drawn = jt.plot.durations(fit, Figure().subplots(), periods=[10], intensity=True).lines[0].get_data()
    np.testing.assert_allclose(hours, [24, 72])
    np.testing.assert_allclose(drawn * hours, jt.return_level(fit, 10)["level"].iloc[::-1])
    assert len(jt.plot.return_levels(fit, Figure().subplots()).lines) == 4

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from tests.samples import network


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def line(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def test_figures_draw_on_the_axes_given(rain, rain_fit):
    ax = plt.subplots()[1]
    assert jt.plot.exceedances(rain_fit, ax) is ax
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), rain[rain > 10])
    assert jt.plot.qq(rain_fit).lines[1].get_ydata().max() == pytest.approx(rain.max())
    assert np.abs(np.diff(jt.plot.pp(rain_fit).lines[1].get_xydata())).max() < 0.06
    np.testing.assert_allclose(line(jt.plot.chi(rain_fit), "Data").get_ydata(), jt.empirical_chi(rain, 10, max_lag=12))
    assert line(jt.plot.extremal_index(rain_fit), "Data").get_ydata()[0] == jt.empirical_extremal_index(rain, 10)
    levels = jt.plot.return_levels(rain_fit, method="wald")
    assert line(levels, "Annual maxima").get_ydata().max() == rain[:"2016"].max()
    assert line(levels, "Model").get_ydata()[-1] == pytest.approx(
        jt.return_level(rain_fit, 200, method="wald")["level"].item()
    )


def test_the_drawn_slices_have_the_slice_areas():
    trawl = jt.ExponentialTrawl(1.0)
    areas = []
    for shape in jt.plot.trawl(trawl, times=[0, 1, 2]).collections:
        x, y = shape.get_paths()[0].vertices.T
        areas.append(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2)
    np.testing.assert_allclose(areas, np.asarray(trawl.slice_areas([0.0, 1.0, 2.0]))[np.triu_indices(3)], rtol=0.06)
    with pytest.raises(jt.JtrawlError, match="Only a trawl"):
        jt.plot.trawl(jt.Warren(0.5))


def test_the_panel_shows_what_the_fit_allows(rain, seasonal_fit):
    titles = [ax.get_title() for ax in jt.plot.diagnostics(seasonal_fit, method="wald").axes]
    assert titles[1:] == [
        "Return levels in 2015",
        "Quantiles",
        "Probabilities",
        "Extremal index",
        "Another exceedance h steps later",
        *["Through 2015"] * 2,
    ]
    undated = jt.plot.diagnostics(jt.fit(rain.to_numpy(), 10))
    assert not any("Return" in ax.get_title() for ax in undated.axes)


def test_threshold_figures(rain):
    np.testing.assert_array_equal(
        jt.plot.mean_residual_life(rain).lines[0].get_ydata(), jt.mean_residual_life(rain)["mean_excess"]
    )
    suggestion = jt.suggest_threshold(rain)
    assert jt.plot.threshold_evidence(suggestion).lines[-1].get_xdata()[0] == suggestion.threshold


def test_sweep_figures():
    table = jt.sweep(network(3).assign(flat=1.0), [0.9, 0.95])
    np.testing.assert_array_equal(jt.plot.stability(table, station="s1").lines[0].get_ydata(), table["xi"][2:4])
    assert jt.plot.stability(table).lines[0].get_ydata()[0] == table["xi"][::2].median()
    places = pd.DataFrame({"station": ["s2", "flat", "s1", "s0"], "lon": [2.0, 9, 1, 0], "lat": 50.0})
    dots = jt.plot.stations(table[::2], places).collections[0]
    np.testing.assert_array_equal(dots.get_offsets()[:, 0], [0, 1, 2])
    np.testing.assert_array_equal(dots.get_array(), table["xi"][:6:2])
    with pytest.raises(jt.JtrawlError, match="one row a station"):
        jt.plot.stations(table, places)
    with pytest.raises(jt.JtrawlError, match="lack 1 stations"):
        jt.plot.stations(table[::2], places[1:])


def test_an_option_in_place_of_the_axes_is_refused(seasonal_fit):
    for draw, option in ((jt.plot.seasonal, "xi"), (jt.plot.return_levels, [10, 100])):
        with pytest.raises(jt.JtrawlError, match="options by name"):
            draw(seasonal_fit, option)

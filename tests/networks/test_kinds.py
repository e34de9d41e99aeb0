"""Networks of other kinds than daily rain: temperatures, catchments, deserts and rivers that run dry."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import jtrawl as jt
from jtrawl.networks.bounds import Bounds
from jtrawl.networks.thresholds import choose_quantiles
from jtrawl.series.stations import as_records
from tests.networks.samples import DAYS, pooled, stormy

pytestmark = pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")


def normal(stations, memory=0.0):
    noise = np.random.default_rng(0).normal(size=stations.shape)
    return 0 * stations + signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)


def normal_level(period):
    return stats.norm.ppf((1 - 1 / period) ** (1 / 365.25))


def centre(**attributes):
    return pd.DataFrame({"lat": 51.0, "lon": 1.5, **attributes})


def test_celsius_fahrenheit_and_kelvin_agree_on_a_mountain_top():
    stations, places = stormy(10)
    heat, found = 15 - 0.02 * places["height"] + 3 * normal(stations), []
    for factor, zero in ((1, 0), (1.8, 32), (1, 273.15)):
        network = pooled(factor * heat + zero, places)
        with pytest.warns(jt.JtrawlWarning, match="height is outside the gauges' range"):
            top = network.at(centre(height=[1200]))
        found.append((jt.return_level(top, 100).to_numpy() - zero) / factor)
    np.testing.assert_allclose(found[1:], [found[0]] * 2, atol=0.01)
    assert found[0][0, 0] == pytest.approx(15 - 24 + 3 * normal_level(100), abs=1.5)


@pytest.mark.parametrize(("decades", "exponent"), [(3, 1.0), (0.9, 0.7)])
def test_floods_follow_a_power_of_the_area(decades, exponent):
    stations, places = stormy(12)
    places = places[["lat", "lon"]].assign(area=np.logspace(1, 1 + decades, 12))
    network = pooled(places["area"] ** exponent * np.exp(0.5 * normal(stations)), places)
    areas = np.array([20, 70, 1000])
    found = jt.return_level(network.at(centre(area=areas)), 100)["level"]
    np.testing.assert_allclose(found, areas**exponent * np.exp(0.5 * normal_level(100)), rtol=0.2)


def test_projected_coordinates_and_the_date_line_change_nothing(network):
    stations, places = stormy()
    grid = pd.DataFrame(
        {"Easting": 70e3 * places["lon"], "Northing": 111e3 * places["lat"], "height": places["height"]}
    )
    projected = pooled(stations, grid)
    crossing = pooled(stations, places.assign(lon=(places["lon"] + 358.5) % 360 - 180))
    for other in (projected, crossing):
        np.testing.assert_allclose(jt.return_level(other, 100), jt.return_level(network, 100), rtol=0.01)
    assert np.ptp(jt.plot.level_map(crossing).get_xlim()) < 4
    assert jt.plot.level_map(projected).get_xlabel() == "x"
    with pytest.warns(jt.JtrawlWarning, match="nearest gauge"):
        projected.at(grid[:1].assign(Easting=1e6))
    with pytest.raises(jt.DataError, match="by y and x"):
        projected.at(places)


def test_a_grid_is_drawn_across_the_date_line():
    xr = pytest.importorskip("xarray")
    levels = xr.Dataset(
        {"level_100": (("lat", "lon"), [[3, 4, 1, 2]] * 2)}, {"lat": [0, 1], "lon": [-179, -177, 177, 179]}
    )
    ax = jt.plot.level_map(levels)
    assert (ax.get_xlim(), ax.collections[0].get_array()[0].tolist()) == ((176, 184), [1, 2, 3, 4])


def test_storms_over_drizzle_are_neither_dropped_nor_blown_up():
    stations, places = stormy(6)
    rng, storms_a_year = np.random.default_rng(0), np.array([2, 3, 3, 4, 60, 60])
    stormy_days = rng.random(stations.shape) < storms_a_year / 365.25
    rain = 0 * stations + np.where(stormy_days, rng.exponential(8, stations.shape), rng.lognormal(-6, 1.5, (DAYS, 6)))
    network = pooled(rain, places, attributes=[])
    np.testing.assert_allclose(jt.return_level(network, 100)["level"], 8 * np.log(100 * storms_a_year), rtol=0.4)
    assert not network.warnings
    assert jt.return_level(network, 1.01).min(axis=None) >= 0


@pytest.mark.parametrize("losses", [[0, 0, 0, 0.25, 0.6, 50], [0.6] * 6])
def test_rivers_that_run_dry_reach_zero_and_never_pass_it(losses, tmp_path):
    stations, places = stormy(6)
    flows = (np.exp(0.5 * normal(stations, 0.8)) - losses).clip(0)
    with pytest.warns(jt.JtrawlWarning, match="reached zero"):
        pooled(flows, places, tail="lower").save(tmp_path / "dry")
    network, lows = jt.load_network(tmp_path / "dry"), flows[:"2007"].resample("YS").min()
    found = jt.return_level(network, [2, 100])["level"].unstack()
    np.testing.assert_allclose(found[2], lows.median(), atol=0.05)
    assert ((found[100] == 0) == (np.array(losses) > 0)).all()
    for each in (network, network.at(centre(height=[400]))):
        assert jt.return_level(each, [2, 1e4], predictive=True).min(axis=None) >= 0


@pytest.mark.parametrize(("bends", "least", "most"), [(False, 0.97, 0.98), (True, 0.985, 0.997)])
def test_the_threshold_rises_only_where_the_shape_moves_with_it(bends, least, most):
    values = np.random.default_rng(0).exponential(size=(7305, 20))
    values += 3 * bends * np.maximum(values - 4.6, 0)  # the top 1% is of a broader kind
    stations = pd.DataFrame(values, pd.date_range("2000-01-01", periods=7305))
    records = [record for _, record in as_records(stations, station=None, time=None, value=None)]
    assert least < choose_quantiles(records, 1, [365.25] * 20, Bounds()).common < most

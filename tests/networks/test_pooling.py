import dataclasses
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jtrawl as jt
from tests.networks.samples import XI, pooled, stormy, true_level

pytestmark = pytest.mark.filterwarnings("ignore::jtrawl.JtrawlWarning")


def error(levels, places):
    return np.sqrt(np.mean(np.log(np.asarray(levels) / true_level(places["height"], 100)) ** 2))


@pytest.mark.portable
def test_pooling_beats_each_station_alone(network):
    stations, places = stormy()
    found, alone = jt.return_level(network, 100), jt.sweep(stations, [0.95], return_periods=100)
    assert (found.index.names, list(found)) == (["station", "period"], ["level", "lower", "upper"])
    assert error(found["level"], places) < 0.6 * error(alone["level_100"], places)
    truth = true_level(places["height"], 100)
    assert ((found["lower"] < truth) & (truth < found["upper"])).mean() > 0.9
    assert not network.stations["disagrees"].any()


def test_shared_storms_are_not_independent_evidence():
    stations, places = stormy(shared=0)
    copies = pd.DataFrame(dict.fromkeys(stations, stations["s0"]))
    apart, together = (pooled(each, places).stations for each in (stations, copies))
    assert together["xi_se"].median() > 0.9 * together["xi_alone_se"].median()
    assert apart["xi_se"].median() < 0.5 * apart["xi_alone_se"].median()


def test_a_station_that_differs_is_flagged_and_kept_apart(network):
    stations, places = stormy()
    stations["s3"] *= 3
    stations["s7"] = stats.genpareto.ppf(stations["s7"].rank() / (len(stations) + 1), 0.7, scale=0.7)
    table = pooled(stations, places).stations
    assert list(table.index[table["disagrees"]]) == ["s3", "s7"]
    assert table.loc["s3", "disagrees_in"] == "location"
    assert table.loc["s7", "xi"] > 0.4
    assert table.loc["s3", "location"] == pytest.approx(3 * network.stations.loc["s3", "location"], rel=0.05)
    assert table["xi"].drop("s7").sub(XI).abs().max() < 0.08


def test_one_wild_value_moves_no_level(network):
    stations, places = stormy()
    stations.loc["2003-02-01", "s1"] = 1234.5
    with pytest.warns(jt.JtrawlWarning, match="left out at s1.*1234.5 at 2003-02-01"):
        spoilt = pooled(stations, places)
    np.testing.assert_allclose(jt.return_level(spoilt, 100), jt.return_level(network, 100), rtol=0.01)


def test_annual_maxima_correct_a_clustering_that_is_misjudged(monkeypatch):
    stations, places = stormy(shared=0)
    monkeypatch.setattr("jtrawl.networks.gauges.compiled", SimpleNamespace(fetch=lambda *call: 0 * call[3] - 0.5))
    assert pooled(stations, places).stations["extremal_index"].between(0.8, 1).all()  # not exp(−0.5), and truly 1


def test_places_with_no_gauge_follow_their_attributes(network):
    places = pd.DataFrame({"lat": 51.0, "lon": 1.5, "height": [100, 700, np.nan]}, ["low", "high", "unknown"])
    found = jt.return_level(network.at(places), 100).droplevel("period")
    np.testing.assert_allclose(found["level"][:2], true_level([100, 700], 100), rtol=0.15)
    assert (found["upper"] / found["lower"]).idxmax() == "unknown"
    with pytest.warns(jt.JtrawlWarning, match="nearest gauge"):
        network.at(places.rename(columns={"lat": "lon", "lon": "lat"}))
    with pytest.raises(jt.DataError, match="no column 'height'"):
        network.at(places[["lat", "lon"]])


def test_short_empty_and_seasonal_records_all_get_levels():
    stations, places = stormy()
    stations.loc["2002":, "s0"] = stations.loc["2000-05":, "s1"] = stations["s2"] = np.nan
    stations.loc[stations.index.month > 6, "s3"] = np.nan
    with pytest.warns(jt.JtrawlWarning) as caught:
        network = pooled(stations, places)
    assert [str(w.message)[:17] for w in caught] == ["Too little data t", "Some stations (s3"]
    table = network.stations[:5]
    assert table["status"].tolist() == ["pooled", "ungauged", "ungauged", "pooled", "pooled"]
    np.testing.assert_allclose(table["per_year"], [365.25, 365.25, 365.25, 181.25, 365.25], rtol=0.01)
    whole = jt.return_level(network, 100, per_year=365.25)["level"]
    np.testing.assert_allclose(whole[:5], true_level(places["height"][:5], 100), rtol=0.25)
    assert jt.return_level(network, 100)["level"]["s3"].item() < whole["s3"].item()


def test_units_order_and_tail_change_nothing(network):
    stations, places = stormy()
    mirrored = pooled(-10 * stations.iloc[:, ::-1], places.assign(height=places["height"] / 1000), tail="lower")
    expected, found = (jt.return_level(each, [2, 100]).sort_index() for each in (network, mirrored))
    np.testing.assert_allclose(found[["level", "upper", "lower"]], -10 * expected, rtol=3e-3)


def test_kinds_of_level(network):
    plain, predictive = (jt.return_level(network, [2, 1000], predictive=each) for each in (False, True))
    ratio = (predictive["level"] / plain["level"]).unstack()
    assert ratio[2].between(0.99, 1.01).all()
    assert ratio[1000].between(1.005, 1.2).all()
    np.testing.assert_allclose(jt.return_level(network, 1 / np.log(2), recurrence=True), plain.xs(2, level="period"))
    with pytest.raises(jt.JtrawlError, match="does not change in time"):
        jt.return_level(network, 10, year=2000)


def test_clusters_lower_the_tails_level_as_in_a_single_fit(rain):
    places = pd.DataFrame({"lat": [50, 51], "lon": 0})
    network = dataclasses.replace(pooled(pd.DataFrame({0: rain, 1: rain}), places, quantile=0.95), yearly=None)
    fit, own = jt.fit(rain, quantile=0.95), network.stations.loc[0]
    pooled_margin = stats.genpareto(own["xi"], own["location"], own["sigma"])
    single_margin = stats.genpareto(fit.params["xi"], fit.threshold, fit.params["sigma"])
    days = 365.25 * network.region.probability * pooled_margin.sf(jt.return_level(network, [2, 50]).loc[0, "level"])
    single = jt.return_level(fit, [2, 50], method="wald")["level"]
    np.testing.assert_allclose(
        days, 365.25 * fit.marginal["exceedance_probability"] * single_margin.sf(single), rtol=0.01
    )
    assert days[0] > 1.1 * np.log(2)  # the days a year beyond the 2-year level, if each came alone


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s, p: (s, p[1:]), "lack 1 station, such as 's0'"),
        (lambda s, p: (s, p.drop(columns="lat")), "need one column lat"),
        (lambda s, p: (s, p.assign(lat=p["lat"] * 1000)), "in degrees"),
        (lambda s, p: (s, pd.concat([p, p[:1]])), "several rows"),
        (lambda s, p: (s[["s0"]], p), "needs 2 stations"),
        (lambda s, p: (s.reset_index(drop=True), p), "per_year"),
        (lambda s, p: ({"s0": s["s0"], "s1": s["s1"][::7]}, p), "different time steps"),
        (lambda s, p: (np.zeros((3, 2001)), p), "limit for pooling is 2,000"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(jt.JtrawlError, match=cause):
        pooled(*change(*stormy(4)))


def test_the_defaults_on_a_real_seasonal_network(shared_data):
    stations = jt.read_stations(shared_data / "colorado_rain.csv.gz")
    network = jt.fit_network(stations, pd.read_csv(shared_data / "colorado_stations.csv"))
    levels, maxima = jt.return_level(network, [2, 10])["level"].unstack(), stations.resample("YS").max()
    for period in (2, 10):
        assert maxima.gt(levels[period]).sum().sum() / maxima.count().sum() * period == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("predictive", [False, True])
def test_periods_and_risks_are_transforms_of_the_levels(network, predictive):
    place = network.at(pd.DataFrame({"lat": [51.0], "lon": 1.5, "height": 400}))
    levels = jt.return_level(place, 50, predictive=predictive).iloc[0]
    periods = jt.return_period(place, levels, predictive=predictive).to_numpy()
    np.testing.assert_allclose(periods[[0, 1, 2], [0, 2, 1]], 50, rtol=1e-6)
    risks = jt.design_life_risk(place, levels, 30).to_numpy()
    np.testing.assert_allclose(risks[[1, 2], [1, 2]], 1 - 0.98**30, rtol=1e-6)


def test_yearly_maxima_pull_back_a_tail_that_a_low_threshold_spoils():
    stations, places = stormy(shared=0)
    ordinary = stations.quantile(0.97)
    squeezed = stations.where(stations > ordinary, ordinary + (stations - ordinary) / 5)
    network = pooled(squeezed, places, quantile=0.9)
    both, tail = (jt.return_level(each, 100) for each in (network, dataclasses.replace(network, yearly=None)))
    assert error(both["level"], places) < 0.5 * error(tail["level"], places)


def test_the_years_begin_when_asked(network):
    summers = pooled(*stormy(), year_start=7)
    assert summers.yearly.xi != network.yearly.xi
    np.testing.assert_allclose(jt.return_level(summers, 10)["level"], jt.return_level(network, 10)["level"], rtol=0.1)

"""The commands and configs that give levels at many places."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from tests.networks.samples import PLAIN, pooled, stormy
from tests.samples import network

FILES = '[data]\npath = "net.csv"\n[coordinates]\npath = "places.csv"'


@pytest.fixture
def files(jtrawl):
    stations, places = stormy(5)
    stations.to_csv("net.csv", index_label="date")
    places.to_csv("places.csv", index_label="station")
    return stations, places


def test_the_network_command(jtrawl, files, monkeypatch):
    monkeypatch.setattr(jt, "fit_network", functools.partial(jt.fit_network, **PLAIN))
    outputs = ["--out", "out.csv", "--report", "out.html", "--save", "out.npz", "--at", "places.csv"]
    outcome = jtrawl("network", "net.csv", "--coordinates", "places.csv", "--return-periods", "10,100", *outputs)
    assert (outcome.code, "Network of 5 gauges" in outcome.err) == (0, True)
    expected = jt.return_level(jt.load_network("out.npz").at(files[1]), 100)["upper"]
    np.testing.assert_allclose(pd.read_csv("out.csv")["level_100_upper"], expected)
    assert Path("out.html").read_text(encoding="utf-8").count("<img") == 4
    assert jtrawl("network", "net.csv", "--coordinates", "places.csv", "--save", "places.csv").code == 1


def test_configs_take_the_librarys_options(jtrawl, files):
    plain = 'model = "transformed"\nlags = [1, 2, 3, 4]\nresolution = "none"'
    Path("a.toml").write_text(f'study = "network"\nreturn_periods = [100]\n{plain}\n{FILES}')
    Path("b.toml").write_text(f'study = "sweep"\nquantiles = [0.9]\nreturn_periods = [100]\nfixed.xi = 0\n{FILES}')
    assert [jtrawl("run", name, "--out", "out").code for name in ("a.toml", "b.toml")] == [0, 0]
    np.testing.assert_allclose(pd.read_csv("out/levels.csv")["level_100"], pooled(*files).table(100)["level_100"])
    expected = jt.sweep(files[0], [0.9], return_periods=100, fixed={"xi": 0})
    np.testing.assert_allclose(pd.read_csv("out/sweep.csv")["level_100"], expected["level_100"])


def test_a_grid_in_gives_a_cf_grid_out(jtrawl):
    xr = pytest.importorskip("xarray")
    stations = network(6).assign(s4=np.nan)
    rain = ("time", "y", "x"), stations.to_numpy().reshape(-1, 2, 3), {"units": "mm", "grid_mapping": "crs"}
    others = {
        "crs": ((), 0, {"grid_mapping_name": "transverse_mercator"}),
        "y_bounds": (("y", "side"), [[0, 2], [2, 4]]),
    }
    axes = {"time": stations.index, "y": ("y", [1.0, 3.0], {"units": "km", "bounds": "y_bounds"}), "x": [1.0, 2.0, 3.0]}
    xr.Dataset({"rain": rain} | others, axes).to_netcdf("in.nc")
    assert jtrawl("sweep", "in.nc", "--quantiles", "0.9", "--return-periods", "2.5", "--out", "out.nc").code == 0
    result = xr.load_dataset("out.nc")
    level = result["level_2_5"]
    assert (level.dims, level.attrs["units"], level.attrs["grid_mapping"]) == (("quantile", "y", "x"), "mm", "crs")
    assert set(level.attrs["ancillary_variables"].split()) | set(others) < set(result.variables)
    assert (result.attrs["Conventions"][:3], result["y"].attrs["units"]) == ("CF-", "km")
    np.testing.assert_allclose(level.values.ravel(), jt.sweep(stations, [0.9], return_periods=2.5)["level_2.5"])
    assert sorted(path.name for path in Path().glob("out*")) == ["out.nc"]

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from jtrawl.networks import storage

PLACE = pd.DataFrame({"lat": [51.0], "lon": [1.5], "height": [300.0]})


def test_a_saved_network_gives_the_same_results(network, tmp_path):
    network.save(tmp_path / "network")
    loaded = jt.load_network(tmp_path / "network")
    pd.testing.assert_frame_equal(loaded.table([10, 100]), network.table([10, 100]))
    pd.testing.assert_frame_equal(jt.return_level(loaded.at(PLACE), 50), jt.return_level(network.at(PLACE), 50))
    assert repr(loaded) == repr(network)


def test_version_1_opens():
    fixtures = Path(__file__).parents[1] / "fixtures"
    network = jt.load_network(fixtures / "network-v1.npz")
    expected = pd.read_csv(fixtures / "network-v1-levels.csv", index_col=[0, 1])
    np.testing.assert_allclose(jt.return_level(network, [10, 100]), expected, rtol=1e-6)


def test_damaged_foreign_and_newer_files_are_refused(network, tmp_path, monkeypatch):
    path = tmp_path / "network.npz"
    network.save(path)
    content = path.read_bytes()
    for damaged in (content[:-100], content[:3000] + bytes(20) + content[3020:], b"{}", b""):
        path.write_bytes(damaged)
        with pytest.raises(jt.DataError, match="not a saved network, or it is damaged"):
            jt.load_network(path)
    with monkeypatch.context() as newer:
        newer.setattr(storage, "VERSION", 99)
        network.save(path)
    with pytest.raises(jt.DataError, match="Upgrade"):
        jt.load_network(path)

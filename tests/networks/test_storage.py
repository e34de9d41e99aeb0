import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import jtrawl as jt

FIXTURES = Path(__file__).parents[1] / "fixtures"
PLACE = pd.DataFrame({"lat": [51.0], "lon": [1.5], "height": [300.0]})


def test_a_saved_network_gives_the_same_results(network, tmp_path):
    network.save(tmp_path / "network")
    loaded = jt.load_network(tmp_path / "network")
    pd.testing.assert_frame_equal(loaded.table([10, 100]), network.table([10, 100]))
    pd.testing.assert_frame_equal(jt.return_level(loaded.at(PLACE), 50), jt.return_level(network.at(PLACE), 50))
    assert repr(loaded) == repr(network)


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_opens_with_its_levels_and_can_be_saved_again(version, tmp_path):
    jt.load_network(FIXTURES / f"network-v{version}.npz").save(tmp_path / "again")
    expected = pd.read_csv(FIXTURES / f"network-v{version}-levels.csv", index_col=[0, 1])
    for path in (FIXTURES / f"network-v{version}.npz", tmp_path / "again"):
        network = jt.load_network(path)
        np.testing.assert_allclose(jt.return_level(network, [10, 100]), expected, rtol=1e-6)
    periods = jt.return_period(network, expected.iloc[1]).to_numpy()[:3]
    np.testing.assert_allclose(periods[[0, 1, 2], [0, 2, 1]], 100, rtol=1e-5)


@given(st.floats(0, 1), st.binary(min_size=1, max_size=20))
@example(0.999, bytes([255] * 20))
def test_damage_anywhere_is_named_or_harmless(tmp_path_factory, share, noise):
    """Bytes such as a member's date mean nothing, so a file that opens must give the right levels."""
    content, path = (FIXTURES / "network-v2.npz").read_bytes(), tmp_path_factory.getbasetemp() / "damaged.npz"
    start = int(share * len(content))
    path.write_bytes(content[:start] + noise + content[start + len(noise) :])
    try:
        found = jt.return_level(jt.load_network(path), [10, 100])
    except jt.DataError as error:
        found = str(error)
    if isinstance(found, str):
        assert "damaged" in found or "once decompressed" in found
    else:
        np.testing.assert_allclose(found, pd.read_csv(FIXTURES / "network-v2-levels.csv", index_col=[0, 1]), rtol=1e-6)


def edited(path, arrays=(), **changes):
    members = dict(np.load(FIXTURES / "network-v2.npz")) | dict(arrays)
    document = json.dumps(json.loads(members["document"].tobytes()) | changes).encode()
    np.savez(path, **members | {"document": np.frombuffer(document, np.uint8)})
    return path


@pytest.mark.parametrize(
    "changes",
    [
        {"tail": "sideways"},
        {"version": "two"},
        {"probability": None},
        {"records": {"index": [], "columns": []}},
        {"dry": [[99, [0.0]]]},
        {"arrays": {"gauge": np.arange(2)}},
        {"arrays": {"yearly.mean.values": np.full(5, np.nan)}},
        {"format": "jtrawl-fit"},
    ],
)
def test_parts_that_do_not_belong_together_are_refused(tmp_path, changes):
    with pytest.raises(jt.DataError, match="not a saved network, or it is damaged"):
        jt.load_network(edited(tmp_path / "network.npz", **changes))


def test_damaged_foreign_and_newer_files_are_refused(tmp_path):
    path = tmp_path / "network.npz"
    for damaged in ((FIXTURES / "network-v2.npz").read_bytes()[:-100], b"{}", b""):
        path.write_bytes(damaged)
        with pytest.raises(jt.DataError, match="not a saved network, or it is damaged"):
            jt.load_network(path)
    with pytest.raises(jt.DataError, match="Upgrade"):
        jt.load_network(edited(path, version=99))

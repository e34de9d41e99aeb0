import json
import shutil
import signal
import subprocess
import sys
import time
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from jtrawl.numerics import compiled
from jtrawl.sweeps import run
from tests.samples import network

FIXTURES = Path(__file__).parents[1] / "fixtures"
QUANTILES = np.linspace(0.85, 0.95, 16).round(3).tolist()
# A test run in the background would otherwise pass on its deafness to SIGINT.
COMMAND = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); import jtrawl.__main__"


@pytest.fixture
def counted(monkeypatch):
    """The stations that are really fitted."""
    seen, fit_stations = [], run.fit_stations
    monkeypatch.setattr(run, "fit_stations", lambda plan, unit: seen.extend(unit) or fit_stations(plan, unit))
    return seen


def test_a_torn_checkpoint_resumes_to_the_same_table(tmp_path, counted):
    stations, path = network(4).assign(flat=1.0), tmp_path / "run.checkpoint"
    expected = jt.sweep(stations, QUANTILES, checkpoint=path)
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:-2]) + lines[-2][:500])
    for refitted in (2, 0):
        counted.clear()
        pd.testing.assert_frame_equal(jt.sweep(stations, QUANTILES, checkpoint=path), expected, check_exact=True)
        assert len(counted) == refitted


def test_other_data_settings_and_files_are_refused_and_kept(tmp_path):
    stations, path = network(2), tmp_path / "run.checkpoint"
    jt.sweep(stations, [0.9], checkpoint=path)
    changed, before = stations.copy(), path.read_bytes()
    changed.iloc[5, 1] += 0.01
    for data, options, cause in (
        (changed, {}, "other data"),
        (stations[["s1", "s0"]], {}, "other data"),
        (stations, {"max_lag": 3}, r"other settings \(max_lag\)"),
        (stations, {"quantiles": [0.91]}, "other settings"),
        (stations, {"prior": {"xi": (0, 0.1)}}, r"other settings \(prior\)"),
        (stations, {"return_periods": [10]}, r"other settings \(return_periods\)"),
        (stations, {"auto": True}, "other settings.*auto"),
    ):
        with pytest.raises(jt.JtrawlError, match=cause):
            jt.sweep(data, **{"quantiles": [0.9]} | options, checkpoint=path)
    assert path.read_bytes() == before
    path.write_text("my,own\nresults,here\n")
    with pytest.raises(jt.JtrawlError, match="not a checkpoint"):
        jt.sweep(stations, [0.9], checkpoint=path)
    assert path.read_text() == "my,own\nresults,here\n"


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_version_resumes_and_is_then_the_newest(tmp_path, counted, version):
    stations, path = jt.read_stations(FIXTURES / "stations.csv"), tmp_path / "run"
    shutil.copy(FIXTURES / f"sweep-v{version}.checkpoint", path)
    options = {"return_periods": [10], "per_year": 100} if version > 1 else {}
    resumed = jt.sweep(stations, [0.8, 0.9], checkpoint=path, **options)
    assert len(counted) == 1
    assert json.loads(path.read_text().partition("\n")[0])["version"] == 3
    pd.testing.assert_frame_equal(jt.sweep(stations, [0.8, 0.9], checkpoint=path, **options), resumed)
    assert len(counted) == 1
    fresh = jt.sweep(stations, [0.8, 0.9], **options)
    estimates = [name for name in fresh if not name.endswith(("reason", "_lower", "_upper"))]
    pd.testing.assert_frame_equal(resumed[estimates], fresh[estimates], rtol=1e-5)
    if version == 2:  # the limits are the stored ones
        assert resumed.loc[0, "level_10_lower"] == pytest.approx(19.612125)


def test_a_version_1_row_from_another_station_is_fitted_again(tmp_path, counted):
    header, _, line = (FIXTURES / "sweep-v1.checkpoint").read_bytes().splitlines()
    text = line.partition(b" ")[2].replace(b"[0, ", b"[1, ", 1)
    (tmp_path / "run").write_bytes(b"%s\n%08x %s" % (header, zlib.crc32(text), text))
    jt.sweep(jt.read_stations(FIXTURES / "stations.csv"), [0.8, 0.9], checkpoint=tmp_path / "run")
    assert len(counted) == 2


def test_a_checkpoint_in_use_is_refused(tmp_path, monkeypatch):
    path, fit_stations, refusals = tmp_path / "run", run.fit_stations, []

    def while_another_starts(plan, unit):
        with pytest.raises(jt.JtrawlError, match="Another sweep is using") as refusal:
            jt.sweep(network(3), [0.9], checkpoint=path)
        refusals.append(refusal)
        return fit_stations(plan, unit)

    monkeypatch.setattr(run, "fit_stations", while_another_starts)
    assert len(jt.sweep(network(2), [0.9], checkpoint=path)) == 2
    assert (len(refusals), list(tmp_path.iterdir())) == (1, [path])


def test_rows_of_another_run_are_passed_over(tmp_path, counted):
    """As when two sweeps share a checkpoint on a file system that has no locks."""
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    expected = jt.sweep(network(2), [0.9], checkpoint=ours)
    jt.sweep(2 * network(2), [0.9], checkpoint=theirs)
    ours.write_bytes(b"\n".join([*ours.read_bytes().splitlines()[:-1], *theirs.read_bytes().splitlines()[1:]]))
    counted.clear()
    pd.testing.assert_frame_equal(jt.sweep(network(2), [0.9], checkpoint=ours), expected)
    assert len(counted) == 1


@pytest.mark.parametrize("options", [{}, {"estimator": "two-stage"}, {"auto": True}])
def test_a_failure_of_ours_is_no_status(tmp_path, monkeypatch, counted, options):
    def fail(*_, **__):
        raise jt.JtrawlError("There is not enough memory.")

    monkeypatch.setattr(compiled, "fetch", fail)
    with pytest.raises(jt.JtrawlError, match="memory"):
        jt.sweep(network(2), [0.9], checkpoint=tmp_path / "run", **options)
    assert len((tmp_path / "run").read_text().splitlines()) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs Unix signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_the_command_resumes_after_a_signal(tmp_path, ending):
    stations = network(80, 1500).rename_axis("date")
    stations.to_csv(tmp_path / "in.csv")
    expected = jt.sweep(stations, QUANTILES, progress=False)
    (tmp_path / "out.csv").write_text("earlier")
    command = [
        sys.executable,
        "-c",
        COMMAND,
        "sweep",
        "in.csv",
        "--quantiles",
        ",".join(map(str, QUANTILES)),
        "--out",
        "out.csv",
    ]
    checkpoint = tmp_path / "out.csv.checkpoint"
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (checkpoint.exists() and checkpoint.stat().st_size > 20_000):
            time.sleep(0.005)
        process.send_signal(getattr(signal, ending))
        told = process.communicate()[1]
    assert process.returncode == {"SIGINT": 130, "SIGKILL": -9}[ending]
    assert "Traceback" not in told
    assert (tmp_path / "out.csv").read_text() == "earlier"
    assert "Resuming" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "out.csv").drop(columns="reason"), expected.drop(columns="reason"), rtol=1e-10
    )
    assert not checkpoint.exists()


def test_a_run_that_finished_nothing_blocks_no_other(tmp_path):
    with pytest.raises(jt.JtrawlError):
        jt.sweep(network(1), [0.9], checkpoint=tmp_path / "run", client=3)
    assert len(jt.sweep(network(1), [0.95], checkpoint=tmp_path / "run")) == 1

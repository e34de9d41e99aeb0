import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import jtrawl as jt
from jtrawl.numerics.progress import Progress
from tests.samples import network

distributed = pytest.importorskip("distributed")
QUANTILES = np.linspace(0.85, 0.95, 16).round(3).tolist()


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as live,
    ):
        yield live


def test_a_worker_killed_mid_run_changes_nothing(client, monkeypatch):
    stations = network(40, 2000).assign(flat=0.0)
    expected = jt.sweep(stations, QUANTILES, progress=False)
    victims, advance, done = [min(client.run(os.getpid).values())], Progress.advance, []

    def kill_one(self, fits):
        done.append(fits)
        if len(done) == 3:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))
        advance(self, fits)

    monkeypatch.setattr(Progress, "advance", kill_one)
    pd.testing.assert_frame_equal(jt.sweep(stations, QUANTILES, client=client, progress=False), expected, rtol=1e-10)
    assert not victims


def test_the_command_takes_a_scheduler_s_address(client, tmp_path):
    network(3).rename_axis("date").to_csv(tmp_path / "in.csv")
    command = ["sweep", "in.csv", "--quantiles", "0.9", "--out", "out.parquet", "--scheduler", client.scheduler.address]
    with distributed.get_task_stream(client) as stream:
        subprocess.run([sys.executable, "-m", "jtrawl", *command], cwd=tmp_path, check=True)
    assert any("fit_stations" in str(pairing["key"]) for pairing in stream.data)
    np.testing.assert_allclose(pd.read_parquet(tmp_path / "out.parquet")["xi"], jt.sweep(network(3), [0.9])["xi"])


@pytest.mark.parametrize("by", ["compute", "client", "address"])
def test_a_chunked_array_computes_on_the_workers(client, by, monkeypatch):
    array = network(4).rename_axis(index="time", columns="site").stack().to_xarray()
    given = {"compute": None, "client": client, "address": client.scheduler.address}[by]
    with monkeypatch.context() as here:
        here.setattr("jtrawl.sweeps.gridded.run", None)
        result = jt.sweep(array.chunk({"site": 2}), [0.9], client=given)
        result = result.compute(scheduler="synchronous" if by == "address" else client)
    np.testing.assert_allclose(result["xi"].squeeze(), jt.sweep(network(4), [0.9])["xi"])


def test_a_trawl_that_workers_cannot_import(client):
    class NotebookTrawl(jt.Trawl):
        kind = "notebook"
        rate: float = jt.parameter(jt.Above(0))

        def log_autocorrelation(self, lag):
            return -self.rate * lag * NotebookTrawl.one()

        @staticmethod
        def one():
            return 1.0

    table = jt.sweep(network(2), [0.9], latent="notebook", client=client)
    np.testing.assert_allclose(table["rate"], jt.sweep(network(2), [0.9])["rho"], rtol=1e-4)

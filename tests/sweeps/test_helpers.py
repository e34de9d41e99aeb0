import pandas as pd

import jtrawl as jt
from jtrawl.numerics import processes
from jtrawl.sweeps import run
from tests.samples import network


def test_a_long_sweep_gets_a_helper_and_the_same_table(monkeypatch):
    stations, answered, ask = network(60, 1500).assign(flat=0.0), [], processes._ask

    class Prompt(processes.Shared):
        def start(self, helpers):
            super().start(helpers)
            self._idle.put(self._idle.get(timeout=120))

    monkeypatch.setattr(run, "stations_per_unit", lambda plan: 1)
    expected = jt.sweep(stations, 0.9, threads=1)
    monkeypatch.setattr(run, "Shared", Prompt)
    monkeypatch.setattr(run, "spare_cores", lambda: 1)
    monkeypatch.setattr(run, "_SECONDS_WORTH_HELPERS", -1)
    monkeypatch.setattr("jtrawl.numerics.parallel.cores", lambda: 2)
    monkeypatch.setattr(processes, "_ask", lambda *question: answered.append(ask(*question)) or answered[-1])
    pd.testing.assert_frame_equal(jt.sweep(stations, 0.9), expected, rtol=1e-10)
    assert len(answered) > 1

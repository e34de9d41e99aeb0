import operator
import os

import pytest

from jtrawl.numerics import processes


def test_a_helper_takes_calls_and_one_that_fails_or_dies_loses_nothing():
    with processes.Shared(operator.call) as shared:
        assert shared(os.getpid) == os.getpid()
        shared.start(2)
        helpers = [shared._idle.get(timeout=120) for _ in range(2)]
        for helper in helpers:
            shared._idle.put(helper)
        assert [shared(os.getpid), shared(os.getpid)] == [helper.pid for helper in helpers]
        with pytest.raises(TypeError, match="argument"):
            shared(abs)
        helpers[1].kill()
        assert shared(os.getpid) == os.getpid()
    assert all(helper.poll() is not None for helper in helpers)


def test_no_helper_is_started_that_would_have_to_compile_again(monkeypatch):
    monkeypatch.setattr(processes, "cores", lambda: 3)
    assert processes.spare_cores() == 2
    monkeypatch.setenv("JTRAWL_CACHE_DIR", "off")
    assert processes.spare_cores() == 0

import subprocess
import sys
import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jtrawl.errors import JtrawlError
from jtrawl.numerics import compiled


@pytest.mark.portable
def test_it_runs_in_float64_with_jit_disabled():
    def third(x):
        return jax.lax.fori_loop(0, x.argmax(), lambda _, y: y / 3, x.max())

    with jax.disable_jit():
        assert compiled.fetch(third, (), np.array([0.0, 1.0])) == pytest.approx(1 / 3, rel=1e-15)


@pytest.mark.portable
def test_running_out_of_memory_is_a_message():
    with pytest.raises(JtrawlError, match="not enough memory"):
        compiled.fetch(lambda x: jnp.full(2**50, x), (), np.array(1.0))


def test_prepared_programs_are_built_side_by_side_and_once():
    both_begun, traces = threading.Barrier(2, timeout=60), []

    def power(exponent, x):
        traces.append(exponent)
        both_begun.wait()
        return x**exponent

    compiled.prepare(power, (2,), np.zeros(()))
    assert [compiled.fetch(power, (k,), np.array(2.0)) for k in (3, 2)] == pytest.approx([8, 4])
    assert sorted(traces) == [2, 3]


def test_a_failure_reaches_the_caller_and_is_not_remembered():
    factors = []

    def scaled(x):
        return factors[0] * x

    with pytest.raises(IndexError):
        compiled.fetch(scaled, (), np.array(2.0))
    factors.append(4)
    assert compiled.fetch(scaled, (), np.array(2.0)) == pytest.approx(8)


FORK = """
import multiprocessing, numpy as np
from jtrawl.numerics import compiled

def double(x):
    return float(compiled.fetch(lambda x: 2 * x, (), np.array(x)))

for x in (1.0, 2.0):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            print(pool.apply_async(double, [x]).get(60))
        except ValueError as error:
            print(error)
    double(x)
"""


@pytest.mark.portable
@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forked_child_works_before_jax_has_started_and_is_refused_after():
    before, after = subprocess.run([sys.executable, "-c", FORK], capture_output=True, text=True).stdout.splitlines()
    assert before == "2.0"
    assert "spawn" in after
    assert "jt.sweep" in after

import functools
import importlib.util
import operator
import sys
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jtrawl as jt
from jtrawl.models.margin import Margin
from jtrawl.numerics import compiled, ownership

pytestmark = pytest.mark.portable

TRAWL = """
import jax.numpy as jnp
import numpy as np
import jtrawl as jt

LAGS = np.arange(1000.0)
TABLE = -LAGS
SETTINGS = {"speed": 1}
TRACES = []

def slowness():
    return 1

class Tabulated(jt.ExponentialTrawl):
    kind = "tabulated"
    factor = 1

    def log_autocorrelation(self, lag):
        TRACES.append(lag.shape)
        return self.rho * jnp.interp(lag, LAGS, TABLE) * SETTINGS["speed"] * self.factor * helper.FACTOR / slowness()
"""


@pytest.fixture
def users(tmp_path, monkeypatch):
    """The user's module, in a file that is named like one of Python's."""
    (tmp_path / "wave.py").write_text(TRAWL)
    spec = importlib.util.spec_from_file_location("wave", tmp_path / "wave.py")
    monkeypatch.setitem(sys.modules, "wave", module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    module.helper = types.ModuleType("helper")
    module.helper.FACTOR = 1
    return module


@pytest.fixture(autouse=True)
def without_clearing_the_programs_of_other_tests(monkeypatch):
    monkeypatch.setattr(jax, "clear_caches", inner.clear_cache)


@jax.jit
def inner(trawl, lag):
    return trawl.log_autocorrelation(lag)


def outer(trawl, lag):
    return inner(trawl, lag).sum()


def log_r(users, shape=()):
    return pytest.approx(float(compiled.fetch(outer, (), users.Tabulated(0.1), np.ones(shape))), rel=1e-13)


EDITS = {
    "a table in place": lambda users: np.multiply(users.TABLE, 2, out=users.TABLE),
    "a global": lambda users: setattr(users, "TABLE", 2 * users.TABLE),
    "a dict": lambda users: users.SETTINGS.update(speed=2),
    "a function": lambda users: setattr(users, "slowness", lambda: 0.5),
    "another module": lambda users: setattr(users.helper, "FACTOR", 2),
    "the class": lambda users: setattr(users.Tabulated, "factor", 2),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_takes_effect_in_the_same_process(users, edit):
    assert log_r(users) == -0.1
    EDITS[edit](users)
    assert log_r(users) == -0.2


def test_an_edit_before_the_first_program_takes_effect(users):
    with jax.enable_x64(True), compiled._embedding_constants():
        outer(users.Tabulated(0.1), np.ones(()))
    users.SETTINGS["speed"] = 2
    assert log_r(users) == -0.2


def test_code_that_nobody_edits_is_traced_once_a_shape(users):
    assert [log_r(users, shape) for shape in [(), (2,), (), (2,)]] == [-0.1, -0.2, -0.1, -0.2]
    assert users.TRACES == [(), (2,)]


def test_a_trawls_table_serves_both_precisions_in_any_order(users):
    trawl = users.Tabulated(0.1)
    trawl.check_valid()
    with jax.enable_x64(True):
        assert float(trawl.height(-1.5)) == pytest.approx(0.1 * np.exp(-0.15), rel=1e-13)
    assert log_r(users) == -0.1
    assert float(trawl.height(-1.5)) == pytest.approx(0.1 * np.exp(-0.15), rel=1e-5)


def test_a_table_that_the_user_has_traced_in_float32_is_read_in_float64(monkeypatch):
    table = np.arange(1000.0) / 3
    rough = jax.jit(lambda x: jnp.interp(x, table, table))
    rough(1.0)
    monkeypatch.setattr(jax, "clear_caches", rough.clear_cache)
    assert compiled.fetch(lambda x: x * jnp.asarray(table)[1], (), np.array(3.0)) == pytest.approx(1, rel=1e-13)


def test_only_our_own_code_has_an_exact_name(users, monkeypatch):
    def is_named(*call):
        return ownership.survey(call).exact is not None

    @functools.wraps(Margin.hazard)
    def disguised():
        pass

    ours = jax.tree.structure(jt.ExponentialTrawl(0.5))
    assert is_named(Margin.hazard, (Margin.supports, operator.methodcaller("chi", 1)), ours)
    assert not is_named(jax.tree.structure(users.Tabulated(0.5)))
    assert not is_named(users.slowness)
    assert not is_named(disguised)
    assert not is_named(operator.methodcaller("chi", 1, np.ones(2000)))
    monkeypatch.setattr(jt.ExponentialTrawl, "log_autocorrelation", users.slowness)
    assert not is_named(ours)


def test_a_change_of_the_random_generator_reaches_a_program_in_memory():
    def draw(seed):
        return jax.random.uniform(jax.random.key(seed))

    usual, before = compiled.fetch(draw, (), np.array(1)), jax.config.jax_default_prng_impl
    jax.config.update("jax_default_prng_impl", "rbg")
    try:
        assert compiled.fetch(draw, (), np.array(1)) != usual
    finally:
        jax.config.update("jax_default_prng_impl", before)

import contextlib
import os
import shutil
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache

from jtrawl.models.margin import Margin
from jtrawl.numerics import compiled, ownership, program_cache, source

ARGUMENTS = Margin(np.array(0.0), np.array(2.0), np.array(-3.0)), np.array(6.0)
FACTOR = [2]


def scaled(x):
    return FACTOR[0] * jnp.sum(x)


@pytest.fixture(autouse=True)
def without_the_cache_of_jax():
    before = jax.config.jax_enable_compilation_cache
    jax.config.update("jax_enable_compilation_cache", False)
    compilation_cache.reset_cache()
    yield
    jax.config.update("jax_enable_compilation_cache", before)
    compilation_cache.reset_cache()


@pytest.fixture
def in_a_new_process(tmp_path, monkeypatch):
    """Runs a function with no program in memory, and returns its value and the work that it took."""
    work, build, compile_ = [], program_cache.load_or_compile, jax.stages.Lowered.compile
    compiled._compiler_options(scaled)
    monkeypatch.setenv("JTRAWL_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jax.stages.Lowered, "compile", lambda *given: work.append("compile") or compile_(*given))
    monkeypatch.setattr(
        program_cache,
        "load_or_compile",
        lambda call, lower, options: build(call, lambda: work.append("trace") or lower(), options),
    )

    def run(function=Margin.hazard, arguments=ARGUMENTS):
        work.clear()
        monkeypatch.setattr(compiled, "_programs", type(compiled._programs)())
        return pytest.approx(float(compiled.fetch(function, (), *arguments))), list(work)

    return run


@pytest.mark.portable
def test_a_stored_program_is_not_traced_again_unless_damaged(in_a_new_process, tmp_path):
    assert [in_a_new_process(), in_a_new_process()] == [(3, ["trace", "compile"]), (3, [])]
    for suffix, work in (("call", ["trace"]), ("program", ["trace", "compile"])):
        (stored,) = tmp_path.glob(f"*.{suffix}")
        stored.write_bytes(stored.read_bytes()[:-20])
        assert [in_a_new_process(), in_a_new_process()] == [(3, work), (3, [])]


def test_an_edit_elsewhere_in_the_source_costs_only_tracing(in_a_new_process, monkeypatch):
    in_a_new_process()
    monkeypatch.setattr(source, "digest", lambda: "edited")
    assert [in_a_new_process(), in_a_new_process()] == [(3, ["trace"]), (3, [])]


EDIT_BETWEEN_IMPORTS = """
import pathlib, sys
import jtrawl
if sys.argv[1] == "edit":
    with pathlib.Path(jtrawl.__file__).with_name("errors.py").open("a") as file:
        file.write("# An edit.")
from jtrawl.numerics import source
print(source.digest())
"""


def test_an_edit_is_noticed_however_soon_it_follows_the_import(tmp_path):
    shutil.copytree(source.PACKAGE, tmp_path / "jtrawl", ignore=shutil.ignore_patterns("__pycache__"))
    before, during, after = (
        subprocess.check_output([sys.executable, "-c", EDIT_BETWEEN_IMPORTS, step], cwd=tmp_path, text=True).strip()
        for step in ("read", "edit", "read")
    )
    assert during == "None"
    assert len({before, during, after}) == 3


def test_source_that_changed_after_the_import_neither_reads_nor_writes_a_name(in_a_new_process, monkeypatch, tmp_path):
    in_a_new_process()
    monkeypatch.setattr(source, "_AT_IMPORT", dict.fromkeys(source._AT_IMPORT))
    assert [in_a_new_process(), in_a_new_process()] == [(3, ["trace"])] * 2
    assert len(list(tmp_path.glob("*.call"))) == 1


@pytest.mark.parametrize("library", ["blackjax", "optax", "equinox"])
def test_another_version_of_a_library_is_traced_again(in_a_new_process, monkeypatch, library):
    module = pytest.importorskip(library)
    in_a_new_process()
    monkeypatch.setattr(module, "__version__", "999")
    assert [in_a_new_process(), in_a_new_process()] == [(3, ["trace"]), (3, [])]


def test_a_program_that_needs_lapack_is_lowered_in_every_process(monkeypatch, tmp_path):
    monkeypatch.setenv("JTRAWL_CACHE_DIR", str(tmp_path))
    for function, names in ((jnp.linalg.cholesky, 0), (jnp.sin, 1)):
        lowered = jax.jit(function).lower(np.eye(2))
        program_cache.load_or_compile(function.__name__.encode(), lambda lowered=lowered: lowered, dict)
        assert len(list(tmp_path.glob("*.call"))) == names


def test_a_library_that_only_the_tracing_loads_leaves_no_name(in_a_new_process, monkeypatch, tmp_path):
    loaded = iter([{}, {"blackjax": "1"}])
    monkeypatch.setattr(ownership, "versions", lambda: next(loaded))
    in_a_new_process()
    assert not list(tmp_path.glob("*.call"))


@pytest.mark.parametrize("embedded", [True, False])
def test_programs_that_differ_only_in_a_long_table_are_told_apart(in_a_new_process, monkeypatch, embedded):
    if not embedded:
        monkeypatch.setattr(compiled, "_embedding_constants", contextlib.nullcontext)

    def reading(table):
        return in_a_new_process(lambda x: jnp.interp(x, np.arange(1000.0), table), (np.array(3.0),))

    assert [reading(slope * np.arange(1000.0))[0] for slope in (1, 2)] == [3, 6]
    assert not embedded or reading(np.arange(1000.0)) == (3, ["trace"])


def test_a_users_function_is_always_traced_and_never_stale(in_a_new_process, monkeypatch):
    call = scaled, (np.arange(4.0),)
    assert [in_a_new_process(*call), in_a_new_process(*call)] == [(12, ["trace", "compile"]), (12, ["trace"])]
    monkeypatch.setitem(globals(), "FACTOR", [3])
    assert in_a_new_process(*call) == (18, ["trace", "compile"])


def test_programs_that_differ_in_the_argument_that_they_use_are_told_apart(in_a_new_process):
    arguments = np.array(1.0), np.array(5.0)
    assert in_a_new_process(lambda a, b: 2 * a, arguments)[0] == 2
    assert in_a_new_process(lambda a, b: 2 * b, arguments)[0] == 10


@pytest.mark.parametrize("setting", ["", "off", "file/cache"])
def test_it_works_when_off_or_without_a_usable_folder(in_a_new_process, tmp_path, monkeypatch, setting):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    monkeypatch.setenv("JTRAWL_CACHE_DIR", setting)
    assert [in_a_new_process(), in_a_new_process()] == [(3, ["trace", "compile"])] * 2
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.skipif(os.name != "posix", reason="needs Unix permissions")
def test_a_folder_that_others_can_write_is_not_used(in_a_new_process, tmp_path):
    tmp_path.chmod(0o777)
    assert in_a_new_process() == (3, ["trace", "compile"])
    assert not list(tmp_path.iterdir())


def test_the_least_recently_used_files_go_and_no_others(in_a_new_process, tmp_path, monkeypatch):
    monkeypatch.setattr(program_cache, "_MOST_BYTES", 10**6)
    for name in ("old.program", "notes.txt"):
        (tmp_path / name).write_bytes(bytes(10**6))
        os.utime(tmp_path / name, (0, 0))
    in_a_new_process()
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".call", ".program", ".txt"]


def test_a_program_from_the_cache_of_jax_is_not_stored_again(in_a_new_process, tmp_path, monkeypatch):
    def from_jax(*given, compile_=jax.stages.Lowered.compile):
        jax.monitoring.record_event("/jax/compilation_cache/cache_hits")
        return compile_(*given)

    monkeypatch.setattr(jax.stages.Lowered, "compile", from_jax)
    assert in_a_new_process()[0] == 3
    assert not list(tmp_path.glob("*.program"))

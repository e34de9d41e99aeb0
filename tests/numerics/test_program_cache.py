import os

import jax.numpy as jnp
import numpy as np
import pytest

from jtrawl.cli.cache import use_cache
from jtrawl.numerics import compiled, program_cache

TRACES = []


def doubled(x):
    TRACES.append(1)
    return 2 * jnp.sum(x)


@pytest.fixture
def traces_of_a_new_process(tmp_path):
    def run():
        for key in [key for key in compiled._programs if key[0] is doubled]:
            del compiled._programs[key]
        TRACES.clear()
        assert compiled.fetch(doubled, (), np.arange(4.0)) == 12
        return len(TRACES)

    program_cache.use(tmp_path)
    yield run
    use_cache()


def test_a_stored_program_is_not_traced_again_unless_damaged(traces_of_a_new_process, tmp_path):
    assert [traces_of_a_new_process(), traces_of_a_new_process()] == [1, 0]
    (stored,) = tmp_path.iterdir()
    stored.write_bytes(stored.read_bytes()[:-20])
    assert [traces_of_a_new_process(), traces_of_a_new_process()] == [1, 0]


def test_it_works_without_a_usable_folder(traces_of_a_new_process, tmp_path):
    (tmp_path / "file").touch()
    program_cache.use(tmp_path / "file" / "cache")
    assert [traces_of_a_new_process(), traces_of_a_new_process()] == [1, 1]


@pytest.mark.skipif(os.name != "posix", reason="needs Unix permissions")
def test_a_folder_that_others_can_write_is_not_used(traces_of_a_new_process, tmp_path):
    tmp_path.chmod(0o777)
    program_cache.use(tmp_path)
    assert traces_of_a_new_process() == 1
    assert not list(tmp_path.iterdir())

from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the real series are other people's and are not in the repository: see docs/experiments.md")
    return SHARED_DATA


@pytest.fixture
def x64():
    import jax

    with jax.enable_x64(True):
        yield

import pytest

from tests.networks.samples import pooled, stormy


@pytest.fixture(scope="session")
def network():
    return pooled(*stormy())

import pytest


@pytest.fixture(autouse=True)
def _float64(x64):
    """These tests run in float64 unless they ask for float32."""

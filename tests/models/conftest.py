import jax
import pytest


@pytest.fixture(autouse=True)
def _float64(x64):
    """These tests run in float64 unless they ask for float32."""


@pytest.fixture
def quick_compilation():
    """For tests that compile much and compute little."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)

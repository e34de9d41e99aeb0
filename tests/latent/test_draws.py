import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from jtrawl.latent import intervals
from jtrawl.latent.draws import Stream, running_sum, threefry

draw_gamma = jax.jit(lambda shape: Stream.from_key(jax.random.key(1)).gamma(jnp.full(200_000, shape))[1])


def test_the_unrolled_generator_gives_the_bits_of_jax():
    key = jax.random.key(7, impl="threefry2x32")
    with jax.threefry_partitionable(True):
        expected = jax.random.bits(key, (100,), jnp.uint32)
    found = jax.jit(threefry)(jax.random.key_data(key), jnp.uint32(0), jnp.arange(100, dtype=jnp.uint32))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("shape", [0.03, 0.5, 1.0, 6.33, 1e9])
def test_gamma_numbers(x64, shape):
    assert stats.kstest(draw_gamma(shape), "gamma", (shape,)).pvalue > 1e-3


def test_gamma_of_shape_zero_is_zero(x64):
    assert not draw_gamma(0.0).any()


def test_running_sum():
    values = np.random.default_rng(0).exponential(size=101)
    np.testing.assert_allclose(jax.jit(running_sum)(values), values.cumsum(), rtol=1e-6)


@jax.jit
def range_sums(start, stop, values):
    tree = intervals.add_to_ranges(intervals.empty_tree(37), start, stop, values)
    return intervals.entries(tree, jnp.int32(0), 37, (stop - start).max())


@given(st.lists(st.tuples(st.integers(0, 36), st.integers(0, 37), st.integers(-30, 30)), min_size=6, max_size=6))
def test_range_sums_keep_tiny_values_beside_huge_ones(ranges):
    start, length, exponent = np.array(ranges, np.int32).T
    stop, values, index = np.minimum(start + length, 37), 10.0**exponent, np.arange(37)[:, None]
    np.testing.assert_allclose(range_sums(start, stop, values), ((start <= index) & (index < stop)) @ values, rtol=1e-6)

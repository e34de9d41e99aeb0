"""Jets against `jax.hessian`, on generated expressions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from jtrawl.numerics import compiled, jets
from jtrawl.numerics.lifting import lift

DATA = np.linspace(-1.3, 1.7, 7)
OPERATIONS = {
    "add": lambda a, b, c: a + b,
    "subtract": lambda a, b, c: -a - 0.5 * b,
    "multiply": lambda a, b, c: a * b,
    "divide": lambda a, b, c: a / (1 + b * b),
    "exp": lambda a, b, c: jnp.exp(-a * a) + jnp.expm1(-b * b),
    "log": lambda a, b, c: jnp.log(2 + a * a) * jnp.log1p(b * b),
    "power": lambda a, b, c: jnp.sqrt(1 + a**2) ** jnp.tanh(b),
    "softplus": lambda a, b, c: jax.nn.softplus(a),
    "maximum": lambda a, b, c: jnp.maximum(a, b + 0.0123),
    "where": lambda a, b, c: jnp.where(a > 0.0123, b, c),
    "select": lambda a, b, c: jnp.select([DATA < -0.5, DATA < 0.5, a > 0.0123], [a, b, c], 2.0),
    "select_n": lambda a, b, c: jax.lax.select_n(np.arange(7) % 3, *jnp.broadcast_arrays(a, b, c, DATA)[:3]),
    "piecewise": lambda a, b, c: jnp.piecewise(a + DATA, [DATA < 0, DATA > 1], [jnp.sin, jnp.square, 1.0]),
    "stop_gradient": lambda a, b, c: a * jax.lax.stop_gradient(b),
}
expressions = st.recursive(
    st.sampled_from(["x", "y", "data"]),
    lambda parts: st.tuples(st.sampled_from(sorted(OPERATIONS)), parts, parts, parts),
    max_leaves=7,
)


def evaluate(expression, x, y):
    if isinstance(expression, str):
        return {"x": x, "y": y, "data": jnp.asarray(DATA)}[expression]
    name, *parts = expression
    return OPERATIONS[name](*(evaluate(part, x, y) for part in parts))


def check(expression):
    def function(x, y):
        return (evaluate(expression, x, y) + DATA,)

    def plain(at):
        return function(at[0] + 2 * at[1], at[1] * DATA)[0]

    def by_jets(at, order):
        x = jets.linear(at[0] + 2 * at[1], {0: 1, 1: 2}, order)
        return lift(function, x, jets.linear(at[1] * DATA, {1: DATA}, order))[0]

    def both(at):
        return by_jets(at, 1), by_jets(at, 2), plain(at), jax.jacfwd(plain)(at), jax.hessian(plain)(at)

    with jax.enable_x64(True):
        at = np.array([0.31, -0.47])
        program = jax.jit(both).lower(at).compile(compiled._compiler_options(compiled.brief(both)))
        first, second, value, gradient, hessian = jax.tree.map(np.asarray, program(at))
    for p in range(2):
        for jet in (first, second):
            np.testing.assert_allclose(jet.value, value, rtol=1e-12, atol=1e-12)
            np.testing.assert_allclose(jet.gradient.get(p, 0), gradient[:, p], rtol=1e-10, atol=1e-12)
        for q in range(p + 1):
            np.testing.assert_allclose(second.hessian.get((p, q), 0), hessian[:, p, q], rtol=1e-10, atol=1e-11)


@pytest.mark.portable
def test_a_choice_among_more_than_two_cases():
    check(("select", ("multiply", "x", "y", "y"), ("softplus", "x", "x", "x"), ("divide", "y", "x", "x")))


@settings(max_examples=max(settings().max_examples // 2, 12))
@given(expressions)
@example("data")
@example(("select_n", "x", ("piecewise", "y", "y", "y"), ("power", "x", "y", "y")))
def test_jets_agree_with_jax(expression):
    check(expression)

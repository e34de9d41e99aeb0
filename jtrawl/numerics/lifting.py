"""An interpreter that takes JAX functions through jets.

`jax.hessian` pushes every ordered pair of parameters through every operation, and XLA then repeats the logarithms
in each of many loops. Here each function is differentiated in its own two to four arguments, and all of it fuses into
one loop, which runs and compiles several times faster.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal

from jtrawl.numerics.jets import Jet, Values, chain, linear, value_of


def _logarithm(argument: Values) -> tuple[dict[int, Any], dict[Any, Any]]:
    slope = 1 / argument
    return {0: slope}, {(0, 0): -slope * slope}


def _quotient(result: Values, _: Values, denominator: Values) -> tuple[dict[int, Any], dict[Any, Any]]:
    inverse = 1 / denominator
    return {0: inverse, 1: -result * inverse}, {(1, 0): -inverse * inverse, (1, 1): 2 * result * inverse * inverse}


# The first and second partial derivatives, from the result and the arguments.
_RULES: dict[str, Any] = {
    "add": lambda *_: ({0: 1, 1: 1}, {}),
    "sub": lambda *_: ({0: 1, 1: -1}, {}),
    "neg": lambda *_: ({0: -1}, {}),
    "mul": lambda _, left, right: ({0: right, 1: left}, {(1, 0): 1}),
    "div": _quotient,
    "exp": lambda result, _: ({0: result}, {(0, 0): result}),
    "expm1": lambda result, _: ({0: result + 1}, {(0, 0): result + 1}),
    "sqrt": lambda result, argument: ({0: 0.5 / result}, {(0, 0): -0.25 / (result * argument)}),
    "log": lambda _, argument: _logarithm(argument),
    "log1p": lambda _, argument: _logarithm(1 + argument),
}


def _select(result: Values, condition: Values, *cases: Any) -> Jet:
    def choose(entries: list[Any]) -> Values:
        return lax.select_n(condition, *(jnp.full_like(result, entry) for entry in entries))

    def merge(tables: list[dict[Any, Any]]) -> dict[Any, Any]:
        keys = sorted({key for table in tables for key in table})
        return {key: choose([table.get(key, 0.0) for table in tables]) for key in keys}

    first_order = any(isinstance(case, Jet) and case.hessian is None for case in cases)
    jets = [case if isinstance(case, Jet) else Jet(case, {}, {}) for case in cases]
    hessian = None if first_order else merge([jet.hessian or {} for jet in jets])
    return Jet(result, merge([jet.gradient for jet in jets]), hessian)


def _by_autodiff(function: Callable[..., list[Any]], arguments: Sequence[Any]) -> list[Any]:
    """The rule for any operation without one of its own: nested forward mode, one pair of directions at a time."""
    inner = {i: a for i, a in enumerate(arguments) if isinstance(a, Jet)}
    values = [jet.value for jet in inner.values()]

    def of_jets(*varied: Values) -> list[Any]:
        return function(*(dict(enumerate(arguments)) | dict(zip(inner, varied, strict=True))).values())

    def entries(part: str, key: Any) -> list[Values]:
        return [jnp.full_like(jet.value, getattr(jet, part).get(key, 0)) for jet in inner.values()]

    def slope(at: list[Values], direction: list[Values]) -> list[Any]:
        return jax.jvp(of_jets, at, direction)[1]

    keys = sorted({p for jet in inner.values() for p in jet.gradient})
    slopes = {p: slope(values, entries("gradient", p)) for p in keys}
    second_order = all(jet.hessian is not None for jet in inner.values())
    curvatures = {
        (p, q): jax.jvp(slope, (values, entries("gradient", p)), (entries("gradient", q), entries("hessian", (p, q))))[
            1
        ]
        for p in keys
        for q in keys
        if second_order and q <= p
    }
    return [
        Jet(
            result,
            {p: s[k] for p, s in slopes.items()},
            {pq: c[k] for pq, c in curvatures.items()} if second_order else None,
        )
        if jnp.issubdtype(result.dtype, jnp.floating)
        else result
        for k, result in enumerate(of_jets(*values))
    ]


def _by_own_rule(function: Callable[..., list[Any]], arguments: Sequence[Any]) -> Jet:
    """An elementwise function with derivatives of its own, whose value is traced once however many are taken."""
    values = [value_of(a) for a in arguments]
    inner = [i for i, a in enumerate(arguments) if isinstance(a, Jet)]
    units = {i: [jnp.full_like(value, i == j) for j, value in enumerate(values)] for i in inner}

    def with_slopes(*at: Values) -> tuple[Values, dict[int, Values]]:
        (result,), slope = jax.linearize(function, *at)
        return result, {i: slope(*unit)[0] for i, unit in units.items()}

    if any(arguments[i].hessian is None for i in inner):
        return chain(Jet(*with_slopes(*values), None), arguments)
    (result, slopes), change = jax.linearize(with_slopes, *values)
    curvatures = {(i, j): entry for i in inner for j, entry in change(*units[i])[1].items() if j <= i}
    return chain(Jet(result, slopes, curvatures), arguments)


def _apply(equation: JaxprEqn, arguments: list[Any]) -> list[Any]:
    name, values = equation.primitive.name, [value_of(a) for a in arguments]
    if name == "jit":
        return _interpret(equation.params["jaxpr"], arguments)

    def operation(*inputs: Any) -> list[Any]:
        parameters: Any = equation.primitive.get_bind_params(equation.params)
        # In older versions of JAX, a primitive's own functions come apart from its other parameters.
        functions, parameters = parameters if isinstance(parameters, tuple) else ((), parameters)
        results = equation.primitive.bind(*functions, *inputs, **parameters)
        return results if equation.primitive.multiple_results else [results]

    differentiated = any(isinstance(a, Jet) for a in arguments) and name != "stop_gradient"
    if name not in _RULES and name != "select_n":
        if name == "broadcast_in_dim" and differentiated and not values[0].ndim:
            return [arguments[0]._replace(value=jnp.broadcast_to(values[0], equation.params["shape"]))]
        kinds = {(atom.aval.shape, atom.aval.dtype) for atom in (*equation.invars, *equation.outvars)}  # type: ignore[attr-defined]
        if name == "custom_jvp_call" and differentiated and len(kinds) == len(equation.outvars) == 1:
            return [_by_own_rule(operation, arguments)]
        return _by_autodiff(operation, arguments) if differentiated else operation(*values)
    (result,) = operation(*values)
    if not differentiated:
        return [result]
    if name == "select_n":
        return [_select(result, *arguments)]
    return [chain(Jet(result, *_RULES[name](result, *values)), arguments)]


def _interpret(closed: ClosedJaxpr, arguments: Sequence[Any]) -> list[Any]:
    jaxpr = closed.jaxpr
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *arguments], strict=True))

    def read(atom: Any) -> Any:
        return atom.val if isinstance(atom, Literal) else known[atom]

    for equation in jaxpr.eqns:
        known.update(zip(equation.outvars, _apply(equation, [read(v) for v in equation.invars]), strict=True))
    return [read(v) for v in jaxpr.outvars]


def lift(function: Callable[..., Sequence[Values]], *arguments: Any) -> list[Any]:
    """Apply a function with several outputs to jets and plain values. It must be elementwise in the jets."""
    if not any(isinstance(a, Jet) for a in arguments):
        return list(function(*arguments))
    seeds = [
        linear(a.value, {i: 1}, 1 if a.hessian is None else 2) if isinstance(a, Jet) else a
        for i, a in enumerate(arguments)
    ]
    outputs = _interpret(jax.make_jaxpr(function)(*map(value_of, arguments)), seeds)
    # An output may not depend on the jets at all.
    return [chain(output if isinstance(output, Jet) else Jet(output, {}, {}), arguments) for output in outputs]

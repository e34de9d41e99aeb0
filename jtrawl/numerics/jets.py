"""Values that carry their first and second derivatives, with symmetry and zeros left out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxtyping import Array, Float

Values = Float[Array, "*shape"]


class Jet(NamedTuple):
    """Entries that are absent are zero. `hessian` holds (p, q) for p ≥ q, and is None in a first-order jet."""

    value: Values
    gradient: dict[int, Any]
    hessian: dict[tuple[int, int], Any] | None


def linear(value: Any, slopes: dict[int, Any], order: int) -> Any:
    """A linear function of the parameters, differentiated `order` times."""
    return Jet(value, slopes, {} if order == 2 else None) if order else value


def _accumulate(total: dict[Any, Any], key: Any, left: Any, right: Any) -> None:
    """total[key] += left · right, leaving out factors that are known to be one."""
    term = (
        right
        if isinstance(left, int) and left == 1
        else left
        if isinstance(right, int) and right == 1
        else left * right
    )
    total[key] = total[key] + term if key in total else term


def chain(outer: Jet, arguments: Sequence[Any]) -> Jet:
    """The chain rule: `outer` is differentiated in the positions of its arguments."""
    inner = {i: a for i, a in enumerate(arguments) if isinstance(a, Jet)}
    gradient: dict[int, Any] = {}
    hessian: dict[tuple[int, int], Any] = {}
    for i in (i for i in inner if i in outer.gradient):
        for p, entry in inner[i].gradient.items():
            _accumulate(gradient, p, outer.gradient[i], entry)
        for pq, entry in (inner[i].hessian or {}).items():
            _accumulate(hessian, pq, outer.gradient[i], entry)
    if any(jet.hessian is None for jet in inner.values()):
        return Jet(outer.value, gradient, None)
    curvatures = outer.hessian or {}
    for i, jet in inner.items():
        change_of_slope: dict[int, Any] = {}
        for j in (j for j in inner if (max(i, j), min(i, j)) in curvatures):
            for q, entry in inner[j].gradient.items():
                _accumulate(change_of_slope, q, curvatures[max(i, j), min(i, j)], entry)
        for p, entry in jet.gradient.items():
            for q in (q for q in change_of_slope if q <= p):
                _accumulate(hessian, (p, q), entry, change_of_slope[q])
    return Jet(outer.value, gradient, hessian)


def add(*terms: Any) -> Any:
    """The sum of jets, or of plain values."""
    total = sum(map(value_of, terms[1:]), value_of(terms[0]))
    return chain(Jet(total, dict.fromkeys(range(len(terms)), 1), {}), terms) if isinstance(terms[0], Jet) else total


def value_of(argument: Any) -> Any:
    return argument.value if isinstance(argument, Jet) else argument

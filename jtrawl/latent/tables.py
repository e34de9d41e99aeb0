"""Letting the user's own functions read float64 NumPy tables in both precisions.

JAX shares one copy of a NumPy array among all traces, in the precision of the first, for as long as any is cached.
A table that was traced in float32, as by `model.simulate`, then fails to compile in a fit, and the other way round.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np


def with_own_tables(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function of arrays and modules, whose traces hold copies of its tables and never the tables."""

    @functools.wraps(function)
    def copying(*arguments: Any, **named: Any) -> Any:
        if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((arguments, named))):
            return function(*arguments, **named)
        traced, shapes = jax.make_jaxpr(lambda: function(*arguments, **named), return_shape=True)()
        copies = [np.array(each) if isinstance(each, np.ndarray) else each for each in traced.consts]
        return jax.tree.unflatten(jax.tree.structure(shapes), jax.core.eval_jaxpr(traced.jaxpr, copies))

    return copying

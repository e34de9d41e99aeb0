"""Checks of arguments. Known numbers are refused with an error; under a JAX trace only shapes can be."""

import operator
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jtrawl.errors import JtrawlError
from jtrawl.limits import check_size, short_list


def is_traced(value: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def numbers(name: str, value: Any, rule: str = "numbers", holds: Callable[[Any], Any] | None = None) -> Any:
    """`value` as a floating array, which must satisfy `holds` (by default: no NaN) wherever it is known."""
    if is_traced(value):
        return jnp.asarray(value, dtype=float)
    value = short_list(name, value) if isinstance(value, range) else value
    try:
        if np.asarray(value).dtype.kind not in "biufO":
            raise TypeError
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise JtrawlError(f"{name} must be a number or an array of numbers, not {value!r:.80}.") from None
    valid = holds(array) if holds else ~np.isnan(array)
    if not valid.all():
        raise JtrawlError(f"{name} must be {rule}, not {array[~valid].flat[0]:g}.")
    return array


def probabilities(name: str, value: Any) -> Any:
    return numbers(name, value, "strictly between 0 and 1", lambda p: (p > 0) & (p < 1))


def count(name: str, value: Any, least: int = 1) -> int:
    """A whole number that sets the shape of an array."""
    if is_traced(value):
        raise JtrawlError(f"{name} sets the size of an array, so it cannot be traced: make it a static argument.")
    try:
        whole = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        raise JtrawlError(f"{name} must be a whole number, not {value!r:.80}.") from None
    if whole < least:
        raise JtrawlError(f"{name} must be at least {least}, not {whole}.")
    return check_size(name, whole)


def time_points(times: Any, *, distinct: bool) -> Any:
    """A list of times in any order. Known ones are counted from the earliest, so that float32 keeps their gaps."""
    times = numbers("times", times, "finite", np.isfinite)
    if times.ndim != 1 or times.size == 0:
        raise JtrawlError(f"times must be a list of at least one number, not an array of shape {times.shape}.")
    if is_traced(times):
        return times
    times = times - times.min()
    if distinct and np.unique(times).size < times.size:
        raise JtrawlError("times holds the same time twice, and a time has one excess: drop the duplicates.")
    return times


def one_a_time(name: str, values: Any, n_times: int) -> Any:
    if values.shape != (n_times,):
        raise JtrawlError(
            f"{name} must have one entry for each of the {n_times} times, not shape {values.shape}. "
            "Use jax.vmap for a batch."
        )
    return values

"""Running a function of one problem over many: compiled once a shape, in float64, on every device."""

import functools
import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jtrawl.numerics import program_cache
from jtrawl.numerics.parallel import in_compiled_code

_MOST_PROGRAMS = 128
_programs: OrderedDict[Hashable, Any] = OrderedDict()
_compiling = threading.RLock()


@functools.cache
def _compiler_options() -> dict[str, Any]:
    """XLA's older CPU emitter vectorises a reduction with many outputs, which makes the Hessian three times faster."""
    options: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda: 0).lower().compile(options)
    except jax.errors.JaxRuntimeError:  # this XLA no longer has the option
        return {}
    return options


def _over_batch(function: Callable[..., Any], devices: Sequence[Any]) -> Any:
    def each(*batch: Any) -> Any:
        # On a CPU a plain loop is faster than vmap, and a slow fit holds up no other.
        if devices[0].platform == "cpu":
            return lax.map(lambda problem: function(*problem), batch)
        return jax.vmap(function)(*batch)

    if len(devices) == 1:
        return jax.jit(each)
    mesh, split = Mesh(np.array(devices), ("fits",)), PartitionSpec("fits")
    sharded = jax.shard_map(each, mesh=mesh, in_specs=split, out_specs=split, check_vma=False)
    return jax.jit(sharded, in_shardings=NamedSharding(mesh, split))


def fetch(function: Callable[..., Any], static: tuple[Hashable, ...], *arguments: Any, devices: int = 0) -> Any:
    """`function(*static, *arguments)` in float64, as NumPy arrays, which stay so whatever the caller's JAX setting.

    With `devices`, the arguments are a batch to split over that many.
    """
    leaves, structure = jax.tree.flatten(arguments)
    key = (function, static, devices, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))
    with jax.enable_x64(True):
        program = _programs.get(key)
        if program is None:
            with _compiling:
                program = _programs.get(key) or _compile(key, functools.partial(function, *static), arguments, devices)
        results = program(*arguments)
        with in_compiled_code():
            return jax.tree.map(np.asarray, results)


def _compile(key: tuple[Any, ...], function: Callable[..., Any], arguments: tuple[Any, ...], devices: int) -> Any:
    def build() -> Any:
        jitted = _over_batch(function, jax.local_devices()[:devices]) if devices else jax.jit(function)
        with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):  # whatever the caller prefers
            return jitted.lower(*arguments).compile(_compiler_options())

    program = _programs[key] = build() if devices > 1 else program_cache.load_or_build(key, build)
    if len(_programs) > _MOST_PROGRAMS:
        _programs.popitem(last=False)
    return program


def shape_of(tree: Any) -> Hashable:
    """Problems with the same result here can share a batch."""
    return tuple(leaf.shape for leaf in jax.tree.leaves(tree))


def aligned_zeros(shape: tuple[int, ...], dtype: Any = float) -> np.ndarray:
    """An array that XLA can read on a CPU without copying it, because it starts on a multiple of 64 bytes."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, dtype=np.uint8)
    offset = -memory.__array_interface__["data"][0] % 64
    return memory[offset : offset + size].view(dtype).reshape(shape)


def stack(problems: Sequence[Any]) -> Any:
    return jax.tree.map(
        lambda *each: np.stack(each, out=aligned_zeros((len(each), *each[0].shape), each[0].dtype)), *problems
    )


def unstack(batch: Any, size: int) -> list[Any]:
    leaves, structure = jax.tree.flatten(batch)
    return [jax.tree.unflatten(structure, [leaf[i] for leaf in leaves]) for i in range(size)]

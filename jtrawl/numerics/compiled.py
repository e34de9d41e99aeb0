"""Running a function of one problem over many: compiled once a shape, in float64, on every device."""

import atexit
import contextlib
import functools
import math
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Compiled, Lowered

from jtrawl.errors import JtrawlError
from jtrawl.numerics import ownership, program_cache, user_code
from jtrawl.numerics.forking import refuse_forked_child
from jtrawl.numerics.parallel import in_compiled_code, result_of
from jtrawl.numerics.progress import Progress

Function = TypeVar("Function", bound=Callable[..., Any])

_MOST_PROGRAMS = 256
_COMPILING = "jtrawl-compile"
# The global settings of JAX that change a program's results.
_SETTINGS = ("jax_default_prng_impl", "jax_threefry_partitionable", "jax_default_matmul_precision")


class _Call(NamedTuple):
    """All that decides a program."""

    function: Callable[..., Any]
    static: tuple[Hashable, ...]
    devices: int
    default_device: Any
    settings: tuple[Hashable, ...]
    structure: Any
    shapes: tuple[Hashable, ...]


class _Program(NamedTuple):
    compiled: Future[Compiled]
    survey: ownership.Survey


_programs: OrderedDict[_Call, _Program] = OrderedDict()
_watch = user_code.Watch()
_listing = threading.Lock()


def brief(function: Function) -> Function:
    """Mark a function whose runs add up to well under a second: it compiles three times faster, and runs slower."""
    function.runs_briefly = True  # type: ignore[attr-defined]
    return function


@functools.cache
def _is_known(option: str, value: Any) -> bool:
    try:
        jax.jit(lambda x: x).lower(0).compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _compiler_options(function: Callable[..., Any]) -> dict[str, Any]:
    options: dict[str, Any] = {
        # XLA's older CPU emitter compiles in half the time, and vectorises the Hessian's reduction with many outputs.
        "xla_cpu_use_fusion_emitters": False,
        "xla_cpu_prefer_vector_width": 512,
        "xla_backend_optimization_level": 0 if getattr(function, "runs_briefly", False) else 3,
    }
    if not _is_known("xla_cpu_use_fusion_emitters", False):  # with the newer emitter, this speeds up the Hessian
        options["xla_cpu_opt_preset"] = "CPU_OPT_PRESET_FAST_COMPILE"
    return {option: value for option, value in options.items() if _is_known(option, value)}


def _over_batch(function: Callable[..., Any], devices: Sequence[Any]) -> Any:
    def each(*batch: Any) -> Any:
        # On a CPU a plain loop is faster than vmap, and a slow fit holds up no other.
        if devices[0].platform == "cpu":
            return lax.map(lambda problem: function(*problem), batch)
        return jax.vmap(function)(*batch)

    if len(devices) == 1:
        return jax.jit(each, keep_unused=True)
    mesh, split = Mesh(np.array(devices), ("fits",)), PartitionSpec("fits")
    sharded = jax.shard_map(each, mesh=mesh, in_specs=split, out_specs=split, check_vma=False)
    return jax.jit(sharded, in_shardings=NamedSharding(mesh, split))


def _embedding_constants() -> contextlib.AbstractContextManager[Any]:
    """From JAX 0.12, a table is otherwise left out of the program's text, and the program cannot be stored."""
    setting = getattr(sys.modules.get("jax._src.config"), "embedded_constants_max_bytes", None)
    return contextlib.nullcontext() if setting is None else setting(sys.maxsize)


def _build(call: _Call, survey: ownership.Survey, arguments: tuple[Any, ...]) -> Compiled:
    def lower() -> Lowered:
        function = functools.partial(call.function, *call.static)
        with _watch.tracing(survey.foreign):
            if call.devices:
                return _over_batch(function, jax.local_devices()[: call.devices]).lower(*arguments)  # type: ignore[no-any-return]
            return jax.jit(function, keep_unused=True).lower(*arguments)

    with (  # whatever the caller prefers
        jax.enable_x64(True),
        jax.disable_jit(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.default_device(call.default_device),
        _embedding_constants(),
    ):
        options = functools.partial(_compiler_options, call.function)
        if call.devices > 1 or call.default_device is not None:
            return lower().compile(options())
        return program_cache.load_or_compile(survey.exact, lower, options)


def _settle(program: _Program, call: _Call, arguments: tuple[Any, ...]) -> None:
    try:
        program.compiled.set_result(_build(call, program.survey, arguments))
    except BaseException as error:
        with _listing:
            _programs.pop(call, None)
        program.compiled.set_exception(error)


@atexit.register
def _finish_compiling() -> None:
    """An ordinary exit would take XLA apart under a compilation. After Ctrl-C, Python ends by that signal instead."""
    if not isinstance(getattr(sys, "last_value", None), KeyboardInterrupt):
        for thread in threading.enumerate():
            if thread.name == _COMPILING:
                thread.join()


def prepare(
    function: Callable[..., Any], static: tuple[Hashable, ...], *arguments: Any, devices: int = 0
) -> Future[Compiled]:
    """Begin to compile or load what `fetch` will need for arguments of these shapes, beside whatever else goes on.

    Python waits for it before exiting, so prepare only what is sure to be used.
    """
    refuse_forked_child()
    leaves, structure = jax.tree.flatten(arguments)
    shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    settings = tuple(getattr(jax.config, name, None) for name in _SETTINGS)
    call = _Call(function, static, devices, jax.config.jax_default_device, settings, structure, shapes)  # type: ignore[attr-defined]
    with _listing:
        program = _programs.get(call)
        survey = ownership.survey(call._replace(default_device=None)) if program is None else program.survey
        if survey.foreign and _watch.saw_change(survey.foreign):
            for stale in [each for each, kept in _programs.items() if kept.survey.foreign]:
                del _programs[stale]
        elif program is not None:
            _programs.move_to_end(call)
            return program.compiled
        program = _programs[call] = _Program(Future(), survey)
        if len(_programs) > _MOST_PROGRAMS:
            _programs.popitem(last=False)
        # XLA cannot be interrupted, but a caller who waits for another thread can.
        threading.Thread(target=_settle, args=(program, call, arguments), name=_COMPILING, daemon=True).start()
    return program.compiled


def fetch(function: Callable[..., Any], static: tuple[Hashable, ...], *arguments: Any, devices: int = 0) -> Any:
    """`function(*static, *arguments)` in float64, as NumPy arrays, which stay so whatever the caller's JAX setting.

    With `devices`, the arguments are a batch to split over that many.
    """
    program = prepare(function, static, *arguments, devices=devices)
    with Progress():
        if not program.done():
            with Progress("Compiling"), in_compiled_code():
                result_of(program)
        try:
            with jax.enable_x64(True), jax.disable_jit(False):
                results = program.result()(*arguments)
            with in_compiled_code():
                return jax.tree.map(np.asarray, results)
        except (jax.errors.JaxRuntimeError, ValueError) as error:
            if "RESOURCE_EXHAUSTED" not in str(error) and "out of memory" not in str(error).lower():
                raise
            raise JtrawlError(
                f"There is not enough memory for this computation ({str(error).splitlines()[0].rstrip('.')}). Use a "
                "shorter series, a higher threshold, or fewer lags or covariates."
            ) from None


def shape_of(tree: Any) -> Hashable:
    """Problems with the same result here can share a batch."""
    return tuple(leaf.shape for leaf in jax.tree.leaves(tree))


def aligned(shape: tuple[int, ...], dtype: Any = float, make: Callable[..., np.ndarray] = np.empty) -> np.ndarray:
    """An array that XLA can read on a CPU without copying it, because it starts on a multiple of 64 bytes."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = make(size + 64, dtype=np.uint8)
    offset = -memory.ctypes.data % 64
    return memory[offset : offset + size].view(dtype).reshape(shape)


def stack(problems: Sequence[Any]) -> Any:
    return jax.tree.map(
        lambda *each: np.stack(each, out=aligned((len(each), *each[0].shape), each[0].dtype)), *problems
    )


def unstack(batch: Any, size: int) -> list[Any]:
    leaves, structure = jax.tree.flatten(batch)
    return [jax.tree.unflatten(structure, [leaf[i] for leaf in leaves]) for i in range(size)]

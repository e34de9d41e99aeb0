"""Arrays, lists and pandas columns to floats."""

from __future__ import annotations

import numbers
import sys
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from jtrawl.errors import DataError

if TYPE_CHECKING:
    from jaxtyping import Float

OR_SEVERAL = "or use sweep for stations and replicates= for the members of an ensemble"


def is_instance(data: object, library: str, kind: str) -> bool:
    """isinstance without importing the library: if it is not loaded, it did not make `data`."""
    return isinstance(data, getattr(sys.modules.get(library), kind, ()))


def as_floats(data: Any) -> tuple[Float[np.ndarray, " n"], bool]:
    """A float64 copy with NaN for missing values, and whether the source was float32."""
    if is_instance(data, "pandas", "Series") and not isinstance(data.dtype, np.dtype) and data.dtype.kind in "iuf":
        single = getattr(data.dtype, "numpy_dtype", None) == np.float32
        return data.to_numpy(np.float64, na_value=np.nan, copy=True), single
    try:
        array = np.asarray(data.to_numpy() if is_instance(data, "pandas", "Series") else data)
    except ValueError as error:
        raise DataError("The data are nested lists of unequal length. Give one flat list of numbers.") from error
    if array.ndim == 0:
        hint = "read a file with read_series first" if isinstance(data, str) or hasattr(data, "suffix") else None
        raise DataError(f"A {type(data).__name__} is not a series: {hint or 'give an array, list or pandas Series'}.")
    if array.ndim > 1 and array.shape[1:] != (1,):
        raise DataError(
            f"The data have shape {array.shape}, but a series is one-dimensional. Pick one station, {OR_SEVERAL}."
        )
    array = array.ravel()
    if array.dtype.kind in "iuf" or array.dtype.name == "bfloat16":
        floats = array.astype(np.float64)
    else:
        items = data if isinstance(data, list | tuple) and np.ndim(data) == 1 else array
        floats = np.array([_as_float(item, position) for position, item in enumerate(items)], dtype=np.float64)
    if is_instance(data, "numpy.ma", "MaskedArray"):
        floats[np.ma.getmaskarray(data).ravel()] = np.nan
    return floats, array.dtype == np.float32


def _as_float(item: Any, position: int) -> float:
    if isinstance(item, numbers.Real | Decimal) and not isinstance(item, bool | np.timedelta64):
        return float(item)
    if item is None or item is getattr(sys.modules.get("pandas"), "NA", None) or item is np.ma.masked:
        return np.nan
    shown = item.item() if isinstance(item, np.str_ | np.bool_ | np.complexfloating) else item
    raise DataError(
        f"The data are not numeric: position {position} holds {shown!r}. Give numbers, with NaN or None where one is "
        "missing; read_series converts text from a file."
    )

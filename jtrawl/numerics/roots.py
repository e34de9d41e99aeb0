"""Many roots at once, in NumPy. SciPy's `elementwise.find_root` does the same, but takes long to import and to call."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float

Values = Float[np.ndarray, "*shape"]

_MOST_STEPS = 100


def falling_root(function: Callable[[Values], Values], low: Any, high: Any, tolerance: float = 1e-10) -> Values:
    """Where each entry of a decreasing function crosses zero; `low` or `high` itself where it does not in between.

    It is the method of Chandrupatla (1997), which bisects wherever inverse interpolation is unsafe. So the function
    may be infinite in places. `tolerance` is a share of the bracket.
    """
    f_new, f_old = np.broadcast_arrays(function(np.asarray(low)), function(np.asarray(high)))
    new, old = np.broadcast_to(low, f_new.shape), np.broadcast_to(high, f_new.shape)
    root, done = np.where(f_new <= 0, new, old), ~((f_new > 0) & (f_old < 0))
    precision, share = tolerance * (old - new), np.full(f_new.shape, 0.5)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            if done.all():
                break
            x = new + share * (old - new)
            value = function(x)
            same_side = (value > 0) == (f_new > 0)
            third, f_third = np.where(same_side, new, old), np.where(same_side, f_new, f_old)
            old, f_old, new, f_new = np.where(same_side, old, new), np.where(same_side, f_old, f_new), x, value
            least = precision / np.abs(old - new)
            root = np.where(done, root, np.where(np.abs(f_new) < np.abs(f_old), new, old))
            done = done | (least > 0.5) | (value == 0)
            place, rise = (new - old) / (third - old), (f_new - f_old) / (f_third - f_old)
            curved = f_new * f_third / ((f_old - f_new) * (f_old - f_third))
            curved += (third - new) / (old - new) * f_new * f_old / ((f_third - f_new) * (f_third - f_old))
            is_safe = (rise**2 < place) & ((1 - rise) ** 2 < 1 - place) & ~done
            share = np.where(is_safe, np.clip(curved, least, 1 - least), 0.5)
    return root
